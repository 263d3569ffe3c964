package inverter

import (
	"fmt"
	"math"
	"time"
)

// Huawei reads a SUN2000. Its inputs are its strings.
type Huawei struct{ strings uint16 }

// Its holding registers. A type's largest value stands for none.
const (
	huaweiStringCount = 30071
	huaweiStrings     = 32016 // for each its voltage in 0.1 V, and its current in 0.01 A
	huaweiDCPower     = 32064 // W, as are the next
	huaweiACPower     = 32080
	huaweiState       = 32089
	huaweiMostStrings = 24
	// huaweiPause is the rest that it needs between two requests.
	huaweiPause = 50 * time.Millisecond
)

// Read implements [Reader].
func (h *Huawei) Read(read Registers) (Sample, error) {
	s := newSample()
	slowly := func(address, count uint16) ([]uint16, error) {
		time.Sleep(huaweiPause)
		w, err := read(true, address, count)
		if err != nil {
			h.strings = 0
		}
		return w, err
	}
	if h.strings == 0 {
		w, err := slowly(huaweiStringCount, 1)
		if err != nil {
			return s, err
		}
		if w[0] == 0 || w[0] == math.MaxUint16 {
			return s, fmt.Errorf("it gives no number of strings in register %d, so it is no SUN2000", huaweiStringCount)
		}
		h.strings = min(w[0], huaweiMostStrings)
	}
	w, err := slowly(huaweiStrings, 2*h.strings)
	if err != nil {
		return s, err
	}
	for k := 0; k < len(w); k += 2 {
		s.Inputs = append(s.Inputs, Input{huaweiInt16(w[k+1]) / 100, huaweiInt16(w[k]) / 10, math.NaN()})
	}
	if w, err = slowly(huaweiDCPower, huaweiState-huaweiDCPower+1); err != nil {
		return s, err
	}
	s.DCPower, s.ACPower = huaweiInt32(w), huaweiInt32(w[huaweiACPower-huaweiDCPower:])
	s.State = huaweiStateOf(w[huaweiState-huaweiDCPower])
	return s, nil
}

func huaweiInt16(word uint16) float64 {
	if word == math.MaxInt16 {
		return math.NaN()
	}
	return float64(int16(word))
}

func huaweiInt32(w []uint16) float64 {
	x := int32(uint32(w[0])<<16 | uint32(w[1]))
	if x == math.MaxInt32 {
		return math.NaN()
	}
	return float64(x)
}

func huaweiStateOf(word uint16) State {
	if word>>8 == 0x03 {
		return Shutdown
	}
	return map[uint16]State{0x0200: Tracking, 0x0201: Throttled, 0x0202: Throttled, 0x0800: Scanning}[word]
}
