package inverter

import "math"

// Mean averages the samples of one interval. Its zero value has none.
type Mean struct {
	ac, dc average
	state  State
	inputs []struct{ current, voltage, power average }
}

// average is the mean of the values that are numbers.
type average struct{ sum, count float64 }

func (a *average) add(x float64) {
	if !math.IsNaN(x) {
		a.sum += x
		a.count++
	}
}

func (a *average) value() float64 { return a.sum / a.count }

// Add takes in a sample, unless it is of an I-V scan. An input's power is the product of its current and voltage, sample by sample,
// since a register of the power is often coarser.
func (m *Mean) Add(s Sample) {
	if s.State == Scanning {
		return
	}
	m.ac.add(s.ACPower)
	m.dc.add(s.DCPower)
	if s.State.weight() >= m.state.weight() {
		m.state = s.State
	}
	for k, input := range s.Inputs {
		if k == len(m.inputs) {
			m.inputs = append(m.inputs, struct{ current, voltage, power average }{})
		}
		m.inputs[k].current.add(input.Current)
		m.inputs[k].voltage.add(input.Voltage)
		m.inputs[k].power.add(known(input.Current*input.Voltage, input.Power))
	}
}

// Sample returns the means, with the gravest state. It has no weather.
func (m *Mean) Sample() Sample {
	s := Sample{ACPower: m.ac.value(), DCPower: m.dc.value(), State: m.state}
	for _, input := range m.inputs {
		s.Inputs = append(s.Inputs, Input{input.current.value(), input.voltage.value(), input.power.value()})
	}
	return s
}
