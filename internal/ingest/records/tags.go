package records

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/legend"
)

// A historian writes one value a row: the time, a tag and the value. The tag is what a wide table has as a heading.

// mostTagColumns is the width of such a table, with a quality, a unit and the like.
const mostTagColumns = 8

var valueWords = cell.WordSet("value values val wert valor valeur valore reading")

// tagColumn returns the index of the column whose cells pass a test for headings, or -1.
func (t *table) tagColumn(sample []container.Row, areHeadings func(tags []string) bool) int {
	if len(t.names) > mostTagColumns || !slices.ContainsFunc(t.names, func(name string) bool { return valueWords[cell.Squeeze(name)] }) {
		return -1
	}
	for k := range t.names {
		if areHeadings(tagsIn(k, sample)) {
			return k
		}
	}
	return -1
}

// tagsIn returns the different texts in a column.
func tagsIn(k int, sample []container.Row) (tags []string) {
	for _, r := range sample {
		if tag := r.Cell(k); !cell.StartsNumber(tag) && !cell.IsUnit(tag) && !slices.Contains(tags, tag) {
			tags = append(tags, tag)
		}
	}
	return tags
}

func (t *table) valueColumn() *column.Column {
	return cmp.Or(t.columns.Where(func(c *column.Column) bool { return valueWords[cell.Squeeze(t.names[c.Index])] })...)
}

// bindTags makes the tags the names of the rows.
func (t *table) bindTags(tags *column.Column) {
	t.name, t.values = tags, t.valueColumn()
	if slices.ContainsFunc(t.names, func(name string) bool { return cell.Squeeze(name) == "unit" }) {
		t.err = cmp.Or(t.err, errors.New("a column of units beside the tags is not read: "+
			"give each unit in the site file, and take the column out"))
	}
	for _, channel := range t.site.All {
		t.named[nameKey(channel.Heading)] = append(t.named[nameKey(channel.Heading)], t.bind(channel, t.values, channel.Heading))
	}
}

// taggedSensor returns the column of values as that of the sensor with a tag, and the sensor's id, or "".
func (t *table) taggedSensor(tag string) (*column.Column, string, error) {
	c := column.New(tag)
	c.Index, c.Mark = t.values.Index, t.values.Mark
	id := c.Sensor(t.options)
	if id == "" && t.options.Survey != nil && legend.MayBeSensor(tag) {
		id, _, _ = strings.Cut(c.Text, " [")
	}
	if id == "" {
		return nil, "", nil
	}
	return c, id, c.ExpectSensor(id, t.options)
}
