package inverter

import "math"

// Sungrow reads a Sungrow string inverter, which does not tell how many inputs it has.
type Sungrow struct {
	// Inputs is how many to read.
	Inputs int
	// StringsPerMPPT makes the inputs its strings, each with the voltage of its MPPT. With 0 they are its MPPTs.
	StringsPerMPPT int
}

// Its input registers, as the maker numbers them, which is 1 more than on the wire.
const (
	sungrowFirstMPPT   = 5011 // for each its voltage in 0.1 V, and its current in 0.1 A
	sungrowDCPower     = 5017 // W with the low word first, as is the next
	sungrowACPower     = 5031
	sungrowState       = 5038
	sungrowStrings     = 7013 // 0.01 A
	sungrowMostStrings = 24
)

// sungrowLaterMPPTs are the runs of registers of the MPPTs after the third.
var sungrowLaterMPPTs = []struct{ first, mppts int }{{5115, 5}, {5130, 4}}

// Read implements [Reader].
func (g Sungrow) Read(read Registers) (Sample, error) {
	s := newSample()
	input := func(register, count int) (words, error) { return read(false, uint16(register-1), uint16(count)) }
	w, err := input(sungrowFirstMPPT, sungrowState-sungrowFirstMPPT+1)
	if err != nil {
		return s, err
	}
	s.DCPower, s.ACPower = sungrowUint32(w[sungrowDCPower-sungrowFirstMPPT:]), sungrowUint32(w[sungrowACPower-sungrowFirstMPPT:])
	s.State = map[uint16]State{
		0: Tracking, 0x9100: Tracking, 0x8100: Throttled, 0x8200: Throttled, 0x5500: Fault, 0x8000: Shutdown,
	}[w[sungrowState-sungrowFirstMPPT]]

	each := max(g.StringsPerMPPT, 1)
	wanted, pairs := (g.Inputs+each-1)/each, w[:6:6]
	for _, run := range sungrowLaterMPPTs {
		if n := min(wanted-len(pairs)/2, run.mppts); n > 0 {
			more, err := input(run.first, 2*n)
			if err != nil {
				return s, err
			}
			pairs = append(pairs, more...)
		}
	}
	if g.StringsPerMPPT == 0 || g.Inputs == 0 {
		for k := range min(wanted, len(pairs)/2) {
			s.Inputs = append(s.Inputs, Input{pairs.uint16(2*k+1) / 10, pairs.uint16(2*k) / 10, math.NaN()})
		}
		return s, nil
	}
	currents, err := input(sungrowStrings, min(g.Inputs, sungrowMostStrings))
	for k := range currents {
		s.Inputs = append(s.Inputs, Input{currents.uint16(k) / 100, pairs.uint16(2*(k/each)) / 10, math.NaN()})
	}
	return s, err
}

func sungrowUint32(w words) float64 {
	if w[1] == math.MaxUint16 {
		return math.NaN()
	}
	return float64(uint32(w[1])<<16 | uint32(w[0]))
}
