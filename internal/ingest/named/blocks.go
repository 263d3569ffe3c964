package named

import (
	"cmp"
	"fmt"
	"math"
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

// block is one sweep of a file that a profile declares: named values, a line that marks the points, and the points.
type block struct {
	lines    []*container.Row
	headings *container.Row
	points   []*container.Row
	// mirrored says that the values stand to the left of their names.
	mirrored bool
}

// isMirrored reports whether more lines end with their name than begin with it.
func isMirrored(lines []*container.Row) bool {
	balance := 0
	for _, r := range lines {
		if reader.TrailingName(r) != "" {
			balance++
		} else if r.Filled() > 1 && !cell.StartsNumber(r.First()) && column.IsData(r) {
			balance--
		}
	}
	return balance > 0
}

// blockSplitter divides the rows of a sheet into blocks.
type blockSplitter struct {
	profile *mapping.Profile
	blocks  []*block
	// above holds the lines of the next block, until its points begin.
	above    []*container.Row
	inPoints bool
}

func (b *blockSplitter) see(r *container.Row) {
	keys := reader.KeysOf(r)
	if b.profile.PointsAfter.IsIn(keys) {
		if b.inPoints && slices.Equal(r.Cells, b.last().headings.Cells) && b.last().endsAtPoint() && len(b.profile.Lines) > 0 {
			return // headings repeated on a new page
		}
		b.blocks = append(b.blocks, &block{lines: b.above, headings: r})
		b.above, b.inPoints = nil, true
		return
	}
	b.inPoints = b.inPoints && !slices.ContainsFunc(b.profile.Signature, func(m mapping.Mark) bool { return m.IsIn(keys) })
	switch {
	case !b.inPoints:
		b.above = append(b.above, r)
	case r.Err != nil || column.IsData(r) && (keys == nil || cell.Numeric(r.First()) || cell.IsDate(r.First()) || cell.IsBlank(r.First())):
		b.last().points = append(b.last().points, r)
	case b.last().points == nil && r.Filled() > 1 && b.last().headings.Filled() == 1:
		b.last().headings = r // the mark was a title
	default:
		b.last().lines = append(b.last().lines, r)
	}
}

func (b *blockSplitter) last() *block { return b.blocks[len(b.blocks)-1] }

// endsAtPoint reports whether no line of text has come since the last point.
func (b *block) endsAtPoint() bool {
	return len(b.points) > 0 && (len(b.lines) == 0 || b.lines[len(b.lines)-1].Line < b.points[len(b.points)-1].Line)
}

// entry is a named value. Its name ends with its unit, if the file gives one.
type entry struct{ name, value string }

// newEntry moves a unit from the value, or from the cell after it, to the name.
func newEntry(name, value, next string) entry {
	name = strings.TrimRight(name, ":= ")
	if m := cell.ValueWithUnit.FindStringSubmatch(value); m != nil && cell.IsUnit(m[2]) {
		value, next = m[1], m[2]
	}
	if cell.Numeric(value) && heading.MayBeUnit(next) {
		name = heading.WithUnit(name, next)
	}
	return entry{name, value}
}

// isNamed reports whether a cell is the name with the given key, apart from a unit in brackets.
func isNamed(text, key string) bool {
	return text != "" && len(text) < 200 && (cell.Squeeze(text) == key || cell.Squeeze(cell.Bracketed.ReplaceAllString(text, "")) == key)
}

// find returns the first value with a name, which stands beside it or below it.
func (b *block) find(name string, below bool) (entry, bool) {
	key := cell.Squeeze(name)
	for n, r := range b.lines {
		for k, cell := range r.Cells[:min(len(r.Cells), reader.SignatureCells)] {
			own, value, joined := cutAtColon(cell)
			switch named := isNamed(cell, key); {
			case named && below && n+1 < len(b.lines):
				return newEntry(cell, b.lines[n+1].Cell(k), ""), true
			case named && !below && b.mirrored:
				return newEntry(cell, r.Cell(k-1), r.Cell(k-2)), true
			case named && !below:
				return newEntry(cell, r.Cell(k+1), r.Cell(k+2)), true
			case joined && !below && isNamed(own, key):
				return newEntry(own, value, r.Cell(k+1)), true
			}
		}
	}
	return entry{}, false
}

// cutAtColon splits a cell such as "Irradiance: 900" or "G = 900".
func cutAtColon(cell string) (name, value string, ok bool) {
	at := strings.IndexAny(cell, ":=")
	if at <= 0 {
		return "", "", false
	}
	return cell[:at], strings.Trim(cell[at+1:], ` "`), true
}

// readBlocks reads a file whose points follow a marked line.
func (p declared) readBlocks(f *reader.File) error {
	sheets := f.SheetsBearing(p.Signature...)
	if sheets == nil {
		sheets = f.SheetsBearing(p.PointsAfter)
	}
	noPoints := f.NotOfFormat("no line marks its points with " + strings.Join(p.PointsAfter, ", "))
	if sheets == nil {
		return noPoints
	}
	for _, sh := range sheets {
		splitter := blockSplitter{profile: p.Profile}
		if err := sh.Each(splitter.see); err != nil {
			return fmt.Errorf("%s: %w", sh.Place, err)
		}
		if splitter.blocks == nil {
			return noPoints
		}
		splitter.last().lines = append(splitter.last().lines, splitter.above...)
		s := f.Begin(sh.Sheet, sh.Separator, reader.Points, p.DateOrder)
		var drafts []*reader.Draft
		for _, b := range splitter.blocks {
			b.mirrored = isMirrored(b.lines)
			reader := blockReader{Emitter: s, profile: p.Profile, block: b, draft: reader.NewSweep(b.headings.Line)}
			drafts = append(drafts, reader.read(sh.Separator))
		}
		if err := s.EmitAll(drafts); err != nil {
			return err
		}
	}
	noticeOtherSheets(f, sheets)
	return nil
}

// noticeOtherSheets says which sheets of a workbook a format has not read.
func noticeOtherSheets(f *reader.File, read []reader.SplitSheet) {
	for _, sh := range f.Book.Sheets {
		isRead := slices.ContainsFunc(read, func(other reader.SplitSheet) bool { return other.Place == sh.Place })
		if !isRead && f.Head(sh, sh.Separators[0]) != nil {
			f.Out.Notice(sh.Place, "the sheet "+cell.Quote(sh.Label)+" is left out: it is not in the format "+f.Format.Describe().Name)
		}
	}
}

// blockReader makes a sweep of a block.
type blockReader struct {
	*reader.Emitter
	profile *mapping.Profile
	block   *block
	draft   *reader.Draft
	mark    byte
}

func (b *blockReader) read(separator byte) *reader.Draft {
	d := b.draft
	if len(b.block.points) == 0 {
		return d
	}
	d.Line = b.block.points[0].Line
	d.Err = b.readPoints(separator)
	b.Line = d.Line
	d.Device, d.Label, d.Campaign = b.text(heading.Device), b.text(heading.Label), b.text(heading.Campaign)
	d.Facts.Date, d.Facts.Clock, d.Facts.Zone = b.text(heading.Date), b.text(heading.Time), cell.ZoneOfHours(b.text(heading.Zone))
	if d.Facts.Date == "" {
		d.Facts.Date, d.Facts.Clock = d.Facts.Clock, ""
	}
	if sep := b.profile.LevelSeparator; sep != "" {
		levels := strings.Split(d.Device, sep)
		d.Location = reader.JoinLevels(levels[:len(levels)-1])
	}
	for _, r := range heading.ConditionRoles {
		b.readCondition(r)
	}
	for _, r := range reader.StatedRoles {
		for _, e := range b.entries(r) {
			d.Facts.Stated = reader.AppendStated(d.Facts.Stated, r, heading.Show(e.name), e.value, b.mark)
		}
	}
	d.Series, d.Parallel = b.count(heading.Series), b.count(heading.Parallel)
	b.readSensors()
	return d
}

// headings returns a heading for each column: from the lines that give them, the row above the points, or their numbers.
func (b *blockReader) headings() []string {
	width := len(b.block.points[0].Cells)
	if b.profile.HeadingLines == "" && b.block.headings.Filled() > 1 {
		return b.block.headings.Cells
	}
	headings := make([]string, min(width, reader.SignatureCells))
	for k := range headings {
		headings[k] = strconv.Itoa(k + 1)
		key := cell.Squeeze(b.profile.HeadingLines + headings[k])
		if n := slices.IndexFunc(b.block.lines, func(r *container.Row) bool { return isNamed(r.First(), key) }); n >= 0 {
			headings[k] = strings.TrimSpace(strings.Join(b.block.lines[n].Cells[1:], " "))
		}
	}
	return headings
}

func (b *blockReader) readPoints(separator byte) error {
	var sample []container.Row
	for _, r := range b.block.points[:min(len(b.block.points), column.SampleRows)] {
		sample = append(sample, *r)
	}
	cols := column.Describe(b.headings(), sample, column.DefaultMark(separator, sample))
	for k, r := range [...]heading.Role{heading.Voltage, heading.Current} {
		choice := cmp.Or(b.Options.Columns[string(r)], b.profile.Columns[string(r)])
		found := cols.Chosen(choice)
		if len(found) != 1 {
			return fmt.Errorf("there is no single column %q for the %s: the headings are %s", choice, r, cols)
		}
		if found[0].Unit.Quantity == "" {
			found[0].Unit = b.profile.Units[r]
		}
		if err := found[0].ExpectCurve(r, b.Options); err != nil {
			return err
		}
		b.draft.Pair[k], b.Out.Layout.Columns[string(r)] = found[0], cell.Quote(found[0].Text)
	}
	v, i := b.draft.Pair[0], b.draft.Pair[1]
	b.mark = i.Mark
	for _, r := range b.block.points {
		if b.Line = r.Line; r.Err != nil {
			b.Refuse(r.Line, r.Err)
		} else if err := cols.CheckWidth(r); err != nil {
			return err
		} else {
			b.AddPoint(b.draft, v.In(r), i.In(r), v.Mark, i.Mark)
		}
	}
	return nil
}

// entries returns the values that the block has for a role, under the user's name for it or else the profile's names.
func (b *blockReader) entries(r heading.Role) (found []entry) {
	names, choice := b.profile.Lines[r], b.Options.Columns[string(r)]
	if choice == "none" {
		return nil
	} else if choice != "" {
		names = []string{choice}
	}
	var sources []string
	for _, name := range names {
		e, ok := b.block.find(name, b.profile.Below[r])
		if !ok && choice != "" {
			b.draft.Err = cmp.Or(b.draft.Err, fmt.Errorf("there is no line %q for the %s", choice, r))
		}
		if ok && !cell.IsBlank(e.value) {
			found, sources = append(found, e), append(sources, cell.Quote(heading.Show(e.name)))
		}
	}
	if found != nil && !slices.Contains(reader.StatedRoles[:], r) {
		b.Out.Layout.Columns[string(r)] = "the line " + strings.Join(sources, " and ")
	}
	return found
}

// text joins the values that the block has for a role.
func (b *blockReader) text(r heading.Role) string {
	var parts []string
	for _, e := range b.entries(r) {
		parts = append(parts, e.value)
	}
	return strings.Join(parts, "-")
}

// count returns the block's whole number for a role, or 0.
func (b *blockReader) count(r heading.Role) int {
	const most = 10_000
	text := b.text(r)
	if x, st := cell.ParseNumber(text, cell.ListMark(text)); st == cell.IsNumber && x > 0 && x <= most && x == math.Trunc(x) {
		return int(x)
	}
	return 0
}

// maxThermometerSpread is how far apart, in K, the thermometers on one device may be and still be averaged.
// Cells of one module differ by 2 to 4 K; more means that one has come loose or measures something else.
const maxThermometerSpread = 5

// readCondition takes the mean of a role's values.
func (b *blockReader) readCondition(r heading.Role) {
	var all reader.Reading
	var described []string
	for _, e := range b.entries(r) {
		if x, ok := b.measure(r, e); ok {
			all.Add(x, 1)
			described = append(described, fmt.Sprintf("%s (%.4g)", cell.Quote(heading.Show(e.name)), x))
		}
	}
	if r == heading.Temperature && all.Hi-all.Lo > maxThermometerSpread {
		b.Notice(fmt.Sprintf("%s are more than %d K apart, so none is used: choose with --temperature-column",
			strings.Join(described, " and "), maxThermometerSpread))
	} else if all.N > 0 {
		b.draft.Facts.Values[r] = all.Mean()
	}
}

// measure returns an entry's number in the unit of its role.
func (b *blockReader) measure(r heading.Role, e entry) (float64, bool) {
	c, quantity := column.New(e.name), heading.QuantityOf(r)
	if err := c.ExpectRole(r, b.Options); err != nil {
		b.draft.Err = cmp.Or(b.draft.Err, err)
		return 0, false
	}
	u := cmp.Or(c.Unit, b.profile.Units[quantity])
	mark := b.mark
	if quantity != heading.Irradiance || u.Scale > 1 {
		mark = cell.ListMark(e.value) // only an irradiance in W/m² has thousands
	}
	x, st := cell.ParseNumber(e.value, mark)
	if st != cell.IsNumber {
		b.Omit("the "+string(r), e.value, "the value is left out")
	}
	x = u.Convert(x)
	return x, st == cell.IsNumber && !reader.OpenCircuit(r, x) && (r != heading.Area || u.Quantity == heading.Area)
}

// readSensors reads the lines that the options or the site file give to sensors.
func (b *blockReader) readSensors() {
	if len(b.Options.Sensors)+len(b.Options.Columns) == 0 {
		return
	}
	for _, r := range b.block.lines {
		e := newEntry(r.Cell(0), r.Cell(1), r.Cell(2))
		c := column.New(e.name)
		x, st := cell.ParseNumber(e.value, b.mark)
		id := c.Sensor(b.Options)
		if id == "" || st != cell.IsNumber {
			continue
		}
		b.draft.Err = cmp.Or(b.draft.Err, c.ExpectSensor(id, b.Options))
		if b.draft.Readings == nil {
			b.draft.Readings = map[string]float64{}
		}
		b.draft.Readings[id], b.Out.Layout.Columns[id] = c.Convert(x), "the line "+cell.Quote(heading.Show(e.name))
	}
}
