package inverter

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/hardware/instrument"
)

const (
	// mostRegisters is Modbus's limit for one request.
	mostRegisters = 125
	// mostModels and longestModel, in registers, bound what a confused unit can make us read.
	mostModels, longestModel = 200, 4000
	endOfModels              = 0xFFFF
)

// markerAddresses are where a unit may have the marker "SunS", in the order in which they are tried.
var markerAddresses = []uint16{40000, 0, 50000}

// SunSpec reads a unit by the models that it finds there. It looks for them again after any failure, since the unit may have been replaced.
type SunSpec struct{ found []located }

// located is a model of a unit. Its length includes the two registers of its header.
type located struct {
	id              uint16
	address, length int
}

// Read implements [Reader].
func (s *SunSpec) Read(read Registers) (sample Sample, err error) {
	if s.found == nil {
		if s.found, err = discover(read); err != nil {
			return sample, err
		}
	}
	r := reading{Sample: newSample()}
	for _, at := range s.found {
		w, err := models[at.id].read(read, at)
		if err != nil {
			s.found = nil
			return sample, fmt.Errorf("model %d: %w", at.id, err)
		}
		models[at.id].decode(w, &r)
	}
	return r.finest(), nil
}

func findMarker(read Registers) (int, error) {
	for _, address := range markerAddresses {
		w, err := read(true, address, 2)
		if err != nil && !errors.Is(err, instrument.ErrNoSuchRegister) {
			return 0, err
		}
		if slices.Equal(w, []uint16{'S'<<8 | 'u', 'n'<<8 | 'S'}) {
			return int(address), nil
		}
	}
	return 0, errors.New("it answers, but has no SunSpec marker at 40000, 0 or 50000: turn SunSpec on, or name its maker's profile")
}

// discover walks a unit's chain of models, and returns those that are known.
func discover(read Registers) (found []located, err error) {
	marker, err := findMarker(read)
	if err != nil {
		return nil, err
	}
	var ids []uint16
	for address := marker + 2; len(ids) < mostModels && address < math.MaxUint16; {
		header, err := read(true, uint16(address), 2)
		if err != nil && !errors.Is(err, instrument.ErrNoSuchRegister) {
			return nil, err
		}
		if err != nil || header[0] == endOfModels || header[0] == 0 { // some units leave out the end
			break
		}
		at := located{header[0], address, 2 + int(header[1])}
		if _, isKnown := models[at.id]; isKnown && at.length <= longestModel && address+at.length <= math.MaxUint16 {
			found = append(found, at)
		}
		ids, address = append(ids, at.id), address+at.length
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("none of its SunSpec models %v is of an inverter, a combiner or a weather station", ids)
	}
	return found, nil
}

// read returns a model's registers, in requests that end with a block. If it takes several, the scale factors must not move.
func (m model) read(read Registers, at located) (w words, err error) {
	length := at.length
	if m.block == 0 {
		length = min(length, m.fixed)
	}
	requests := 0
	for ; len(w) < length; requests++ {
		end := min(len(w)+mostRegisters, length)
		if end < length {
			end -= (end - m.fixed) % m.block
		}
		part, err := read(true, uint16(at.address+len(w)), uint16(end-len(w)))
		if err != nil {
			return nil, err
		}
		w = append(w, part...)
	}
	if w[0] != at.id {
		return nil, errors.New("the unit's models have moved")
	}
	if requests == 1 {
		return w, nil
	}
	again, err := read(true, uint16(at.address), uint16(m.fixed))
	if err == nil && slices.ContainsFunc(m.factors, func(k int) bool { return again[k] != w[k] }) {
		err = errors.New("a scale factor changed while it was read")
	}
	return w, err
}
