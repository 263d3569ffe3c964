package aggregate

import (
	"encoding/binary"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/metrology/pool"
)

// part is the sums of a device's results on one side that have one layout.
type part struct {
	*pool.Group
	layout    uint64
	nameplate float64
	// days are its distinct dates, counted from 1970.
	days   []float64
	warned map[string]uint64
}

// numbers is what is left to read of a packed array.
type numbers string

// take returns the next n numbers. Past the end they are 0, as are the sums that only a trend needs if none is asked for.
func (packed *numbers) take(n int) []float64 {
	values := make([]float64, n)
	for k := 0; k < n && len(*packed) >= 8; k++ {
		values[k] = math.Float64frombits(binary.LittleEndian.Uint64([]byte((*packed)[:8])))
		*packed = (*packed)[8:]
	}
	return values
}

// unpack reads what packedSQL gives into a part that has its sources' ids and scopes. With relative, powers are in % of the nameplate.
func (p *part) unpack(text string, dofs map[string]float64, relative bool) {
	packed := numbers(text)
	head := packed.take(11)
	p.nameplate, p.N = head[0], uint64(head[1])
	p.First, p.Last = time.UnixMicro(int64(head[2])).UTC(), time.UnixMicro(int64(head[3])).UTC()
	scale := 1.0
	if relative {
		scale = 100 / p.nameplate
	}
	p.MeanT, p.MeanY, p.Stt, p.Sty, p.Syy = head[4], scale*head[5], head[6], scale*head[7], scale*scale*head[8]
	p.days = packed.take(int(head[9]))
	n, draws := len(p.Sources), int(head[10])
	c, cc, drawKeys, drawC := packed.take(n), packed.take(n), packed.take(draws), packed.take(draws)
	ct, cct, cctt, drawCT := packed.take(n), packed.take(n), packed.take(n), packed.take(draws)
	copy(p.Cycle[:], packed.take(len(p.Cycle)))
	const firstWithPower = 6
	floats.Scale(scale, p.Cycle[firstWithPower:])

	for k := range p.Sources {
		source := &p.Sources[k]
		source.DoF, source.N = dofs[source.ID], p.N
		source.Squares = [3]float64{scale * scale * cc[k], scale * scale * cct[k], scale * scale * cctt[k]}
		switch source.Scope {
		case gum.Seasonal:
			source.Draws = map[pool.Month][2]float64{}
		case gum.Lasting:
			source.Lasting = [2]float64{scale * c[k], scale * ct[k]}
		}
	}
	for k, key := range drawKeys {
		p.Sources[int(key)/monthKeys].Draws[pool.Month(int(key)%monthKeys)] = [2]float64{scale * drawC[k], scale * drawCT[k]}
	}
}
