package health

import (
	"bytes"
	"encoding/gob"
	"errors"
	"maps"
	"math"
	"slices"
)

// Monitor follows the devices of one site. It is not safe for concurrent use.
type Monitor struct {
	*layout
	state
	// days and groupDays hold the day at work, and changed the first day whose picture it has changed, by device.
	days      []deviceDay
	groupDays [][sources]tally
	changed   []Day
}

// state is all that a monitor remembers.
type state struct {
	last            Day
	devices, groups []subject
	fleetStates     []fleet
	seen            []seen
	// ended are the faults that are over. They are never changed, so clones share them.
	ended []Fault
	// suspects has what the latest day of each device, or of its group, leads it to suspect.
	suspects map[suspectKey]episode
	data     dataState
}

// parts lists the state's fields, in the order in which they are saved.
func (s *state) parts() []any {
	return []any{&s.last, &s.devices, &s.groups, &s.fleetStates, &s.seen, &s.ended, &s.suspects, &s.data}
}

type suspectKey struct {
	IsGroup bool
	Index   int
	By      source
}

// seen is what a device's latest days were like.
type seen struct {
	Build *Build
	// ULasting is the lasting uncertainty of its power, and Swept says that sweeps gave it.
	ULasting float64
	Swept    bool
	Days     []seenDay
}

type seenDay struct {
	Day                  Day
	Sweeps               int
	Nameplate, PeerRatio float64
}

// NewMonitor returns a monitor that has seen no day yet.
func NewMonitor(devices []Device) *Monitor {
	l := newLayout(devices)
	return &Monitor{layout: l, state: state{
		devices: make([]subject, len(devices)), groups: make([]subject, len(l.members)), fleetStates: make([]fleet, len(l.fleets)),
		seen: make([]seen, len(devices)), suspects: map[suspectKey]episode{},
	}}
}

// Clone returns a monitor that goes on from here independently, so that the latest days can be given again once they are complete.
func (m *Monitor) Clone() *Monitor {
	c := &Monitor{layout: m.layout, state: m.state}
	c.devices, c.groups = slices.Clone(m.devices), slices.Clone(m.groups)
	c.fleetStates, c.seen = slices.Clone(m.fleetStates), slices.Clone(m.seen)
	c.ended, c.suspects, c.data = slices.Clip(m.ended), maps.Clone(m.suspects), m.data.clone()
	for k := range c.devices {
		c.devices[k], c.seen[k].Days = m.devices[k].clone(), slices.Clone(m.seen[k].Days)
	}
	for k := range c.groups {
		c.groups[k] = m.groups[k].clone()
	}
	for k := range c.fleetStates {
		c.fleetStates[k].Days = slices.Clip(c.fleetStates[k].Days)
	}
	return c
}

// MarshalBinary returns all that the monitor remembers. Only the same release reads it back.
func (m *Monitor) MarshalBinary() ([]byte, error) {
	var saved bytes.Buffer
	encoder := gob.NewEncoder(&saved)
	for _, part := range m.parts() {
		if err := encoder.Encode(part); err != nil {
			return nil, err
		}
	}
	return saved.Bytes(), nil
}

// UnmarshalBinary makes a new monitor of the same devices remember what another has saved.
func (m *Monitor) UnmarshalBinary(saved []byte) error {
	read, decoder := state{suspects: map[suspectKey]episode{}}, gob.NewDecoder(bytes.NewReader(saved))
	for _, part := range read.parts() {
		if err := decoder.Decode(part); err != nil {
			return err
		}
	}
	if len(read.devices) != len(m.devices) || len(read.groups) != len(m.groups) || len(read.fleetStates) != len(m.fleetStates) {
		return errors.New("the saved monitor is of other devices")
	}
	m.state = read
	return nil
}

// Day returns the last day given; 0 before the first.
func (m *Monitor) Day() Day { return m.last }

// Input is all that is known of one day.
type Input struct {
	Day     Day
	Sweeps  []Sweep
	Records []Records
	// Weather is by Kind.
	Weather map[string]Weather
	// Readings are those of the sensors that are to be checked against the plant.
	Readings []Readings
	// Washed are the devices that the plant's log says were washed.
	Washed []int
}

// Advance takes in a day, which must be later than the last, and passes on the state of each device that was swept or logged.
// When a fault's onset or end changes the picture of earlier days, those are passed on again.
func (m *Monitor) Advance(in *Input, emit func(*DeviceDay)) {
	m.last = in.Day
	byGroup := m.sort(in)
	m.checkData(in)
	washed := make([]int, len(m.fleets))
	for _, device := range in.Washed {
		washed[m.fleetOf[m.groupOf[device]]]++
	}
	for f := range m.fleets {
		m.beginDay(f, in, 2*washed[f] >= m.fleets[f].devices)
	}
	for _, circle := range m.circles {
		if m.judgeSnow(circle, byGroup) {
			continue
		}
		for _, g := range circle {
			m.reviewStandstills(g)
		}
		for by := range sources {
			for _, g := range circle {
				m.reviewDevices(g, by, byGroup[g])
			}
			m.reviewGroups(circle, by)
		}
	}
	for f := range m.fleets {
		m.endDay(f, byGroup)
	}
	for device := range m.days {
		if m.days[device].build != nil {
			m.nameByLoneSweep(device)
			m.report(device, emit)
		}
	}
}

// nameByLoneSweep names what records have found on a device that was swept without its peers, as by a crew that was sent there.
func (m *Monitor) nameByLoneSweep(device int) {
	swept, s := &m.days[device].tallies[bySweeps], &m.devices[device]
	if g := m.groupOf[device]; len(m.members[g]) == 1 {
		s = &m.groups[g]
	}
	if t := &s.Tracks[bySweeps]; len(swept.rated) == 0 || len(t.Recent) > 0 && t.today().Day == m.last {
		return
	}
	r := m.reviewOf(s, byRecords, device)
	r.traits &^= logged
	if !slices.ContainsFunc(swept.rated, func(s sample) bool { return !s.stepped }) {
		r.traits |= stepped
	}
	value, _ := swept.atSTC()
	for _, e := range s.Open {
		if e.Cause.unnamed() {
			r.renameAlone(e, value)
		}
	}
}

// sort tallies the day, and returns its sweeps by group. Operating points give way to the records that they are part of.
func (m *Monitor) sort(in *Input) [][]*Sweep {
	m.days, m.groupDays, m.changed = make([]deviceDay, len(m.list)), make([][sources]tally, len(m.members)), make([]Day, len(m.list))
	for k := range in.Records {
		m.days[in.Records[k].Device].log(&in.Records[k])
	}
	byGroup := make([][]*Sweep, len(m.members))
	for k := range in.Sweeps {
		s := &in.Sweeps[k]
		if d := &m.days[s.Device]; d.records == nil || sourceOf(s) == bySweeps {
			d.add(s)
			byGroup[m.groupOf[s.Device]] = append(byGroup[m.groupOf[s.Device]], s)
		}
	}
	for k := range m.days {
		d, past := &m.days[k], &m.seen[k]
		if d.build != nil {
			past.Build = d.build
		}
		if d.uLasting > 0 {
			past.ULasting, past.Swept = d.uLasting, true
		}
	}
	return byGroup
}

// reviewDevices holds each device of a group against the others, and notes the group's typical samples.
func (m *Monitor) reviewDevices(g int, by source, sweeps []*Sweep) {
	members, own := m.members[g], &m.groupDays[g][by]
	entrants, isLogged := make([]entrant, len(members)), false
	for k, device := range members {
		d := &m.days[device]
		entrants[k], isLogged = entrant{subject: &m.devices[device], tally: &d.tallies[by]}, isLogged || by == byRecords && d.records != nil
		own.sensed = own.sensed || d.tallies[by].sensed
		if by == byRecords && d.records != nil && d.records.Energy > 0 && len(d.records.Hours) > 0 {
			entrants[k].rated = append(entrants[k].rated, sample{signature: signature{current: math.Log(d.records.Energy)}, hour: wholeDay})
		}
	}
	if len(members) < fewestPeers {
		own.rated = entrants[0].rated
		return
	}
	dirt := unevenDirt * m.fleetStates[m.fleetOf[g]].Dirt
	if isLogged {
		own.rated = compareHours(entrants, by, &m.groups[g].Members)
	} else {
		m.compareScans(sweeps, by, dirt)
		own.rated = compareDays(entrants, by)
	}
	scanned := 0
	for _, e := range entrants {
		scanned += count(len(e.scans) > 0)
	}
	peers := spreadsOf(entrants, by)
	for k, e := range entrants {
		basis, samples := Scan, e.scans
		if records := m.days[members[k]].records; by == byRecords && records != nil && records.Open {
			samples = []sample{{signature: signature{current: noPower}, light: 1}}
		}
		if len(samples) > 0 {
			e.LastScan = m.last
		} else if len(own.rated) > 0 && m.last-e.LastScan > scanMemory && 2*scanned <= len(members) && !isLogged {
			basis, samples = SameDay, against(e.rated, own.rated)
		}
		r := m.reviewOf(e.subject, by, members[k])
		r.peers, r.dirt, r.dragged = peers, dirt, func() bool { return by == byRecords && m.dragged(members[k]) }
		m.take(r, basis, samples, suspectKey{Index: members[k], By: by}, members[k:k+1])
	}
}

// spreadsOf returns the standard deviations among the entrants that have no fault; 0 if they are too few.
func spreadsOf(entrants []entrant, by source) (s struct{ current, power float64 }) {
	var currents, powers []float64
	for _, e := range entrants {
		t := &e.Tracks[by]
		if len(e.Open) > 0 || len(t.Recent) < fewestDays {
			continue
		}
		powers = append(powers, t.Level.power())
		if t.Learnt {
			season, _ := t.lastYear(t.today().Day)
			currents = append(currents, middleOf(t.last(fewestDays))[current]-season[current])
		}
	}
	s.current, s.power = spread(currents), spread(powers)
	return s
}

// reviewGroups holds each group of a circle against the others, or against the sensors.
func (m *Monitor) reviewGroups(circle []int, by source) {
	var entrants []entrant
	var dirt float64
	kinds, washes := map[string]bool{}, map[string]bool{}
	isLogged := false
	for _, g := range circle {
		first := m.members[g][0]
		entrants = append(entrants, entrant{subject: &m.groups[g], tally: &m.groupDays[g][by]})
		dirt, kinds[m.list[first].Kind], washes[m.list[first].Wash] = max(dirt, m.fleetStates[m.fleetOf[g]].Dirt), true, true
		isLogged = isLogged || by == byRecords && m.days[first].records != nil
	}
	// Groups that are washed apart may differ by all their dirt.
	if len(washes) == 1 && len(circle) >= fewestPeers {
		dirt *= unevenDirt
	}
	var typicals []sample
	if isLogged {
		compareHours(entrants, by, &m.groups[circle[0]].Circle)
	} else if len(slices.DeleteFunc(slices.Clone(entrants), func(e entrant) bool { return len(e.rated) == 0 })) >= fewestPeers {
		typicals = compareDays(entrants, by)
	}
	peers := spreadsOf(entrants, by)
	for k, e := range entrants {
		members := m.members[circle[k]]
		basis, samples := SameDay, e.scans
		switch records := m.days[members[0]].records; {
		case len(circle) < fewestPeers && e.sensed && !m.doubtsSensorsOf(circle[k]):
			basis, samples = Sensors, e.rated
		case len(typicals) > 0:
			samples = against(e.rated, typicals)
		case by == byRecords && len(members) == 1 && records != nil && records.Open:
			samples = []sample{{signature: signature{current: noPower}, light: 1}}
		}
		known := slices.IndexFunc(members, func(device int) bool { return m.seen[device].Build != nil })
		if known < 0 {
			continue
		}
		r := m.reviewOf(e.subject, by, members[known])
		r.peers, r.dirt, r.unlike = peers, dirt, len(kinds) > 1 && basis != Sensors
		if len(members) >= fewestPeers {
			r.traits, r.share = r.traits|shared, math.Inf(1)
		}
		m.take(r, basis, samples, suspectKey{true, circle[k], by}, members)
	}
}

func (m *Monitor) reviewOf(s *subject, by source, device int) *review {
	r := &review{subject: s, track: &s.Tracks[by], by: by, build: m.seen[device].Build, dragged: func() bool { return false }}
	r.fleetDirt = m.fleetStates[m.fleetOf[m.groupOf[device]]].Dirt
	if records := m.days[device].records; records != nil {
		r.share = records.Share
	}
	if by == byRecords {
		r.traits |= logged
	}
	if m.list[device].Tracking {
		r.traits |= onTracker
	}
	return r
}

// take gives a review its day, and notes the outcome for the devices that it speaks for.
func (m *Monitor) take(r *review, basis Basis, samples []sample, key suspectKey, devices []int) {
	o, has := observe(m.last, basis, samples)
	if !has {
		return
	}
	if records := m.days[devices[0]].records; records != nil && r.by == byRecords {
		o.Efficiency = math.Log(records.Efficiency)
	}
	ended, suspect, changedFrom := r.take(o)
	delete(m.suspects, key)
	if suspect != nil {
		m.suspects[key] = *suspect
	}
	for _, device := range devices {
		m.changed[device] = max(m.changed[device], changedFrom)
		for _, e := range ended {
			m.ended = append(m.ended, m.faultOf(e, device))
		}
	}
}
