package site

import (
	"iter"
	"slices"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/internal/plant/selection"
)

// Limits on the changes of a site file.
const (
	maxChanges     = 200
	maxSiteChanges = 1000
	// maxPeriods bounds the periods of all devices together.
	maxPeriods = 1_000_000
	// maxSearches bounds the devices times the top-level changes that select by pattern, location or tag, each of which tries every device.
	maxSearches = 20_000_000
	// periodNodes is what each later period adds to the budget of nodes, since it reads the device's keys again.
	periodNodes = 100
)

// entry is what the file says of one device, before it is cut into periods.
type entry struct {
	id string
	// first is the device before any change.
	first Map
	// changes are in order of time.
	changes []*change
}

// change gives some of a device's keys new values from a time on.
type change struct {
	from time.Time
	keys Map
}

// changeKeys are the keys of an item of a device's "changes".
var changeKeys = append([]string{"from"}, slices.DeleteFunc(slices.Clone(deviceKeys), func(key string) bool {
	return key == "id" || key == "changes" || key == "decommissioned"
})...)

// over returns a mapping with the keys of m, and those of base that m lacks. An empty value in m takes a key away.
func (m Map) over(base Map) Map {
	m.pairs = slices.Concat(m.pairs, base.pairs)
	return m
}

// after returns a device's keys once a change has been made. It keeps one value of each key, so that it does not grow with the changes.
func (m Map) after(c change) Map {
	changed := c.keys
	changed.pairs = append(make([]*yaml.Node, 0, len(c.keys.pairs)+len(m.pairs)), c.keys.pairs...)
	for k := 0; k < len(m.pairs); k += 2 {
		if !c.keys.names(m.pairs[k].Value) {
			changed.pairs = append(changed.pairs, m.pairs[k], m.pairs[k+1])
		}
	}
	return changed
}

// names reports whether a key is in the mapping, even with an empty value.
func (m Map) names(key string) bool {
	for k := 0; k < len(m.pairs); k += 2 {
		if m.pairs[k].Value == key {
			return true
		}
	}
	return false
}

// history yields the device's keys as they are at each of some times, which are in order.
func (e *entry) history(times []time.Time) iter.Seq2[time.Time, Map] {
	return func(yield func(time.Time, Map) bool) {
		m, pending := e.first, e.changes
		for _, t := range times {
			for len(pending) > 0 && !pending[0].from.After(t) {
				m = m.after(*pending[0])
				m.what = e.first.what + " from " + m.Text("from")
				pending = pending[1:]
			}
			if !yield(t, m) {
				return
			}
		}
	}
}

func (s *Site) readEntry(m Map) *entry {
	e := &entry{id: m.Name("id"), first: m}
	for _, node := range m.List("changes", maxChanges) {
		s.addChange(e, m.Of(node, m.what+": change", changeKeys...))
	}
	return e
}

// addChange adds one of a device's own changes.
func (s *Site) addChange(e *entry, keys Map) {
	keys.Require("from")
	c := &change{from: s.instant(keys, "from"), keys: keys}
	if slices.ContainsFunc(e.changes, func(other *change) bool { return other.from.Equal(c.from) }) {
		keys.Fail("from", "the device has two changes from %s: write them as one", keys.Text("from"))
	}
	if len(e.changes) == maxChanges {
		keys.FailAt(nil, "the device has more than the limit of %d changes", maxChanges)
	}
	e.changes = append(e.changes, c)
}

// addSiteChanges gives each item of the top-level "changes" to the devices that it selects. A device's own change of the same time wins.
func (s *Site) addSiteChanges(file Map, entries []*entry, byID map[string]*entry) {
	finder := &entryFinder{entries: entries, byID: byID}
	given := map[*entry][]*change{}
	var total int
	for _, node := range file.List("changes", maxSiteChanges) {
		keys := file.Of(node, "change", append([]string{"where"}, changeKeys...)...)
		keys.Require("from", "where")
		c, selected := &change{from: s.instant(keys, "from"), keys: keys}, finder.find(keys)
		if len(selected) == 0 {
			keys.Fail("where", "it selects no device")
		}
		for _, e := range selected {
			given[e] = append(given[e], c)
			if len(given[e])+len(e.changes) > maxChanges {
				e.first.FailAt(nil, "the device has more than the limit of %d changes", maxChanges)
			}
		}
		total += len(selected)
		if total > maxPeriods {
			file.failPeriods()
		}
		if file.err != nil {
			return
		}
	}
	for _, e := range entries {
		e.changes = append(given[e], e.changes...)
		slices.SortStableFunc(e.changes, func(a, b *change) int { return a.from.Compare(b.from) })
	}
}

func (m Map) failPeriods() {
	m.FailAt(nil, "the devices have more than the limit of %d periods between their changes: split the plant into several sites", maxPeriods)
}

// entryFinder finds the devices that top-level changes select, by what they are before any change.
type entryFinder struct {
	entries []*entry
	byID    map[string]*entry
	// locations and labels are the entries', once a change has needed them.
	locations []string
	labels    [][]string
	searches  int
}

func (f *entryFinder) find(change Map) (found []*entry) {
	where := change.Sub("where", "devices", "location", "tags")
	wanted := selection.Selection{
		Devices: where.Texts("devices", MaxDevices), Location: where.Text("location"), Tags: where.Texts("tags", maxTags),
	}
	if err := wanted.Check(); err != nil {
		change.Fail("where", "%v", err)
		return nil
	}
	if wanted.IsPlain() && !wanted.IsEmpty() {
		for _, id := range slices.Compact(slices.Sorted(slices.Values(wanted.Devices))) {
			if e := f.byID[id]; e != nil {
				found = append(found, e)
			}
		}
		return found
	}
	f.searches += len(f.entries)
	if f.searches > maxSearches {
		change.Fail("where", "%d devices allow %d changes that select by pattern, location or tag: list the devices by id",
			len(f.entries), maxSearches/len(f.entries))
		return nil
	}
	for _, e := range f.entries[len(f.locations):] {
		var d Device
		d.readStructure(e.first)
		f.locations, f.labels = append(f.locations, d.Location), append(f.labels, d.Labels())
	}
	matcher := wanted.Matcher()
	for k, e := range f.entries {
		if matcher.Matches(e.id, f.locations[k], f.labels[k]) {
			found = append(found, e)
		}
	}
	return found
}

// instant reads a date, which begins at midnight, or a date and time. Without an offset it is in the site's zone.
func (s *Site) instant(m Map, key string) time.Time {
	text, zone := m.Text(key), s.Location
	if text == "" {
		return time.Time{}
	}
	if zone == nil {
		zone = time.UTC
	}
	for _, day := range []string{"2006-01-02T", "2006-01-02 "} {
		for _, layout := range []string{time.DateOnly, day + "15:04", day + "15:04:05", day + "15:04Z07:00", day + "15:04:05Z07:00"} {
			if t, err := time.ParseInLocation(layout, text, zone); err == nil && t.Year() > 1970 && t.Year() < 2100 {
				return t.UTC()
			}
		}
	}
	m.Fail(key, "%q is not a date of the form 2026-07-01 or 2026-07-01T14:30, in the years 1971 to 2099", text)
	return time.Time{}
}

// starts returns when each of a device's periods begins; the first at the zero time.
// A change of a device that it is measured against begins a period too.
func (e *entry) starts(others map[string]*entry) []time.Time {
	starts := []time.Time{{}}
	references := []*yaml.Node{e.first.Node("reference")}
	for _, c := range e.changes {
		starts, references = append(starts, c.from), append(references, c.keys.Node("reference"))
	}
	for _, node := range references {
		if other := others[referenceID(node)]; other != nil {
			for _, c := range other.changes {
				starts = append(starts, c.from)
			}
		}
	}
	slices.SortFunc(starts, time.Time.Compare)
	return slices.CompactFunc(starts, time.Time.Equal)
}

// referenceID returns the device that a value of the key "reference" names, or "". Its errors are found when it is read in full.
func referenceID(node *yaml.Node) string {
	if node == nil {
		return ""
	}
	for k := 0; node.Kind == yaml.MappingNode && k+1 < len(node.Content); k += 2 {
		if value := resolve(node.Content[k+1]); node.Content[k].Value == "device" && value != nil {
			return value.Value
		}
	}
	return node.Value
}

// Periods returns the device as it is between its changes, in order of time.
func (d *Device) Periods() []*Device {
	if d.periods == nil {
		return []*Device{d}
	}
	return d.periods
}

// At returns the device as it is at a time; after its decommissioning, as it was last. d may be nil.
func (d *Device) At(t time.Time) *Device {
	if d == nil || d.periods == nil {
		return d
	}
	for _, period := range slices.Backward(d.periods[1:]) {
		if !period.ValidFrom.After(t) {
			return period
		}
	}
	return d.periods[0]
}

// RetiredAt reports whether the device has been decommissioned by a time.
func (d *Device) RetiredAt(t time.Time) bool {
	return !d.Decommissioned.IsZero() && !t.Before(d.Decommissioned)
}

// covers reports whether a time lies in the period.
func (d *Device) covers(t time.Time) bool {
	return !t.Before(d.ValidFrom) && (d.ValidUntil.IsZero() || t.Before(d.ValidUntil))
}

// InService returns the devices that are not decommissioned, as they are now.
func (s *Site) InService() []*Device {
	devices, now := make([]*Device, 0, len(s.Devices)), time.Now()
	for _, d := range s.Devices {
		if !d.RetiredAt(now) {
			devices = append(devices, d.At(now))
		}
	}
	return devices
}
