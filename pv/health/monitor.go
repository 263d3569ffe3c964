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
	Last            Day
	Devices, Groups []subject
	FleetStates     []fleet
	Seen            []seen
	// Ended are the faults that are over. They are never changed, so clones share them.
	Ended []Fault
	// Suspects has what the latest day of each device, or of its group, leads it to suspect.
	Suspects map[suspectKey]episode
	Data     dataState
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
		Devices: make([]subject, len(devices)), Groups: make([]subject, len(l.members)), FleetStates: make([]fleet, len(l.fleets)),
		Seen: make([]seen, len(devices)), Suspects: map[suspectKey]episode{},
	}}
}

// Clone returns a monitor that goes on from here independently, so that the latest days can be given again once they are complete.
func (m *Monitor) Clone() *Monitor {
	c := &Monitor{layout: m.layout, state: m.state}
	c.Devices, c.Groups, c.FleetStates, c.Seen = slices.Clone(m.Devices), slices.Clone(m.Groups), slices.Clone(m.FleetStates), slices.Clone(m.Seen)
	c.Ended, c.Suspects, c.Data = slices.Clip(m.Ended), maps.Clone(m.Suspects), m.Data.clone()
	for k := range c.Devices {
		c.Devices[k], c.Seen[k].Days = m.Devices[k].clone(), slices.Clone(m.Seen[k].Days)
	}
	for k := range c.Groups {
		c.Groups[k] = m.Groups[k].clone()
	}
	for k := range c.FleetStates {
		c.FleetStates[k].Days = slices.Clip(c.FleetStates[k].Days)
	}
	return c
}

// MarshalBinary returns all that the monitor remembers. Only the same release reads it back.
func (m *Monitor) MarshalBinary() ([]byte, error) {
	var saved bytes.Buffer
	err := gob.NewEncoder(&saved).Encode(&m.state)
	return saved.Bytes(), err
}

// UnmarshalBinary makes a new monitor of the same devices remember what another has saved.
func (m *Monitor) UnmarshalBinary(saved []byte) error {
	read := state{Suspects: map[suspectKey]episode{}}
	if err := gob.NewDecoder(bytes.NewReader(saved)).Decode(&read); err != nil {
		return err
	}
	if len(read.Devices) != len(m.Devices) || len(read.Groups) != len(m.Groups) || len(read.FleetStates) != len(m.FleetStates) {
		return errors.New("the saved monitor is of other devices")
	}
	m.state = read
	return nil
}

// Day returns the last day given; 0 before the first.
func (m *Monitor) Day() Day { return m.Last }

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
	m.Last = in.Day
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
			m.report(device, emit)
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
		d, past := &m.days[k], &m.Seen[k]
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
		entrants[k], isLogged = entrant{subject: &m.Devices[device], tally: &d.tallies[by]}, isLogged || by == byRecords && d.records != nil
		own.sensed = own.sensed || d.tallies[by].sensed
		if by == byRecords && d.records != nil && d.records.Energy > 0 && len(d.records.Hours) > 0 {
			entrants[k].rated = append(entrants[k].rated, sample{signature: signature{current: math.Log(d.records.Energy)}, hour: wholeDay})
		}
	}
	if len(members) < fewestPeers {
		own.rated = entrants[0].rated
		return
	}
	dirt := unevenDirt * m.FleetStates[m.fleetOf[g]].Dirt
	if isLogged {
		own.rated = compareHours(entrants, by)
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
			e.LastScan = m.Last
		} else if len(own.rated) > 0 && m.Last-e.LastScan > scanMemory && 2*scanned <= len(members) && !isLogged {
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
		entrants = append(entrants, entrant{subject: &m.Groups[g], tally: &m.groupDays[g][by]})
		dirt, kinds[m.list[first].Kind], washes[m.list[first].Wash] = max(dirt, m.FleetStates[m.fleetOf[g]].Dirt), true, true
		isLogged = isLogged || by == byRecords && m.days[first].records != nil
	}
	// Groups that are washed apart may differ by all their dirt.
	if len(washes) == 1 && len(circle) >= fewestPeers {
		dirt *= unevenDirt
	}
	var typicals []sample
	if isLogged {
		compareHours(entrants, by)
	} else if len(slices.DeleteFunc(slices.Clone(entrants), func(e entrant) bool { return len(e.rated) == 0 })) >= fewestPeers {
		typicals = compareDays(entrants, by)
	}
	peers := spreadsOf(entrants, by)
	for k, e := range entrants {
		members := m.members[circle[k]]
		basis, samples := SameDay, e.scans
		switch records := m.days[members[0]].records; {
		case len(circle) < fewestPeers && e.sensed && !m.Data.doubts(m.list[members[0]].Sensor):
			basis, samples = Sensors, e.rated
		case len(typicals) > 0:
			samples = against(e.rated, typicals)
		case by == byRecords && len(members) == 1 && records != nil && records.Open:
			samples = []sample{{signature: signature{current: noPower}, light: 1}}
		}
		known := slices.IndexFunc(members, func(device int) bool { return m.Seen[device].Build != nil })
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
	r := &review{subject: s, track: &s.Tracks[by], by: by, build: m.Seen[device].Build, dragged: func() bool { return false }}
	r.fleetDirt = m.FleetStates[m.fleetOf[m.groupOf[device]]].Dirt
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
	o, has := observe(m.Last, basis, samples)
	if !has {
		return
	}
	if records := m.days[devices[0]].records; records != nil && r.by == byRecords {
		o.Efficiency = math.Log(records.Efficiency)
	}
	ended, suspect, changedFrom := r.take(o)
	if delete(m.Suspects, key); suspect != nil {
		m.Suspects[key] = *suspect
	}
	for _, device := range devices {
		m.changed[device] = max(m.changed[device], changedFrom)
		for _, e := range ended {
			m.Ended = append(m.Ended, m.faultOf(e, device))
		}
	}
}
