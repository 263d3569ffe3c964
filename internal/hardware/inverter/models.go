package inverter

import (
	"cmp"
	"math"
	"slices"
)

// model is the layout of a SunSpec model. Offsets count from its id, and within a repeating block from the block's start.
type model struct {
	// fixed is the number of registers before the blocks or, if there are none, of those that are needed. block is the size of each.
	fixed, block int
	// factors are the offsets of the scale factors that the blocks use.
	factors []int
	decode  func(words, *reading)
}

// reading is a sample under way. A unit may show the same DC side whole, by MPPT and by string.
type reading struct {
	Sample
	whole, mppts, strings []Input
}

func (r *reading) finest() Sample {
	for _, inputs := range [][]Input{r.whole, r.mppts, r.strings} {
		if len(inputs) > 0 {
			r.Inputs = inputs
		}
	}
	return r.Sample
}

func (r *reading) weather(point string, value float64) {
	r.Weather[point] = append(r.Weather[point], value)
}

// inverter notes an inverter's values, unless an earlier model has given them.
func (r *reading) inverter(acPower float64, state State, dc Input) {
	r.ACPower, r.State = known(r.ACPower, acPower), cmp.Or(r.State, state)
	if power := known(dc.Power, dc.Current*dc.Voltage); !math.IsNaN(power) {
		r.DCPower, r.whole = power, []Input{dc}
	}
}

// stateNumbered returns the state of a number. The models 101 to 113 count from 1, and 701 from 0.
func stateNumbered(number float64, first int) State {
	states := [...]State{Off, Sleeping, Starting, Tracking, Throttled, Shutdown, Fault, Standby}
	if k := number - float64(first); k >= 0 && int(k) < len(states) {
		return states[int(k)]
	}
	return ""
}

// blocks returns the whole blocks after the fixed part, and no more than a count that the model gives, which may be NaN.
func (w words) blocks(fixed, size int, count float64) (blocks []words) {
	for block := range slices.Chunk(w[min(fixed, len(w)):], size) {
		if len(block) == size && !(count > 0 && len(blocks) >= int(count)) {
			blocks = append(blocks, block)
		}
	}
	return blocks
}

// repeating returns a model whose blocks are decoded one by one. count is the offset of their number, or 0.
func repeating(fixed, size, count int, factors []int, each func(w, block words, r *reading)) model {
	return model{fixed, size, factors, func(w words, r *reading) {
		n := math.NaN()
		if count > 0 {
			n = w.uint16(count)
		}
		for _, block := range w.blocks(fixed, size, n) {
			each(w, block, r)
		}
	}}
}

var integerInverter = model{fixed: 40, decode: func(w words, r *reading) {
	dc := Input{w.uint16(27) * w.factor(28), w.uint16(29) * w.factor(30), w.int16(31) * w.factor(32)}
	r.inverter(w.int16(14)*w.factor(15), stateNumbered(w.uint16(38), 1), dc)
}}

var floatInverter = model{fixed: 50, decode: func(w words, r *reading) {
	r.inverter(w.float32(22), stateNumbered(w.uint16(48), 1), Input{w.float32(34), w.float32(36), w.float32(38)})
}}

// models are those that are read, by id.
var models = map[uint16]model{
	101: integerInverter, 102: integerInverter, 103: integerInverter,
	111: floatInverter, 112: floatInverter, 113: floatInverter,
	701: {fixed: 123, decode: func(w words, r *reading) {
		r.inverter(w.int16(10)*w.factor(116), stateNumbered(w.uint16(4), 0), Input{math.NaN(), math.NaN(), math.NaN()})
	}},
	160: repeating(10, 20, 8, []int{2, 3, 4}, func(w, b words, r *reading) {
		r.mppts = append(r.mppts, Input{b.uint16(9) * w.factor(2), b.uint16(10) * w.factor(3), b.uint16(11) * w.factor(4)})
	}),
	714: repeating(20, 25, 4, []int{15, 16, 17}, func(w, b words, r *reading) {
		if isPV := !(b.uint16(0) > 0); isPV {
			r.mppts = append(r.mppts, Input{b.int16(10) * w.factor(15), b.uint16(11) * w.factor(16), b.int16(12) * w.factor(17)})
		}
	}),

	401: repeating(16, 8, 6, []int{2}, func(w, b words, r *reading) {
		r.strings = append(r.strings, Input{b.int16(5) * w.factor(2), w.uint16(14) * w.factor(4), math.NaN()})
	}),
	// The published 402 scales a string's power by the factor of the energy, so that power is not trusted.
	402: repeating(22, 14, 8, []int{2, 4}, func(w, b words, r *reading) {
		r.strings = append(r.strings, Input{b.int16(5) * w.factor(2), known(b.uint16(8), w.uint16(16)) * w.factor(4), math.NaN()})
	}),
	403: repeating(18, 8, 6, []int{16}, func(w, b words, r *reading) {
		r.strings = append(r.strings, Input{b.int16(5) * w.factor(16), w.int16(14) * w.factor(4), math.NaN()})
	}),
	404: repeating(27, 14, 8, []int{22, 24, 25}, func(w, b words, r *reading) {
		voltage := known(b.int16(8)*w.factor(24), w.int16(16)*w.factor(4))
		r.strings = append(r.strings, Input{b.int16(5) * w.factor(22), voltage, b.int16(9) * w.factor(25)})
	}),

	302: repeating(2, 5, 0, nil, func(_, b words, r *reading) {
		r.weather(HorizontalIrradiance, b.uint16(0))
		r.weather(PlaneIrradiance, b.uint16(1))
		r.weather(DiffuseIrradiance, b.uint16(2))
	}),
	303: repeating(2, 1, 0, nil, func(_, b words, r *reading) { r.weather(ModuleTemperature, b.int16(0)/10) }),
	307: {fixed: 6, decode: func(w words, r *reading) {
		r.weather(AmbientTemperature, w.int16(2)/10)
		r.weather(RelativeHumidity, w.int16(3))
		r.weather(WindSpeed, w.int16(5))
	}},
	308: {fixed: 6, decode: func(w words, r *reading) {
		r.weather(HorizontalIrradiance, w.uint16(2))
		r.weather(ModuleTemperature, w.int16(3)/10)
		r.weather(AmbientTemperature, w.int16(4)/10)
		r.weather(WindSpeed, w.uint16(5))
	}},
}
