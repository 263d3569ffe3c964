package health

import (
	"cmp"
	"path"
	"slices"
	"sort"

	"github.com/ivstream/ivstream/pv/health"
)

// Placed is a device's fault with the place that it has in common with others.
type Placed struct {
	health.Fault
	// Place is the widest location, or the instrument, of which nearly all devices have the fault; else the device.
	Place string
	// Finding is the same for all faults of that place.
	Finding   string
	Suspected bool
}

const (
	// sameEvent is how many days apart two onsets of one event may be seen.
	sameEvent = 5
	// wholePlace is the share of a place's devices from which a fault is the place's.
	wholePlace = 0.75
)

// placesOf returns the places of a device, the narrowest first.
func placesOf(d *health.Device) (places []string) {
	for place := d.Location; place != "" && place != "." && place != "/"; place = path.Dir(place) {
		places = append(places, place)
	}
	if own := cmp.Or(d.Inverter, d.Instrument); len(places) == 0 && own != "" {
		places = append(places, own)
	}
	return places
}

// Place joins the faults that have one cause and one onset on nearly all the devices of a place. It returns the findings,
// each with its earliest fault first, and with no id yet. A fault elsewhere never changes what a place has in common.
func (p *Plant) Place(faults []health.Fault, suspected bool) (findings [][]Placed) {
	type key struct {
		place string
		cause health.Cause
	}
	faults = slices.Clone(faults)
	slices.SortFunc(faults, func(a, b health.Fault) int {
		return cmp.Or(cmp.Compare(a.Onset, b.Onset), cmp.Compare(a.Device, b.Device), cmp.Compare(a.Cause, b.Cause))
	})
	sizes, hit := map[string]int{}, map[key][]int{}
	for k := range p.Devices {
		for _, place := range placesOf(&p.Devices[k]) {
			sizes[place]++
		}
	}
	for k, f := range faults {
		for _, place := range placesOf(&p.Devices[f.Device]) {
			hit[key{place, f.Cause}] = append(hit[key{place, f.Cause}], k)
		}
	}
	placed := make([]bool, len(faults))
	for k, f := range faults {
		if placed[k] {
			continue
		}
		where, members := p.Devices[f.Device].ID, []int{k}
		for _, place := range placesOf(&p.Devices[f.Device]) {
			all := hit[key{place, f.Cause}]
			first, _ := slices.BinarySearch(all, k)
			end := first + sort.Search(len(all)-first, func(j int) bool { return faults[all[first+j]].Onset > f.Onset+sameEvent })
			if float64(end-first) < wholePlace*float64(sizes[place]) {
				continue
			}
			// Of places with the same devices, the narrowest names them best.
			event := onePerDevice(faults, all[first:end], placed)
			if len(event) > len(members) && float64(len(event)) >= wholePlace*float64(sizes[place]) {
				where, members = place, event
			}
		}
		var finding []Placed
		for _, j := range members {
			placed[j], finding = true, append(finding, Placed{Fault: faults[j], Place: where, Suspected: suspected})
		}
		findings = append(findings, finding)
	}
	return findings
}

// onePerDevice returns those of the chosen faults that are not placed yet, and of a device's only the first.
func onePerDevice(faults []health.Fault, chosen []int, placed []bool) (event []int) {
	has := map[int]bool{}
	for _, k := range chosen {
		if !placed[k] && !has[faults[k].Device] {
			has[faults[k].Device], event = true, append(event, k)
		}
	}
	return event
}
