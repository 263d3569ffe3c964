package guess

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

var (
	// counterName names a device or a sweep in some files, and numbers the points in others.
	counterName = regexp.MustCompile(`sample|measurement|messung|probe|muestra|echantillon|scan|index`)
	// identifier matches the headings of other columns that may tell sweeps apart.
	identifier = regexp.MustCompile(`(?:^|[^a-z])(?:id|no|nr|n°|name|nombre|nom|s/n|run|test|file|filename|cycle|record|` +
		`medida|mesure|inverter|combiner|system|unit)(?:$|[^a-z])`)
	// channelNames name the device if their values differ; a constant one may be the tracer's own.
	channelNames = cell.WordSet("channel kanal canal voie serial serialnumber serialno sn seriennr seriennummer moduleserial modulesn " +
		"moduleserialnumber")
)

// checkNames corrects, by what the rows hold, the choice of the columns that tell sweeps apart.
func (t *table) checkNames(sample []container.Row, o *mapping.Options) {
	for _, r := range []heading.Role{heading.Device, heading.Label} {
		if c := t.roles[r]; c != nil && t.kind == reader.Points && counterName.MatchString(c.Bare) && o.Columns[string(r)] == "" &&
			countsRows(c, sample) {
			delete(t.roles, r)
		}
	}
	if t.roles[heading.Device] == nil && o.Columns[string(heading.Device)] == "" {
		t.adopt(heading.Device, t.columns.Where(func(c *column.Column) bool {
			return channelNames[c.Bare] && c.Unit.Quantity == "" &&
				slices.ContainsFunc(sample, func(r container.Row) bool { return c.In(&r) != "" && c.In(&r) != c.First })
		}))
	}
	if t.kind == reader.Points && t.pairs != nil && t.pause == 0 && t.roles[heading.Label] == nil && o.Columns[string(heading.Label)] == "" {
		t.adopt(heading.Label, t.columns.Where(func(c *column.Column) bool {
			isLevel := t.nesting != nil && slices.Contains(t.nesting.levels, c)
			return c.Role == "" && c != t.roles[heading.Device] && !isLevel && identifier.MatchString(cell.Fold(c.Text)) && t.splitsSweeps(c, sample)
		}))
	}
}

func (t *table) adopt(r heading.Role, found column.Columns) {
	if found != nil {
		t.roles[r] = found[0]
		t.notices = append(t.notices, fmt.Sprintf("%s is read as the %s; --column %s=none leaves it out", cell.Quote(found[0].Text), r, r))
	}
}

// splitsSweeps reports whether a column divides rows of one device and time into groups that are large enough to be sweeps.
func (t *table) splitsSweeps(c *column.Column, sample []container.Row) bool {
	wholes, parts := map[[3]string]bool{}, map[[4]string]bool{}
	rows := 0
	for k := range sample {
		if r := &sample[k]; c.In(r) != "" && cell.Numeric(t.pairs[0][0].In(r)) {
			key := [4]string{t.roles[heading.Device].In(r), t.time.In(r), t.clock.In(r), c.In(r)}
			wholes[[3]string(key[:3])], parts[key], rows = true, true, rows+1
		}
	}
	return len(parts) > len(wholes) && 10*len(parts) <= rows && 2*rows > len(sample)
}

// countsRows reports whether a column mostly rises by one from row to row.
func countsRows(c *column.Column, sample []container.Row) bool {
	steps := 0
	for k := 1; k < len(sample); k++ {
		if cell.Integer(c.In(&sample[k])) == cell.Integer(c.In(&sample[k-1]))+1 {
			steps++
		}
	}
	return 2*steps > len(sample)
}

// byNumber orders columns such as V1, V10, V2 by their numbers, so that each voltage meets its own current.
func byNumber(cols column.Columns) column.Columns {
	number := func(c *column.Column) int {
		return cell.Integer(strings.TrimLeftFunc(c.Bare, func(r rune) bool { return r > '9' }))
	}
	return slices.SortedStableFunc(slices.Values(cols), func(a, b *column.Column) int { return cmp.Compare(number(a), number(b)) })
}
