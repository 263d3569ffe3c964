package records

import (
	"cmp"
	"errors"
	"slices"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
)

// A historian writes one value a row: the time, a tag and the value. The tag is what a wide table has as a heading.

// mostTagColumns is the width of such a table, with a quality, a unit and the like.
const mostTagColumns = 8

var valueWords = cell.WordSet("value values val wert valor valeur valore reading")

// findTags returns the index of the column whose cells are a site's headings, or -1.
func (t *table) findTags(sample []container.Row) int {
	if len(t.names) > mostTagColumns || !slices.ContainsFunc(t.names, func(name string) bool { return valueWords[cell.Squeeze(name)] }) {
		return -1
	}
	for k := range t.names {
		var tags []string
		for _, r := range sample {
			if tag := r.Cell(k); !cell.StartsNumber(tag) && !slices.Contains(tags, tag) {
				tags = append(tags, tag)
			}
		}
		if len(t.claims(tags)) > 0 {
			return k
		}
	}
	return -1
}

// bindTags makes the tags the names of the rows.
func (t *table) bindTags(tags *column.Column) {
	t.name = tags
	t.values = cmp.Or(t.columns.Where(func(c *column.Column) bool { return valueWords[cell.Squeeze(t.names[c.Index])] })...)
	if slices.ContainsFunc(t.names, func(name string) bool { return cell.Squeeze(name) == "unit" }) {
		t.err = cmp.Or(t.err, errors.New("a column of units beside the tags is not read: give each unit in the site file, and take the column out"))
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
	if id == "" {
		return nil, "", nil
	}
	return c, id, c.ExpectSensor(id, t.options)
}
