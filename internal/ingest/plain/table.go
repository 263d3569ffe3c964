// Package plain reads tables that hold no sweeps, such as flash lists, devices and spectra, from any container.
package plain

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
)

// Field is a column that ReadTable looks for.
type Field struct {
	// Name is matched, like Aliases, without regard to case, punctuation or a unit
	// in brackets. The names irradiance, temperature and time also match every
	// heading that does in a file of sweeps.
	Name     string
	Aliases  []string
	Optional bool
	// Identifies says that the field names each row, as a serial number does. A column that only counts the rows gives way to one that does.
	Identifies bool
}

// setUnit gives a column the unit of the field's quantity. A field has one if it is named as a role, or as the uncertainty of one.
func (f *Field) setUnit(c *column.Column, o *mapping.Options) error {
	role, isUncertainty := strings.CutPrefix(f.Name, "u_")
	q := heading.QuantityOf(heading.Role(role))
	if q == "" {
		c.Unit = cell.Unit{}
		return nil
	}
	if err := c.Expect(q, f.Name, o); err != nil {
		return err
	}
	if c.Unit.Density {
		return fmt.Errorf("%s is a current density: give the %s in A", cell.Quote(c.Text), f.Name)
	}
	if isUncertainty {
		c.Unit.Offset = 0
	}
	return nil
}

// columnsOf returns the columns under the first of the field's names that any has.
func (f *Field) columnsOf(cols column.Columns, sample []container.Row) (found column.Columns) {
	for _, name := range append([]string{f.Name}, f.Aliases...) {
		named := cols.Where(func(c *column.Column) bool {
			return c.Named(name) || cell.Squeeze(cell.Bracketed.ReplaceAllString(c.Text, "")) == cell.Squeeze(name)
		}).Prefer(func(c *column.Column) bool { return c.Text == name })
		switch {
		case len(named) == 0:
		case found == nil && (!f.Identifies || !onlyCounts(named[0], sample)):
			return named
		case found == nil:
			found = named
		case !onlyCounts(named[0], sample) && tellsRowsApart(named[0], sample):
			return named
		}
	}
	return found
}

// onlyCounts reports whether a column's numbers are short, and mostly one more than the one before.
func onlyCounts(c *column.Column, sample []container.Row) bool {
	// A list has at most some millions of rows.
	const longest = 7
	steps, previous := 0, -1
	for k := range sample {
		n, err := strconv.Atoi(strings.TrimSuffix(c.In(&sample[k]), "."))
		if err != nil || len(c.In(&sample[k])) > longest {
			continue
		}
		if n == previous+1 || previous < 0 && n == 1 {
			steps++
		}
		previous = n
	}
	return 2*steps >= len(sample)
}

// tellsRowsApart reports whether most of a column's cells differ, unlike those of a type or a pallet.
func tellsRowsApart(c *column.Column, sample []container.Row) bool {
	seen := map[string]bool{}
	for k := range sample {
		seen[c.In(&sample[k])] = true
	}
	delete(seen, "")
	return 2*len(seen) > len(sample)
}

// Row is a row of a table. It is valid only during the call that receives it.
type Row struct {
	row     *container.Row
	columns map[string]*column.Column
	clock   *cell.Clock
	// timeOfDay is the column that completes the dates of the field time, if any.
	timeOfDay *column.Column
	sheet     string
	// units are those that the user chose, by field.
	units map[string]string
}

// Place returns "file:line".
func (r Row) Place() string { return fmt.Sprintf("%s:%d", r.sheet, r.row.Line) }

// Heading returns a field's heading as the file has it, or "" if it has no such column.
func (r Row) Heading(field string) string {
	if c := r.columns[field]; c != nil {
		return c.Text
	}
	return ""
}

// Text returns a field's cell, or "" if there is none.
func (r Row) Text(field string) string { return strings.Clone(r.columns[field].In(r.row)) }

// First returns the first cell that is not empty, in whichever column.
func (r Row) First() string { return strings.Clone(r.row.First()) }

// Missing reports whether a field's cell is empty or marks a missing value.
func (r Row) Missing(field string) bool {
	_, st := cell.ParseNumber(r.columns[field].In(r.row), '.')
	return st == cell.IsMissing
}

// Number returns a field's number, in the base unit of the field's quantity if it has one. The error names the place.
func (r Row) Number(field string) (float64, error) {
	c := r.columns[field]
	if c == nil {
		return 0, fmt.Errorf("%s: there is no column %s", r.Place(), field)
	}
	x, st := cell.ParseNumber(c.In(r.row), c.Mark)
	if st != cell.IsNumber {
		return 0, fmt.Errorf("%s: %s is %s, not a number", r.Place(), field, cell.Quote(c.In(r.row)))
	}
	return c.Convert(x), nil
}

// Watts returns a field's power, in W unless its heading or its cell gives another unit.
func (r Row) Watts(field string) (float64, error) {
	u, err := r.columns[field].PowerUnit(r.units[field])
	if err != nil {
		return 0, fmt.Errorf("%s: %w: give the right unit with --unit %s=UNIT", r.Place(), err, field)
	}
	if m := cell.ValueWithUnit.FindStringSubmatch(r.Text(field)); m != nil && cell.PowerUnitOf(m[2]).Scale != 0 {
		if x, st := cell.ParseNumber(m[1], cell.ListMark(m[1])); st == cell.IsNumber {
			return cell.PowerUnitOf(m[2]).Convert(x), nil
		}
	}
	x, err := r.Number(field)
	return u.Convert(x), err
}

// Time returns a field's time. Without an offset it is in the heading's or the options' zone, or else UTC.
func (r Row) Time(field string) (time.Time, error) {
	c, zone := r.columns[field], ""
	if c != nil {
		zone = c.Zone
	}
	t, err := r.clock.Parse(cell.JoinStamp(c.In(r.row), r.timeOfDay.In(r.row)), zone, "")
	if err != nil {
		return t, fmt.Errorf("%s: %w", r.Place(), err)
	}
	return t, nil
}

// ReadTable passes each row of a plain table to yield. It accepts the same
// containers, encodings, separators and surroundings as Read, and skips empty
// rows, comments and a row of totals. An error from yield ends the reading.
func ReadTable(path string, fields []Field, o mapping.Options, yield func(Row) error) error {
	in, err := container.OpenPath(path)
	if err != nil {
		return err
	}
	defer in.Close()
	b, err := o.Open(in)
	if err != nil {
		return fmt.Errorf("%s: %w", in.Name, err)
	}
	defer b.Close()
	var closest tableMiss
	for _, sh := range b.Sheets {
		for _, separator := range sh.Separators {
			if found, err := (tableReader{sh, separator, fields, &o, &closest}).read(yield); found || err != nil {
				return err
			}
		}
	}
	if closest.err == nil {
		var required []string
		for _, f := range fields {
			if !f.Optional {
				required = append(required, f.Name)
			}
		}
		closest.err = fmt.Errorf("found no rows of data under the headings %s", strings.Join(required, ", "))
	}
	return fmt.Errorf("%s: %w", in.Name, closest.err)
}

// tableMiss is the row that came closest to being the wanted headings.
type tableMiss struct {
	matched int
	err     error
}

func matchFields(cols column.Columns, sample []container.Row, fields []Field, o *mapping.Options) (r Row, miss tableMiss) {
	r.columns, r.units = map[string]*column.Column{}, o.Units
	flag := cmp.Or(o.ColumnFlag, "--column")
	for _, f := range fields {
		var found column.Columns
		if choice := o.Columns[f.Name]; choice != "" {
			found = cols.Chosen(choice)
		} else {
			found = f.columnsOf(cols, sample)
		}
		if whole, clock, _, _ := cols.TimeColumns(o); f.Name == "time" && whole != nil {
			found, r.timeOfDay = column.Columns{whole}, clock
		} else if len(found) == 0 && (f.Name == "irradiance" || f.Name == "temperature") {
			found = cols.Candidates(heading.Role(f.Name), o)
		}
		switch {
		case len(found) == 1:
			own := *found[0]
			r.columns[f.Name] = &own
			miss.matched++
			miss.err = cmp.Or(miss.err, f.setUnit(&own, o))
		case len(found) > 1:
			miss.matched++
			miss.err = fmt.Errorf("%s could be any of %s: choose with %s %s=HEADING", f.Name, found, flag, f.Name)
		case !f.Optional && miss.err == nil:
			miss.err = fmt.Errorf("there is no column %s among %s: rename one, or give %s %s=HEADING", f.Name, cols, flag, f.Name)
		}
	}
	return r, miss
}

// tableReader reads one sheet under one separator.
type tableReader struct {
	sheet     container.Sheet
	separator byte
	fields    []Field
	options   *mapping.Options
	// closest is the best of the rows that failed as headings, in any sheet.
	closest *tableMiss
}

// The most rows that are tried as headings, and the most cells that one may have.
const mostTried, mostHeadings = 100, 20_000

func (t tableReader) read(yield func(Row) error) (found bool, err error) {
	source, err := t.sheet.Open(t.separator, nil)
	if err != nil {
		return false, fmt.Errorf("%s: %w", t.sheet.Place, err)
	}
	defer source.Close()
	rows := container.NewLookahead(source)
	var r container.Row
	for tried := 0; ; {
		if err := rows.Next(&r); errors.Is(err, io.EOF) {
			return false, nil
		} else if err != nil && r.Err == nil {
			return false, fmt.Errorf("%s:%d: %w", t.sheet.Place, r.Line, err)
		}
		switch {
		case isFiller(&r):
		case r.Line > container.MaxPreambleRows || tried > mostTried:
			return false, nil
		case !column.IsData(&r):
			tried++
			if out, skip, ok := t.match(&r, rows.Peek(column.SampleRows)); ok {
				return true, readRows(rows, out, skip, yield)
			}
		}
	}
}

// isFiller reports whether a row is empty, or the fence of a pasted block.
func isFiller(r *container.Row) bool { return r.Filled() == 0 || strings.HasPrefix(r.Cell(0), "```") }

// match tries a row as the headings. skip is the number of rows between it and the data.
func (t tableReader) match(r *container.Row, below []container.Row) (out Row, skip int, ok bool) {
	headings, skip, sample := column.UnderHeadings(r, below)
	if len(sample) == 0 || len(headings) > mostHeadings {
		return out, 0, false
	}
	o := t.options
	out, miss := matchFields(column.Describe(headings, sample, column.DefaultMark(t.separator, sample)), sample, t.fields, o)
	if miss.err != nil {
		if miss.matched > t.closest.matched {
			*t.closest = miss
		}
		return out, 0, false
	}
	order := sync.OnceValue(func() string { return container.DateOrder(t.sheet, t.separator) })
	if o.DateOrder != "" {
		order = func() string { return o.DateOrder }
	}
	out.row, out.sheet, out.clock = r, t.sheet.Place, o.NewClock(order, func(string) {})
	return out, skip, true
}

// readRows yields the rows under the headings, which out holds at first.
func readRows(rows *container.Lookahead, out Row, skip int, yield func(Row) error) error {
	r, head := out.row, slices.Clone(out.row.Cells)
	for range skip {
		_ = rows.Next(r) // seen by UnderHeadings
	}
	for {
		if err := rows.Next(r); errors.Is(err, io.EOF) {
			return nil
		} else if err = cmp.Or(err, r.Err); err != nil {
			return fmt.Errorf("%s:%d: %w", out.sheet, r.Line, err)
		}
		switch first := r.Cell(0); {
		case isFiller(r) || slices.Equal(r.Cells, head):
		case column.TotalWords[cell.Squeeze(first)] || strings.HasPrefix(first, "#") && !column.IsData(r):
		case len(r.Cells) > len(head) && slices.ContainsFunc(r.Cells[len(head):], cell.Numeric):
			return fmt.Errorf("%s: the row has more values than the %d headings: is a decimal comma not quoted?", out.Place(), len(head))
		default:
			if err := yield(out); err != nil {
				return err
			}
		}
	}
}

// Numbers returns the numbers of some fields, and 0 for one that the table does not have.
func (r Row) Numbers(fields ...string) (values []float64, err error) {
	values = make([]float64, len(fields))
	for k, field := range fields {
		if r.Heading(field) != "" && err == nil {
			values[k], err = r.Number(field)
		}
	}
	return values, err
}
