package health

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/pv/curve"
)

// The four factors whose product is the power. Each kind of fault moves one of them most.
const (
	current      = iota // Isc
	voltage             // Voc
	currentRatio        // Imp/Isc
	voltageRatio        // Vmp/Voc
	factors
)

// signature holds the logarithm of each factor over that of some reference, so that they add up to the power's.
type signature [factors]float64

// signatureOf returns key points against the rated ones. An operating point has only its current and its voltage.
func signatureOf(k curve.KeyPoints, rated *curve.KeyPoints) signature {
	if k.Pmax <= 0 {
		return signature{current: noPower}
	}
	imp, vmp := math.Log(k.Imp/rated.Imp), math.Log(k.Vmp*rated.Imp/rated.Pmax)
	if k.Isc <= 0 || k.Voc <= 0 {
		return signature{current: imp, voltage: vmp}
	}
	isc, voc := math.Log(k.Isc/rated.Isc), math.Log(k.Voc/rated.Voc)
	return signature{current: isc, voltage: voc, currentRatio: imp - isc, voltageRatio: vmp - voc}
}

func (s signature) power() float64 {
	return s[current] + s[voltage] + s[currentRatio] + s[voltageRatio]
}

func (s signature) plus(o signature) signature {
	for f := range s {
		s[f] += o[f]
	}
	return s
}

func (s signature) minus(o signature) signature {
	for f := range s {
		s[f] -= o[f]
	}
	return s
}

func (s signature) times(factor float64) signature {
	for f := range s {
		s[f] *= factor
	}
	return s
}

// medianOf returns the median of each factor over n signatures.
func medianOf(n int, at func(k int) signature) (middle signature) {
	var buffer [32]float64
	values := slices.Grow(buffer[:0], n)[:n]
	for f := range middle {
		for k := range values {
			values[k] = at(k)[f]
		}
		middle[f] = lsq.Median(values)
	}
	return middle
}

// spread returns the standard deviation that the median absolute deviation of normal values implies. It changes them.
// It is 0 for too few.
func spread(values []float64) float64 {
	if len(values) < fewestPeers {
		return 0
	}
	_, sigma := lsq.MedianAndSpread(values)
	return sigma
}

func clip(x, low, high float64) float64 { return max(low, min(high, x)) }

// lossOf turns the logarithm of a ratio into the fraction that is missing.
func lossOf(logarithm float64) float64 { return -math.Expm1(logarithm) }
