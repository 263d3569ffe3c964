package formats

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	// counterName names a device or a sweep in some files, and numbers the points in others.
	counterName = regexp.MustCompile(`sample|measurement|messung|probe|muestra|echantillon|scan|index`)
	// channelNames name the device if their values differ; a constant one may be the tracer's own.
	channelNames = set("channel kanal canal voie serial serialnumber serialno sn seriennummer moduleserial modulesn moduleserialnumber")
)

// checkNames corrects, by what the rows hold, the choice of the columns that tell sweeps apart.
func (t *table) checkNames(sample []row, o *Options) {
	for _, r := range []role{roleDevice, roleLabel} {
		if c := t.roles[r]; c != nil && t.kind == Points && counterName.MatchString(c.bare) && o.Columns[string(r)] == "" && countsRows(c, sample) {
			delete(t.roles, r)
		}
	}
	if t.roles[roleDevice] != nil || o.Columns[string(roleDevice)] != "" {
		return
	}
	if found := t.columns.where(func(c *column) bool {
		return channelNames[c.bare] && c.unit.quantity == "" && slices.ContainsFunc(sample, func(r row) bool { return c.in(&r) != "" && c.in(&r) != c.first })
	}); found != nil {
		t.roles[roleDevice] = found[0]
		t.notices = append(t.notices, fmt.Sprintf("%s is read as the device; --column device=none leaves it out", quote(found[0].text)))
	}
}

// countsRows reports whether a column mostly rises by one from row to row.
func countsRows(c *column, sample []row) bool {
	steps := 0
	for k := 1; k < len(sample); k++ {
		if field(c.in(&sample[k])) == field(c.in(&sample[k-1]))+1 {
			steps++
		}
	}
	return 2*steps > len(sample)
}

// byNumber orders columns such as V1, V10, V2 by their numbers, so that each voltage meets its own current.
func byNumber(cols columns) columns {
	number := func(c *column) int { return field(strings.TrimLeftFunc(c.bare, func(r rune) bool { return r > '9' })) }
	return slices.SortedStableFunc(slices.Values(cols), func(a, b *column) int { return cmp.Compare(number(a), number(b)) })
}
