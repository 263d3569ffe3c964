package guess

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// preamble holds the "name: value" lines around a table, as a table of one row.
type preamble struct {
	headings, values []string
	// names is the previous row, if it could be headings with their values below.
	names []string
	// lists holds the lines that have several values, and stated the key points.
	lists  map[string][]string
	stated []reader.StatedValue
}

var (
	standardIrradiance = regexp.MustCompile(`^1000([.,]0*)?$`)
	tolerance          = regexp.MustCompile(`\s*(±|\+/-)\s*[\d.,]+(\s*%)?`)
	// settingName matches the name of the second and later settings in "G=900 T=47" or "Date: 4 May 2026  Time: 12:00".
	settingName = regexp.MustCompile(`(?:[,;]\s*|\s{2,})(\pL[^:=,;\d]{0,40}\d?[)\]]?\s*[:=])|(\d\S*(?: \S+)??) (\pL\w* ?=)`)
	// spacedValue matches a name and a number with only spaces or a row of dots between them.
	spacedValue = regexp.MustCompile(`^([^:=]*?[\pL)\]])(?:\s+|\s*\.{3,}\s*)([-+]?\d[\d.,]*(?:\s*[^\d\s].{0,10})?)$`)
	// notAReading matches the names of lines about a sensor.
	notAReading = regexp.MustCompile(`channel|kanal|canal|serial|method|type|factor|offset|sensitivity`)
	// percentOfSun matches "100.0% Sun", and cellOfArea "Cell of 0.16 cm2".
	percentOfSun = regexp.MustCompile(`(?i)^(\d[\d.,]*) ?% ?suns?$`)
	cellOfArea   = regexp.MustCompile(`(?i)^(?:cell|device|sample) (?:of|with) (\d[\d.,]* ?[cm]m(?:\^?2|²))$`)
)

// asIrradiance rewrites two ways in which solar simulators state their light. No cell gives a power density of one sun.
func asIrradiance(name, value string) (string, string) {
	if m := percentOfSun.FindStringSubmatch(value); m != nil {
		return name + " [mW/cm2]", m[1]
	}
	if !strings.Contains(cell.Fold(name), "power dens") {
		return name, value
	}
	_, u, _ := heading.CutUnit(name)
	if x, _ := cell.ParseNumber(value, cell.ListMark(value)); u.Quantity == heading.Irradiance && u.Convert(x) == 1000 {
		return "Incident " + name, value
	}
	return name, value
}

// addAll takes a line with several values. They are other candidates, such as the conditions at STC, or those of the next curves.
func (p *preamble) addAll(name string, values []string, o *mapping.Options) {
	known := len(p.headings)
	role := heading.Parse(name).Role
	severalCount := role == heading.Irradiance || role == heading.Temperature || role == heading.Area || role == heading.Time ||
		reader.StatedRole(name) != ""
	for k, value := range values {
		if k == 0 || severalCount {
			p.add(name, value, o)
		}
	}
	if len(p.headings) > known+1 {
		if p.lists == nil {
			p.lists = map[string][]string{}
		}
		p.lists[p.headings[known]] = slices.Clone(p.values[known:])
	}
}

// valuesFrom returns a line's first value and the numbers or dates that follow it, or the items of a list in brackets.
func valuesFrom(first string, rest []string) (values []string, used int) {
	if strings.HasPrefix(first, "[") && cell.IsList(first) {
		items, _ := cell.SplitList(first) // a list that is too long gives no value
		return items, 0
	}
	values = []string{first}
	for _, text := range rest {
		if text != "" && !cell.Numeric(text) && (!cell.IsDate(text) || !cell.IsDate(first)) {
			break
		}
		if used++; text != "" {
			values = append(values, text)
		}
	}
	return values, used
}

func (p *preamble) add(name, value string, o *mapping.Options) {
	name, value = strings.TrimRight(strings.TrimLeft(name, "#% "), ":= "), strings.TrimSpace(value)
	value = tolerance.ReplaceAllString(value, "")
	if m := cell.ValueWithUnit.FindStringSubmatch(value); m != nil && cell.IsUnit(m[2]) && heading.Parse(name).Role != heading.Device {
		name, value = name+" ["+m[2]+"]", m[1]
	}
	name, value = asIrradiance(name, value)
	if r := reader.StatedRole(name); r != "" {
		p.stated = reader.AppendStated(p.stated, r, name, value, cell.ListMark(value))
	}
	c := column.New(name)
	// "Reference irradiance: 1000" is what a tracer corrects to, not a reading.
	wanted := c.Role != "" && (c.Role != heading.Irradiance || !strings.HasPrefix(c.Bare, "ref") || strings.Contains(c.Bare, "cell") ||
		!standardIrradiance.MatchString(value))
	wanted = wanted && (c.Sure || !notAReading.MatchString(c.Bare))
	for _, choice := range o.Columns {
		wanted = wanted || c.Named(choice)
	}
	if wanted && value != "" && len(p.headings) < 200 && len(value) < 300 {
		p.headings, p.values = append(p.headings, strings.Clone(name)), append(p.values, strings.Clone(value))
	}
}

// see takes what a row has to say: "name: value" in a cell, a name and then its
// value, or values under the names of the row before.
func (p *preamble) see(r *container.Row, o *mapping.Options) {
	cells := partsOf(r)
	above := p.names
	p.names = nil
	first := r.Cell(0)
	if len(above) > 1 && (cell.Numeric(first) || cell.IsDate(first) || len(above) > 2 && column.IsData(r) && heading.Parse(first).Role == "") {
		for k, name := range above {
			p.add(name, r.Cell(k), o)
		}
		return
	}
	if namesNextRow(r, cells) {
		p.names = append(p.names, cells...)
		return
	}
	p.seePairs(r, cells, o)
}

// partsOf returns a row's names and values, also where one cell holds several or one value fills several cells.
func partsOf(r *container.Row) []string {
	cells := r.Cells[:min(len(r.Cells), 200)]
	for len(cells) > 1 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	if r.Text != "" {
		cells = []string{strings.TrimSpace(r.Text)}
	}
	if line := cells[0]; len(cells) == 1 && len(line) < 1000 {
		cells = strings.Split(settingName.ReplaceAllString(strings.TrimLeft(line, "#% "), "$2\n$1$3"), "\n")
		if m := spacedValue.FindStringSubmatch(line); m != nil && !cell.IsDate(line) {
			if h := heading.Parse(m[1]); h.Sure && slices.Contains(heading.ConditionRoles[:], h.Role) {
				cells = m[1:]
			}
		}
	}
	if m := cellOfArea.FindStringSubmatch(r.First()); m != nil {
		cells = []string{"area", m[1]}
	} else if whole := strings.Join(cells, ", "); len(cells) > 1 && len(cells) < 4 && !cell.StartsNumber(whole) && cell.IsDate(whole) {
		cells = []string{"date", whole} // its commas were taken for separators
	}
	return cells
}

// namesNextRow reports whether a row holds only names, whose values stand below them.
func namesNextRow(r *container.Row, cells []string) bool {
	if column.IsData(r) || r.Filled() < 2 || strings.ContainsAny(strings.Join(cells, ""), ":=") {
		return false
	}
	first := r.Cell(0)
	return r.Filled() > 2 ||
		heading.Parse(r.Cell(1)).Role != "" && heading.Parse(first).Role != heading.Device && !strings.Contains(cell.Fold(first), "unit")
}

// seePairs takes the names that have their values in the same cell or beside them.
func (p *preamble) seePairs(r *container.Row, cells []string, o *mapping.Options) {
	for k := 0; k < len(cells); k++ {
		text := cells[k]
		if at := strings.IndexAny(text, ":="); at > 0 && at < len(text)-1 && !cell.IsDate(text) && !cell.IsClockTime(text) {
			p.add(text[:at], text[at+1:], o)
		} else if cell.IsDate(text) && k == 0 && r.Filled() <= 2 {
			p.add("date", cell.JoinStamp(text, r.Cell(1)), o)
		} else if text != "" && k+1 < len(cells) && cells[k+1] != "" {
			value := cells[k+1]
			if k++; cell.IsUnit(r.Cell(k+1)) && cell.Numeric(value) {
				k++
				text += " [" + r.Cell(k) + "]"
			} else if cell.IsUnit(value) && cell.Numeric(r.Cell(k+1)) {
				k++
				text, value = text+" ["+strings.Trim(value, "[]()")+"]", r.Cell(k)
			}
			var rest []string
			if k < 3 {
				rest = cells[min(k+1, len(cells)):]
			}
			values, used := valuesFrom(value, rest)
			p.addAll(text, values, o)
			k += used
		}
	}
}

// distinct returns the lines without repeats. Those that give one condition different values are numbered, so that one can be chosen.
func (p *preamble) distinct() (headings, values []string) {
	byName := map[string][]string{}
	for k, name := range p.headings {
		if !slices.Contains(byName[name], p.values[k]) {
			byName[name], headings, values = append(byName[name], p.values[k]), append(headings, name), append(values, p.values[k])
		}
	}
	for k, name := range headings {
		if all := byName[name]; len(all) > 1 &&
			slices.Contains([]heading.Role{heading.Irradiance, heading.Temperature, heading.Area}, heading.Parse(name).Role) {
			headings[k] += " " + strconv.Itoa(slices.Index(all, values[k])+1)
		}
	}
	return headings, values
}

// facts interprets the lines, except for the roles that a table has columns for.
// mark is the decimal mark of that table.
func (p *preamble) facts(s *scanner, has map[heading.Role]*column.Column, mark byte) reader.Facts {
	f := reader.Facts{Values: map[heading.Role]float64{}, Stated: p.stated}
	if len(p.headings) == 0 {
		return f
	}
	headings, values := p.distinct()
	r := container.Row{Cells: values}
	cols := column.Describe(headings, []container.Row{r}, mark).Where(func(c *column.Column) bool { return has[c.Role] == nil })
	roles := map[heading.Role]*column.Column{}
	notices, err := chooseRoles(cols, roles, s.Options)
	s.Fatal = cmp.Or(s.Fatal, err)
	for _, text := range notices {
		s.Notice(text)
	}
	whole, clock, _, _ := cols.TimeColumns(s.Options)
	f.Device, f.Label, f.Campaign = roles[heading.Device].In(&r), roles[heading.Label].In(&r), roles[heading.Campaign].In(&r)
	if f.Zone = roles[heading.Zone].In(&r); s.Options.Profile != nil && s.Options.Profile.Lines[heading.Zone] != nil {
		f.Zone = cell.ZoneOfHours(f.Zone)
	}
	if f.Clock = clock.In(&r); whole != nil && (whole.Dates > 0 || whole.Numbers > 0) {
		f.Date, f.Zone, roles[heading.Time] = whole.In(&r), cmp.Or(whole.Zone, f.Zone), whole
	} else if whole != nil && has[heading.Time] == nil && s.table != nil && s.table.time == nil && strings.Contains(whole.First, ":") {
		s.Notice(cell.Quote(whole.First) + " is not a date and time that can be read, so the sweep has no time: give --time")
	}
	for _, c := range cols {
		// A line such as "Current unit: mA"
		if u := cell.UnitOf(c.First); u.Quantity == c.Role && (c.Role == heading.Voltage || c.Role == heading.Current) && !u.Density {
			f.Values[c.Role] = u.Scale
		}
	}
	for name, c := range roles {
		if has[name] != nil {
			continue
		}
		s.Out.Layout.Columns[string(name)] = "the line " + cell.Quote(c.Text)
		// A lone 1.000 W/m² follows the table's mark, but no temperature or area has thousands.
		if c.Mark = (cell.Marks{}).Mark(mark); name != heading.Irradiance && name != heading.IrradianceAfter || c.Unit.Scale > 1 {
			c.Mark = cell.ListMark(c.In(&r))
		}
		if x, st := cell.ParseNumber(c.In(&r), c.Mark); st == cell.IsNumber && (name != heading.Area || c.Unit.Quantity == heading.Area) {
			f.Values[name] = c.Convert(x)
		}
	}
	return f
}
