package archive

import (
	"encoding/binary"
	"fmt"
	"math"
)

// packed is a column of a sweep in as few bytes as give back each value exactly.
// All numbers are little-endian. The view ivstream.sweeps unpacks the same way.
//
//	width 8             float64 values
//	width 4, scale 0    float32 values
//	width 2 or 4        differences of integer codes, from first on; a value is code·scale/divisor
type packed struct {
	data           []byte
	width          uint8
	first          int32
	scale, divisor float64
}

// maxCode keeps differences of codes within 32 bits.
const maxCode = 1 << 30

// pack appends the values to buf and returns them as a view of it.
func pack(buf []byte, values []float64) (packed, []byte) {
	start := len(buf)
	p := packed{scale: 1, divisor: decimalDivisor(values)}
	if p.divisor == 0 {
		p.scale, p.divisor = commonStep(values), 1
	}
	switch {
	case p.scale != 0:
		buf = p.appendCodes(buf, values)
	case allFloat32(values):
		p.width = 4
		for _, x := range values {
			buf = binary.LittleEndian.AppendUint32(buf, math.Float32bits(float32(x)))
		}
	default:
		p.width = 8
		for _, x := range values {
			buf = binary.LittleEndian.AppendUint64(buf, math.Float64bits(x))
		}
	}
	p.data = buf[start:len(buf):len(buf)]
	return p, buf
}

func (p *packed) appendCodes(buf []byte, values []float64) []byte {
	start, factor := len(buf), p.divisor/p.scale
	if len(values) > 0 {
		p.first = int32(math.RoundToEven(values[0] * factor))
	}
	for p.width = 2; ; p.width, buf = 4, buf[:start] {
		previous, fits := p.first, true
		for _, x := range values {
			code := int32(math.RoundToEven(x * factor))
			step := code - previous
			previous = code
			if p.width == 4 {
				buf = binary.LittleEndian.AppendUint32(buf, uint32(step))
			} else if fits = step == int32(int16(step)); fits {
				buf = binary.LittleEndian.AppendUint16(buf, uint16(step))
			} else {
				break
			}
		}
		if fits {
			return buf
		}
	}
}

func exact(x, scale, divisor float64) bool {
	code := math.RoundToEven(x * (divisor / scale))
	return math.Abs(code) < maxCode && code*scale/divisor == x
}

// decimalDivisor returns the least power of ten that makes every value an integer, or 0.
func decimalDivisor(values []float64) float64 {
	for divisor, k := 1.0, 0; divisor <= 1e12; {
		if k == len(values) {
			return divisor
		}
		if exact(values[k], 1, divisor) {
			k++
		} else {
			divisor, k = divisor*10, 0
		}
	}
	return 0
}

// commonStep returns the step of a converter that could have given the values as code·step, or 0.
func commonStep(values []float64) float64 {
	var top float64
	for _, x := range values {
		top = max(top, math.Abs(x))
	}
	// Euclid's algorithm, until every value is a multiple. The step is derived
	// anew from the largest value each time, so that rounding does not build up.
	finest, step := top/(1<<20), top
	for _, x := range values {
		for a, b := step, remainder(x, step); b > finest/2; {
			a, b = b, remainder(a, b)
			step = a
		}
		step = top / math.Round(top/step)
	}
	if !(step >= finest && step > 0) {
		return 0
	}
candidates:
	for _, s := range [...]float64{step, math.Nextafter(step, 0), math.Nextafter(step, math.Inf(1))} {
		for _, x := range values {
			if !exact(x, s, 1) {
				continue candidates
			}
		}
		return s
	}
	return 0
}

func remainder(a, b float64) float64 { return math.Abs(a - b*math.RoundToEven(a/b)) }

func allFloat32(values []float64) bool {
	for _, x := range values {
		if float64(float32(x)) != x {
			return false
		}
	}
	return true
}

func (p packed) unpack() ([]float64, error) {
	width := int(p.width)
	if width != 2 && width != 4 && width != 8 || len(p.data)%width != 0 {
		return nil, fmt.Errorf("%d bytes of width %d are no packed values", len(p.data), p.width)
	}
	values := make([]float64, len(p.data)/width)
	code := int64(p.first)
	for k := range values {
		switch at := p.data[k*width:]; {
		case width == 8:
			values[k] = math.Float64frombits(binary.LittleEndian.Uint64(at))
			continue
		case p.scale == 0:
			values[k] = float64(math.Float32frombits(binary.LittleEndian.Uint32(at)))
			continue
		case width == 2:
			code += int64(int16(binary.LittleEndian.Uint16(at)))
		default:
			code += int64(int32(binary.LittleEndian.Uint32(at)))
		}
		values[k] = float64(code) * p.scale / p.divisor
	}
	return values, nil
}
