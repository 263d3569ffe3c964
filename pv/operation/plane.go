package operation

import (
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/pv/light"
	"github.com/ivstream/ivstream/pv/stc"
	"github.com/ivstream/ivstream/pv/sun"
)

// orientation is how modules stand. It is the zero value if that, or the site's position, is unknown.
type orientation struct {
	mount   light.Mount
	isKnown bool
}

func orientationOf(s *stc.Setup) orientation {
	switch {
	case s.Position == nil:
	case s.Mount != nil:
		return orientation{*s.Mount, true}
	case s.Plane != nil:
		return orientation{light.Mount{Tilt: s.Plane.Tilt, Azimuth: s.Plane.Azimuth, Albedo: light.TypicalAlbedo}, true}
	}
	return orientation{}
}

// plane is the devices that stand alike, and so get the same light.
type plane struct {
	orientation
	devices []*device
	// implied is the irradiance in W/m² that their power implies; NaN where none produces.
	// It is trusted if their gains are known, or if it is plausible without.
	implied Series
	trusted bool
	// peers is how they did against their models, and corrections the same on the intervals of a device. Both await the states.
	peers       Series
	corrections map[*device][]float64
}

// meter makes the plane's devices a meter of its light.
func (p *plane) meter() {
	var all []Series
	remembered := 0
	for _, d := range spread(p.devices, mostPeers) {
		gain := lsq.Median(slices.Clone(d.past.Power))
		if gain < snowShare {
			continue
		}
		if known(gain) {
			remembered++
		}
		implied := unknowns(len(d.power))
		for k, power := range d.power {
			if !d.idle(k) {
				implied[k] = 1000 * power / (d.nameplate * or(gain, 1))
			}
		}
		// A frozen channel would put light into the night.
		repeats(d.Intervals, func(k int) bool { return d.power[k] == d.power[k-1] }, func(first, end int) {
			copy(implied[first:end], unknowns(end-first))
		})
		all = append(all, Series{d.Intervals, implied})
	}
	p.implied = across(all, 1, lsq.Median)
	p.trusted = remembered > 0 || !slices.ContainsFunc(p.implied.Values, func(g float64) bool { return g > mostIrradiance })
}

// followPeers finds how the devices that track did against their models. That corrects the model for those that stand or are curtailed.
func (p *plant) followPeers() {
	for _, plane := range p.planes {
		var all []Series
		for _, d := range spread(plane.devices, mostPeers) {
			ratios := unknowns(len(d.power))
			for k, power := range d.power {
				if d.tracks(k) && d.gain > snowShare && d.front[k] > daylight {
					ratios[k] = power / d.available(k)
				}
			}
			all = append(all, Series{d.Intervals, ratios})
		}
		plane.peers, plane.corrections = across(all, leastVoters, lsq.Median), map[*device][]float64{}
	}
}

// correction returns the factor on a device's model for one record. Those that track beside a clipping inverter
// are close to their own limits, and tell nothing.
func (p *plane) correction(d *device, k int) float64 {
	if p.corrections == nil || !d.frozen[k] && d.unit.states[d.slots[k]] != Stopped {
		return 1
	}
	if p.corrections[d] == nil {
		p.corrections[d] = p.peers.on(d.Intervals)
	}
	return min(or(p.corrections[d][k], 1), 1/partStop)
}

// sunsAt returns the sun's position in the middle of each interval, or nil if the place is unknown.
func sunsAt(intervals []Interval, place *stc.Position) []sun.Position {
	if place == nil {
		return nil
	}
	suns := make([]sun.Position, len(intervals))
	for k, interval := range intervals {
		suns[k] = sun.At(time.Unix(interval.Middle(), 0), place.Latitude, place.Longitude)
	}
	return suns
}

// sunlit returns the steps of a day in which the sun is up, or all of them if the place is unknown.
func sunlit(day Interval, place *stc.Position) (steps []Interval) {
	const stepSeconds = 10 * 60
	for start := day.Start; start < day.End; start += stepSeconds {
		steps = append(steps, Interval{start, start + stepSeconds})
	}
	var lit []Interval
	for k, position := range sunsAt(steps, place) {
		if position.Zenith < lowSun {
			lit = append(lit, steps[k])
		}
	}
	if len(lit) == 0 {
		return steps
	}
	return lit
}
