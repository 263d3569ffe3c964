package draft

import (
	"fmt"
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/ingest/legend"
	"github.com/ivstream/ivstream/internal/plant/site"
)

const (
	// Warm modules work at about warmVoltage of the datasheet's Vmp, and reach about peakPower of its power.
	warmVoltage, peakPower = 0.93, 0.9
	// longestString is about the most modules that 1500 V allow.
	longestString = 30
	// alikeInVoltage is how many modules two like strings' voltages may differ by, since one stood or clipped for longer.
	alikeInVoltage = 0.75
	// alikeInPower is the share by which two like inputs' highest powers may differ.
	alikeInPower = 0.1
)

// size is a guess at an input's modules in series and strings in parallel, with what it rests on.
type size struct {
	series, parallel int
	evidence         string
}

// estimate is an input's size before it is rounded. The zero value is that of an input which tells nothing.
type estimate struct {
	// modules are those in series if the voltage is known, and otherwise all of them. strings is 0 then.
	modules, strings float64
	evidence         string
}

// sizesOf guesses the size of each input. module may be nil.
// Inputs that look alike get one size: if rounding parted them, health would take the difference for a fault.
func sizesOf(inputs []*legend.Device, module *site.ModuleType) []size {
	estimates := make([]estimate, len(inputs))
	var inSeries, inAll []float64
	for k, input := range inputs {
		estimates[k] = estimateOf(input, module)
		if e := estimates[k]; e.strings > 0 {
			inSeries = append(inSeries, e.modules)
		} else {
			inAll = append(inAll, e.modules)
		}
	}
	slices.Sort(inSeries)
	slices.Sort(inAll)
	sizes := make([]size, len(inputs))
	for k, e := range estimates {
		if e.strings > 0 {
			sizes[k] = size{count(middleNear(inSeries, e.modules, alikeInVoltage)), count(e.strings), e.evidence}
			continue
		}
		modules := middleNear(inAll, e.modules, alikeInPower*e.modules)
		parallel := count(math.Ceil(modules / longestString))
		sizes[k] = size{count(modules / float64(parallel)), parallel, e.evidence}
	}
	return sizes
}

// usualSize returns the size that most inputs have, if there is one.
func usualSize(sizes []size) (usual size, found bool) {
	counts := map[size]int{}
	for _, s := range sizes {
		s.evidence = ""
		counts[s]++
		if 2*counts[s] > len(sizes) {
			return s, true
		}
	}
	return size{}, false
}

// middleNear returns the middle one of the sorted values that lie within some distance of x, which is one of them.
func middleNear(sorted []float64, x, within float64) float64 {
	first, _ := slices.BinarySearch(sorted, x-within)
	end, _ := slices.BinarySearch(sorted, x+within)
	return sorted[min((first+end)/2, len(sorted)-1)]
}

// count rounds to a number that a site file takes.
func count(x float64) int { return int(min(max(math.Round(x), 1), 1000)) }

func estimateOf(input *legend.Device, module *site.ModuleType) estimate {
	if module != nil && !module.PowerOnly && input.Current != nil && input.Voltage != nil {
		volts, amperes := input.Voltage.Typical()*input.Voltage.Scale, input.Current.Highest*input.Current.Scale
		modules, lines := volts/(warmVoltage*module.Vmp), amperes/module.Imp
		return estimate{modules, max(lines, 1),
			fmt.Sprintf("; about %.4g V and up to %.3g A suggest %.1f in series and %.1f in parallel", volts, amperes, modules, lines)}
	}
	watts := input.Watts()
	if own := input.Power; watts == 0 && own != nil {
		watts = own.Highest * own.Scale
	} else if input.Current == nil && own == nil && input.Inverter.Power != nil {
		watts = input.Inverter.Power.Highest * input.Inverter.Power.Scale
	}
	if watts == 0 {
		return estimate{}
	}
	if module == nil {
		return estimate{evidence: fmt.Sprintf("; it reaches about %.4g kW", watts/1000)}
	}
	modules := watts / (peakPower * module.Pmax.Value)
	return estimate{modules: modules, evidence: fmt.Sprintf("; up to %.4g kW suggest %.1f modules", watts/1000, modules)}
}
