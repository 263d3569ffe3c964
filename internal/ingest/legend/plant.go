package legend

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/intake"
)

// Plant is the inverters and inputs that a survey shows.
type Plant struct {
	Inverters []*Inverter
	// Devices are the inputs. An inverter that logs none has one with no columns.
	Devices []*Device
	// Limit is the power limit of the whole site, or nil.
	Limit *Column
	// Unused are the headings that have no place in the plant.
	Unused []string
}

// Inverter has nil for each column that it lacks.
type Inverter struct {
	ID                          string
	Power, Energy, Limit, State *Column

	key []string
}

// Device has nil for each column that it lacks, and for an unknown inverter.
type Device struct {
	ID                      string
	Inverter                *Inverter
	Current, Voltage, Power *Column
	// Doubt is what the user must check of it, or "".
	Doubt string

	// path and index are those of its first column.
	path  []step
	index int
}

// Column is a series with its place in a site file.
type Column struct {
	*Series
	// Key is the site file's. Unit is the one that must be written there, or "".
	Key, Unit string
	// Doubt is what the user must check, or "". With Withheld the column is not to be used until then.
	Doubt    string
	Withheld bool
	// Scale converts its numbers to A, V, W or Wh.
	Scale float64

	meaning
	// owner and path are the heading's, behind the names of its rows.
	owner []string
	path  []step
	index int
	used  bool
}

// Plant works out the plant.
func (s *Survey) Plant() *Plant {
	var columns []*Column
	meanings := map[string]meaning{}
	for k, series := range s.all {
		m, known := meanings[series.Joined]
		if !known {
			m = parse(series.Joined)
			meanings[series.Joined] = m
		}
		columns = append(columns, newColumn(series, m, k))
	}
	p := &planner{byKey: map[string]*Inverter{}, ids: map[string]bool{}}
	p.findInverters(columns)
	for _, group := range p.groupInputs(columns) {
		p.addDevices(group)
	}
	p.placeOthers(columns)
	p.complete()
	listed := map[string]bool{}
	for _, c := range columns {
		if !c.used && !listed[c.Heading] {
			listed[c.Heading], p.Unused = true, append(p.Unused, c.Heading)
		}
	}
	return &p.Plant
}

// newColumn puts the names of a series' rows before those in its heading.
func newColumn(series *Series, m meaning, index int) *Column {
	c := &Column{Series: series, meaning: m, owner: m.owner, path: m.path, index: index, Scale: scaleOf(m.unit)}
	if series.Inverter != "" {
		c.owner, c.ownerText = slices.Concat([]string{series.Inverter}, m.owner), series.Inverter
		if !isOfRow(m) {
			c.ownerText = joinName(series.Inverter, m.ownerText)
		} else {
			c.owner = c.owner[:1]
		}
	}
	if series.Device != "" {
		c.path = slices.Concat([]step{{level: stringOf, number: series.Device}}, m.path)
	}
	return c
}

// isOfRow reports whether a heading's unknown words have no number, and so only describe the quantity of whatever the row names.
func isOfRow(m meaning) bool { return !hasNumber(m.owner) }

func hasNumber(words []string) bool {
	return slices.ContainsFunc(words, func(text string) bool { return text[0]-'0' < 10 })
}

func joinName(parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), "-")
}

func keyOf(words []string) string { return strings.Join(words, "\n") }

// wholeKey is the column's owner if its loose number counts inverters.
func (c *Column) wholeKey() []string {
	if c.loose == "" {
		return c.owner
	}
	return slices.Concat([]string{c.loose}, c.owner)
}

func (c *Column) as(key string) *Column {
	c.Key, c.used = key, true
	return c
}

func (c *Column) doubt(text string) { c.Doubt = strings.TrimPrefix(c.Doubt+"; "+text, "; ") }

type planner struct {
	Plant
	byKey map[string]*Inverter
	ids   map[string]bool
}

// newID returns an id that nothing else has.
func (p *planner) newID(wanted string) string {
	for p.ids[strings.ToLower(wanted)] {
		wanted += "_"
	}
	p.ids[strings.ToLower(wanted)] = true
	return wanted
}

// inverterFor returns the inverter that a column names, which it adds if it is new.
func (p *planner) inverterFor(c *Column, withLoose bool) *Inverter {
	key, name := c.owner, c.ownerText
	if withLoose {
		key, name = c.wholeKey(), joinName(c.loose, c.ownerText)
	}
	if p.byKey[keyOf(key)] == nil {
		if c.Inverter == "" && (name == "" || name[0]-'0' < 10) {
			name = joinName("inverter", name)
		}
		added := &Inverter{ID: p.newID(name), key: key}
		p.byKey[keyOf(key)], p.Inverters = added, append(p.Inverters, added)
	}
	return p.byKey[keyOf(key)]
}

// inverterOver returns the inverter whose name is the longest start of a key, or the one with no name, or nil.
func (p *planner) inverterOver(key []string) *Inverter {
	for n := len(key); n >= 0; n-- {
		if found := p.byKey[keyOf(key[:n])]; found != nil {
			return found
		}
	}
	return nil
}

// phases is how many a grid has.
const phases = 3

// arePhases reports whether a column is one of three like ones that differ in a number from 1 to 3, or is told apart by a letter.
func arePhases(c *Column, ofOwner []*Column) bool {
	numbers := map[string]bool{}
	for _, other := range ofOwner {
		if other.measure == c.measure && other.loose != "" && other.isDC() == c.isDC() {
			numbers[other.loose] = true
		}
	}
	isLetter := c.loose != "" && c.loose[0] > '9'
	// The "A" of "Current A" passes for its unit.
	hasLetters := c.loose == "" && numbers["B"]
	return isLetter || hasLetters || len(numbers) == phases && numbers["1"] && numbers["2"] && numbers["3"]
}

func byOwner(columns []*Column) map[string][]*Column {
	groups := map[string][]*Column{}
	for _, c := range columns {
		groups[keyOf(c.owner)] = append(groups[keyOf(c.owner)], c)
	}
	return groups
}

// findInverters makes an inverter of each AC power. Those that say so best come first.
func (p *planner) findInverters(columns []*Column) {
	owned := byOwner(columns)
	columns = slices.Clone(columns)
	slices.SortStableFunc(columns, func(a, b *Column) int { return cmp.Compare(len(a.owner), len(b.owner)) })
	for _, rank := range []sense{ac, grid, unknown} {
		for _, c := range columns {
			if c.measure != power || c.has[phase] || c.meaning.path != nil || sideOf(c) != rank {
				continue
			}
			p.takePower(c, owned[keyOf(c.owner)])
		}
	}
}

// sideOf returns ac, grid, dc or unknown. "PV output power" is DC, and "PV AC power" is not.
func sideOf(c *Column) sense {
	switch {
	case c.has[ac] || c.has[output] && !c.isDC():
		return ac
	case c.isDC():
		return dc
	case c.isAC():
		return grid
	}
	return unknown
}

func (p *planner) takePower(c *Column, ofOwner []*Column) {
	isUnplaced := sideOf(c) == unknown
	hasPlainCurrent := slices.ContainsFunc(ofOwner, func(o *Column) bool { return o.measure == current && sideOf(o) == unknown })
	hasTotal := slices.ContainsFunc(ofOwner, func(o *Column) bool { return o.measure == power && o.loose == "" && sideOf(o) != dc })
	if isUnplaced && (hasPlainCurrent || c.Device != "") || c.loose != "" && (hasTotal || c.Inverter != "" || arePhases(c, ofOwner)) {
		return
	}
	// Beside an inverter's power, one that is not said to be an inverter's, or has only more words, is another kind of power.
	over := p.inverterOver(c.owner)
	isVariant := over != nil && c.loose == "" && !hasNumber(c.owner[len(over.key):])
	if isVariant || sideOf(c) != ac && !c.has[inverter] && slices.ContainsFunc(p.Inverters, func(in *Inverter) bool {
		return sideOf(in.Power) == ac
	}) {
		return
	}
	to := p.inverterFor(c, true)
	if to.Power != nil {
		return
	}
	to.Power = c.as(intake.ACPower)
	if sideOf(c) != ac {
		c.doubt("the heading does not say that this is an inverter's AC power")
	}
}

// mayBeOfSite reports whether neither a column's heading nor its rows name an inverter.
func (c *Column) mayBeOfSite() bool {
	return c.Inverter == "" && !c.has[inverter] && !hasNumber(c.owner)
}

// isYield reports whether a column is an energy with no word that could make it another than an inverter's.
func (c *Column) isYield() bool {
	isNamed := len(c.meaning.owner) == 0 || c.has[inverter] || hasNumber(c.meaning.owner)
	return c.measure == energy && c.path == nil && sideOf(c) != grid && isNamed
}

// placeOthers gives the inverters their energies, limits and states.
func (p *planner) placeOthers(columns []*Column) {
	isEmpty := len(p.Inverters)+len(p.Devices) == 0
	for _, c := range columns {
		to := p.byKey[keyOf(c.wholeKey())]
		if to == nil && isEmpty && c.isYield() {
			to = p.inverterFor(c, true)
		}
		switch {
		case c.measure == limit && (to == nil || len(to.key) == 0) && p.Limit == nil && c.mayBeOfSite():
			p.Limit = c.asLimit()
		case to == nil || len(c.meaning.path) > 0 || c.has[dc]:
		case c.measure == limit && to.Limit == nil:
			to.Limit = c.asLimit()
		case c.measure == state && to.State == nil && len(c.Texts) > 0:
			to.State = c.as(intake.State)
		case c.measure == energy && (to.Energy == nil || c.has[total] && !to.Energy.has[total]):
			if to.Energy != nil {
				to.Energy.used = false
			}
			to.Energy = c.asEnergy()
		}
	}
}

// complete drops the plant's total where it stands beside its inverters, gives each inverter a device, and settles the units.
func (p *planner) complete() {
	devices := map[*Inverter][]*Device{}
	for _, d := range p.Devices {
		devices[d.Inverter] = append(devices[d.Inverter], d)
	}
	if nameless := p.byKey[""]; nameless != nil && len(p.Inverters) > 1 && devices[nameless] == nil {
		p.Inverters = slices.DeleteFunc(p.Inverters, func(in *Inverter) bool { return in == nameless })
		for _, c := range []*Column{nameless.Power, nameless.Energy, nameless.Limit, nameless.State} {
			cmp.Or(c, &Column{}).used = false
		}
	}
	for _, in := range p.Inverters {
		if devices[in] == nil {
			p.Devices = append(p.Devices, &Device{ID: p.newID(in.ID + "-array"), Inverter: in})
		}
		in.settleUnits(devices[in])
	}
	for _, d := range p.Devices {
		if d.Power != nil && d.Power.unit == "" {
			d.Power.doubtUnit("W")
		}
	}
}
