package overview

import (
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/plant/logbook"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/registry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

// Repairs are the repairs and replacements in a plant's log.
// The pages and reports read a finding's Work instead, which also tells whether the data have shown a repair.
type Repairs struct {
	site    *site.Site
	entries []repair
}

type repair struct {
	day    string
	covers *selection.Matcher
}

// NewRepairs reads them from a site's registry.
func NewRepairs(v *registry.Version) Repairs {
	r := Repairs{site: v.Site}
	for _, e := range v.Registry.GetLog() {
		if e.GetWithdrawn() == nil && (e.GetKind() == logbook.Repair || e.GetKind() == logbook.Replacement) {
			r.entries = append(r.entries, repair{e.GetTime().AsTime().In(summary.Zone(v)).Format(time.DateOnly), selection.Of(e).Matcher()})
		}
	}
	return r
}

// Of returns the day of the last one on a finding's devices since its onset, or "".
func (r Repairs) Of(f *pb.Finding) (day string) {
	for _, e := range r.entries {
		covered := func(id string) bool {
			d := r.site.Device(id)
			return d != nil && d.SelectedBy(e.covers)
		}
		if e.day >= f.GetOnset() && e.day > day && slices.ContainsFunc(f.GetDevices(), covered) {
			day = e.day
		}
	}
	return day
}
