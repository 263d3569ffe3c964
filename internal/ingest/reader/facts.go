package reader

import (
	"cmp"
	"maps"
	"slices"

	"github.com/ivstream/ivstream/internal/ingest/heading"
)

// Facts are what a preamble, or a row, says about a sweep.
type Facts struct {
	Device, Label, Campaign, Date, Clock, Zone string
	// Values holds irradiance, temperature, duration and area, by role, and the scales of voltage and current.
	Values map[heading.Role]float64
	Stated []StatedValue
	// Curves holds the facts of each curve side by side, where they differ.
	Curves []Facts
}

// Complete fills in what f lacks from other.
func (f *Facts) Complete(other Facts) {
	f.Device, f.Label, f.Campaign = cmp.Or(f.Device, other.Device), cmp.Or(f.Label, other.Label), cmp.Or(f.Campaign, other.Campaign)
	f.Date, f.Clock, f.Zone = cmp.Or(f.Date, other.Date), cmp.Or(f.Clock, other.Clock), cmp.Or(f.Zone, other.Zone)
	f.Stated = slices.Concat(f.Stated, other.Stated)
	for name, x := range other.Values {
		if _, ok := f.Values[name]; !ok {
			f.Values[name] = x
		}
	}
}

// OfCurve returns the facts that hold for one of the curves side by side.
func (f Facts) OfCurve(curve int) Facts {
	if curve >= len(f.Curves) {
		return f
	}
	own := f.Curves[curve]
	own.Stated, own.Values = nil, maps.Clone(own.Values)
	own.Complete(f)
	return own
}
