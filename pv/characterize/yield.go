package characterize

import (
	"errors"
	"math"

	"github.com/ivstream/ivstream/internal/lsq"
)

// Inverter has the losses K0 + K1·p + K2·p², where p and the losses are shares of its Rated output in W.
// The zero value loses nothing and has no limit.
type Inverter struct{ Rated, K0, K1, K2 float64 }

// NewInverter returns the inverter with the given efficiencies at 10, 50 and 100 % of its rated output.
func NewInverter(rated, at10, at50, at100 float64) (Inverter, error) {
	if !(rated > 0 && min(at10, at50, at100) > 0.5 && max(at10, at50, at100) <= 1) {
		return Inverter{}, errors.New("an inverter needs a positive rated power and three efficiencies between 50 and 100 %")
	}
	l10, l50, l100 := 0.1/at10-0.1, 0.5/at50-0.5, 1/at100-1
	k2 := ((l100-l50)/0.5 - (l50-l10)/0.4) / 0.9
	k1 := (l50-l10)/0.4 - 0.6*k2
	return Inverter{rated, l10 - 0.1*k1 - 0.01*k2, k1, k2}, nil
}

// output returns the AC power for a DC power, and its derivative.
func (v Inverter) output(dc float64) (ac, slope float64) {
	if v.Rated == 0 {
		return dc, 1
	}
	net := dc/v.Rated - max(0, v.K0)
	if net <= 0 {
		return 0, 0
	}
	root := math.Sqrt(max(0, (1+v.K1)*(1+v.K1)+4*v.K2*net))
	if p := 2 * net / (1 + v.K1 + root); p < 1 {
		return p * v.Rated, 1 / root
	}
	return v.Rated, 0
}

// System is what lies between the modules and the meter.
type System struct {
	Modules float64
	// DCLoss and ACLoss are the shares lost before and after the inverter.
	DCLoss, ACLoss float64
	Inverter       Inverter
}

// Sample is an in-plane irradiance and cell temperature at a time in hours from any origin.
type Sample struct{ Hour, G, T float64 }

// Yield is the energy of a period, in Wh.
type Yield struct {
	DC float64
	// AC has the uncertainty that the efficiency model's covariance brings, and no other.
	AC Estimate
	// Irradiation is in Wh/m².
	Irradiation float64
	// Hours is the time covered by samples, and Missing that of the gaps between them.
	Hours, Missing float64
	// Step is the usual time between samples, in hours.
	Step float64
}

// LongStep, in hours, is the longest that one sample can stand for the weather: an hour, and a clock's jitter.
const LongStep = 1.05

// Energy integrates the model of the PVCROPS paper over samples in order of time.
// Each holds until the next or, before a gap, for one usual step. A gap is over three
// of them and over an hour, so that a logger may change its rate or write in bursts.
func (s System) Energy(e Efficiency, samples []Sample) (Yield, error) {
	if len(samples) < 2 {
		return Yield{}, errors.New("an energy needs at least two samples of irradiance and temperature")
	}
	steps := make([]float64, len(samples)-1)
	for k := range steps {
		if steps[k] = samples[k+1].Hour - samples[k].Hour; !(steps[k] > 0) {
			return Yield{}, errors.New("two samples have the same time, or are out of order")
		}
	}
	usual := lsq.Median(steps)
	y := Yield{Step: usual}
	var total [4]float64
	for k, x := range samples {
		hours := usual
		if k+1 < len(samples) {
			if hours = samples[k+1].Hour - x.Hour; hours > max(3*usual, LongStep) {
				y.Missing, hours = y.Missing+hours-usual, usual
			}
		}
		p, gradient := e.power(x.G, x.T)
		toDC := s.Modules * (1 - s.DCLoss)
		ac, slope := s.Inverter.output(p * toDC)
		y.DC, y.AC.Value = y.DC+p*toDC*hours, y.AC.Value+ac*(1-s.ACLoss)*hours
		y.Irradiation, y.Hours = y.Irradiation+max(0, x.G)*hours, y.Hours+hours
		for j, g := range gradient {
			total[j] += g * toDC * slope * (1 - s.ACLoss) * hours
		}
	}
	y.AC.U = e.propagate(total)
	return y, nil
}
