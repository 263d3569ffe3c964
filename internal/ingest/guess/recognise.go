package guess

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// table is a heading row, understood.
type table struct {
	*layout
	columns column.Columns
	// skip is the number of rows between the headings and the data, or -1 with no headings.
	skip int
	// pairs are the voltage and current columns: several when curves stand side by side.
	pairs                [][2]*column.Column
	roles                map[heading.Role]*column.Column
	sensors              map[string]*column.Column
	time, clock, elapsed *column.Column
	// device, label, conditions and sensorIDs repeat roles and sensors in the form that each row needs.
	device, label *column.Column
	conditions    [len(heading.ConditionRoles)]*column.Column
	sensorIDs     []string
	// keyWidth is the number of leading columns that hold all that tells sweeps apart.
	keyWidth int
	// pause is not zero when each point has a time of its own: a longer one starts a new sweep.
	pause time.Duration
	// voltages are the numeric headings of a VoltageColumns table.
	voltages []gridPoint
	// reshaping, if any, is applied to each row before it is read.
	reshaping *reshaping
	// beside holds the "name, value" lines to the right of the table.
	beside []container.Row
	// captions label the pairs, and ignored is set when all of them are to be left out.
	captions []string
	ignored  bool
	// nesting, if any, makes the devices' names unique, and stated are the columns that give a curve's key points.
	nesting *nesting
	stated  []reader.StatedColumn
	// owner is the sensor whose zone a log's times are in.
	owner   string
	notices []string
	// err is set when the layout is recognised but needs a choice from the user.
	err error
}

// mayBeHeadings is a quick test that spares most rows the work of recognise.
func mayBeHeadings(r *container.Row, o *mapping.Options) bool {
	if r.Filled() < 2 && !strings.Contains(cell.Fold(r.Cell(0)), "curve") {
		return false
	}
	numbers := 0
	for _, text := range r.Cells {
		if cell.Numeric(text) {
			numbers++
		} else if cell.IsDate(text) || len(text) > 200 && text[len(text)/2] <= '9' {
			return false
		}
	}
	return numbers == 0 || numbers >= 5 && numbers < len(r.Cells) || o.Columns["voltage"] != "" && numbers < r.Filled()-1 ||
		numbers < r.Filled()-2 && slices.ContainsFunc(r.Cells, func(c string) bool { return heading.Parse(c).Role == heading.Voltage })
}

// pastNight returns the sample or, if the column of the curves is empty all through it, the first of all the rows that has one.
func pastNight(headings []string, sample []container.Row, all func() []container.Row) []container.Row {
	k := slices.IndexFunc(headings, func(text string) bool {
		h := heading.Parse(text)
		return h.Sure && (h.Role == heading.Voltage || h.Role == heading.Label)
	})
	lit := func(r container.Row) bool {
		_, st := cell.ParseNumber(r.Cell(k), '.')
		return st != cell.IsMissing && r.Cell(k) != "[]"
	}
	if k < 0 || slices.ContainsFunc(sample, lit) {
		return sample
	}
	rows := all()
	if first := slices.IndexFunc(rows, lit); first > 0 {
		return rows[first:min(len(rows), first+column.SampleRows)]
	}
	return sample
}

// recognise returns the table that a row heads, or nil. above is the row before it, and below gives up to n of the rows under it.
func recognise(head, above *container.Row, below func(n int) []container.Row, separator byte, o *mapping.Options) *table {
	headings, skip, sample := column.UnderHeadings(head, below(column.SampleRows))
	column.JoinAbove(headings, above)
	if len(sample)+skip == column.SampleRows {
		sample = pastNight(headings, sample, func() []container.Row { return below(column.NightRows)[skip:] })
	}
	if len(sample) == 0 || len(headings) > 20000 {
		return nil
	}
	if isEmpty := func(r container.Row) bool { return r.Err == nil && r.Filled() == 0 }; slices.ContainsFunc(sample[1:], isEmpty) {
		sample = append(sample[:1:1], slices.DeleteFunc(slices.Clone(sample[1:]), isEmpty)...)
	}
	if len(sample) > 1 && quantityRow(&sample[0]) != "" && quantityRow(&sample[1]) != "" && quantityRow(&sample[0]) != quantityRow(&sample[1]) {
		return nil // headings that only number the points of rows of voltages and currents
	}
	headings, misaligned := align(head, headings, sample)
	headings, beside := cutBeside(headings, sample)
	headings, plan := planReshaping(headings, &sample[0])
	if plan != nil {
		sample = slices.Clone(sample)
		for k := range sample {
			sample[k].Cells = slices.Clone(sample[k].Cells)
			plan.apply(&sample[k])
		}
	}
	t := &table{skip: skip, reshaping: plan, err: misaligned, beside: beside,
		columns: column.Describe(headings, sample, column.DefaultMark(separator, sample))}
	return t.classify(sample, o)
}

// recogniseBare returns the table of a file of numbers with no headings, or nil.
func recogniseBare(rows []container.Row, separator byte, o *mapping.Options) *table {
	n := rows[0].Filled()
	if n < 2 || n > 64 || len(rows) < 5 || n > 2 && o.Columns["voltage"] == "" {
		return nil
	}
	headings := make([]string, n)
	for k := range headings {
		if headings[k] = strconv.Itoa(k + 1); !cell.Numeric(rows[0].Cell(k)) || !cell.Numeric(rows[3].Cell(k)) {
			return nil
		}
	}
	t := &table{skip: -1, columns: column.Describe(headings, rows, column.DefaultMark(separator, rows))}
	if o.Columns["voltage"] == "" {
		t.columns[0].Heading = heading.Heading{Role: heading.Voltage, Sure: true}
		t.columns[1].Heading = heading.Heading{Role: heading.Current, Sure: true}
		t.notices = []string{"the columns have no headings and are read as voltage in V, then current in A; --voltage-column and --current-column choose otherwise"}
	}
	return t.classify(rows, o)
}
