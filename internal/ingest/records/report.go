package records

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// mostNamed is how many columns or names a notice or a layout lists.
const mostNamed = 12

func listed(names []string) string {
	var quoted []string
	for _, name := range names[:min(len(names), mostNamed)] {
		quoted = append(quoted, cell.Quote(name))
	}
	if len(names) > mostNamed {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-mostNamed))
	}
	return strings.Join(quoted, ", ")
}

// describeColumns adds to the layout what each column is read as.
func (s *scanner) describeColumns() {
	layout := s.file.Out.Layout.Columns
	layout["time"] = cell.Quote(s.date.Text)
	if s.name != nil {
		layout["device"] = cell.Quote(s.name.Text)
	}
	for c, id := range s.sensors {
		layout[id] = cell.Quote(c.Text)
	}
	headings, seen := map[string][]string{}, map[*column.Column]bool{}
	all := slices.Concat(append(slices.Collect(maps.Values(s.named)), s.common, s.standard)...)
	slices.SortFunc(all, func(a, b binding) int { return a.column.Index - b.column.Index })
	for _, b := range all {
		if !seen[b.column] {
			seen[b.column], headings[b.quantity] = true, append(headings[b.quantity], b.column.Text)
		}
	}
	for quantity, texts := range headings {
		layout[quantity] = listed(texts)
	}
}

// nameLeftOut says what the table has and was not read, and what the site file names and the table lacks.
func (s *scanner) nameLeftOut() {
	say := func(format string, names []string) {
		if len(names) > 0 {
			s.file.Out.Notice(s.Place, fmt.Sprintf(format, listed(names)))
		}
	}
	if !s.hasRecords && len(s.strangers) > 0 {
		err := fmt.Errorf("no record was read, since the site file names none of these columns for %s: "+
			"add those names as ids or aliases", listed(s.strangers))
		s.file.Out.Send(reader.Record{Place: s.Place, Err: err})
		return
	} else if !s.hasRecords {
		s.file.Out.Notice(s.Place, "no record was read: the columns that the site file names have no values for these times")
	}
	if s.timeless > 0 {
		s.file.Out.Notice(s.Place, fmt.Sprintf("%d rows have no time, and are left out", s.timeless))
	}
	say("the rows of %s are left out, since the site file names none of these columns for such a device or inverter", s.strangers)
	read := s.isRead()
	var unread, absent []string
	for _, c := range s.columns {
		if c.Numbers > 0 && !read[c.Index] {
			unread = append(unread, c.Text)
		}
	}
	say("these columns are left out, since the site file does not name them: %s", unread)
	if s.site == nil || s.values != nil {
		return
	}
	present := map[string]bool{}
	for _, b := range slices.Concat(append(slices.Collect(maps.Values(s.named)), s.common)...) {
		present[b.Heading] = true
	}
	for _, channel := range s.site.All {
		if !present[channel.Heading] {
			present[channel.Heading], absent = true, append(absent, channel.Heading)
		}
	}
	say("the site file names these columns, which the table lacks: %s", absent)
}
