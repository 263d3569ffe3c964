// Package aggregate answers requests for means, differences, ratios, degradation rates and verdicts. It chooses
// the results that count, sums them in ClickHouse or in memory, and leaves the statistics to package pool.
package aggregate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/metrology/pool"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// Selection is the sums of the results that count for a request, and what is in doubt about them.
type Selection struct {
	pool.Sums
	// Clean has, for the devices that are to be judged on it, the clean power of their modules in W. They share its errors.
	Clean map[string]gum.Quantity
	// CleanNameplate has their mean nameplate power over the same days, in W.
	CleanNameplate map[string]float64
	// DirtTrend is how fast dirt has grown meanwhile, as a share of the power a year. It would pass for degradation.
	DirtTrend float64
	// Unsummed are the days, in order, that [Load] had to sum from their results.
	Unsummed []time.Time
	// relative says that powers are in percent of their nameplates.
	relative bool
	// nameplates holds each device's.
	nameplates map[string]nameplate
	// noted counts the summed results with each of the warnings in [noted].
	noted map[string]uint64
	// screens are those of the selection and the baseline.
	screens [2]Screen
}

// nameplate is a device's rated power over its results, in W. A dated change of the device may alter it.
type nameplate struct {
	// power is that of the latest result, whose time is at.
	power float64
	at    time.Time
	// mean is over n results.
	mean, n float64
}

// changed reports whether the results differ in their nameplates by more than rounding.
func (n nameplate) changed() bool { return math.Abs(n.mean-n.power) > 1e-9*n.power }

// add joins the nameplate of more results.
func (n nameplate) add(more nameplate) nameplate {
	if !more.at.Before(n.at) {
		n.power, n.at = more.power, more.at
	}
	n.n += more.n
	n.mean += (more.mean - n.mean) * more.n / n.n
	return n
}

func newSelection(relative bool) *Selection {
	return &Selection{relative: relative, nameplates: map[string]nameplate{}, noted: map[string]uint64{}}
}

func (s *Selection) noteNameplate(device string, more nameplate) {
	s.nameplates[device] = s.nameplates[device].add(more)
}

// resized names the devices whose nameplate changed among their results, or returns "" if there is none.
func (s *Selection) resized() string {
	var devices []string
	for device, n := range s.nameplates {
		if n.changed() {
			devices = append(devices, device)
		}
	}
	switch len(devices) {
	case 0:
		return ""
	case 1:
		return strconv.Quote(devices[0])
	}
	return fmt.Sprintf("%q and %d more", slices.Min(devices), len(devices)-1)
}

func sideOf(selected, baseline bool) pool.Side {
	switch {
	case !baseline:
		return pool.SelectionOnly
	case !selected:
		return pool.BaselineOnly
	}
	return pool.Both
}

// Of returns the sums of all the results that have the status ok, whatever their warnings.
func Of(results []*pb.Result) *Selection {
	return Among(results, func(*pb.Result) bool { return true }, nil, Options{KeepDoubtful: true})
}

// Options say how results are summed.
type Options struct {
	// Relative puts each power in percent of its nameplate.
	Relative bool
	// KeepDoubtful turns the [Screen] off.
	KeepDoubtful bool
	// NoTrend lets [Load] leave out the sums that only a trend needs.
	NoTrend bool
}

// Among is [Load] for results that no server has stored. The baseline may be nil.
func Among(results []*pb.Result, selected, baseline func(*pb.Result) bool, o Options) *Selection {
	s := newSelection(o.Relative)
	var counts [2]func(*pb.Result) bool
	for k, matches := range []func(*pb.Result) bool{selected, baseline} {
		accepted := func(r *pb.Result) bool {
			return matches != nil && r.GetStatus() == stc.OK && r.PmaxStc != nil && matches(r)
		}
		if !o.KeepDoubtful {
			s.screens[k] = screenAmong(results, accepted)
		}
		counts[k] = func(r *pb.Result) bool { return accepted(r) && s.screens[k].passes(r) }
	}
	var pooled []pool.Result
	for _, r := range results {
		inSelection, inBaseline := counts[0](r), counts[1](r)
		if !inSelection && !inBaseline {
			continue
		}
		pooled = append(pooled, pooledResult(r, sideOf(inSelection, inBaseline), o.Relative))
		s.noteNameplate(r.GetDevice(), nameplate{power: r.GetPmaxNameplate(), at: r.GetTime().AsTime(), mean: r.GetPmaxNameplate(), n: 1})
		for _, code := range r.GetWarnings() {
			s.noted[code]++
		}
	}
	s.Sums = *pool.Of(pooled)
	return s
}

func pooledResult(r *pb.Result, side pool.Side, relative bool) pool.Result {
	scale := 1.0
	if relative {
		scale = 100 / r.GetPmaxNameplate()
	}
	out := pool.Result{Device: r.GetDevice(), Value: scale * r.GetPmaxStc(), Side: side}
	if r.GetTime() != nil {
		out.Time = r.GetTime().AsTime()
	}
	for _, c := range r.GetBudget() {
		scope, named := gum.ScopeNamed(c.GetScope())
		if !named && c.GetRandom() {
			scope = gum.Single
		}
		part := gum.Contribution{Source: c.GetSource(), Value: scale * c.GetValue(), DoF: c.GetDof()}
		out.Budget = append(out.Budget, pool.Part{Contribution: part, Scope: scope})
	}
	return out
}

// ErrEmpty says that there is nothing to aggregate.
var ErrEmpty = errors.New("no result with status ok matches the selection")

// explain says why a selection or its baseline is empty, and returns any other error as it is.
func (s *Selection) explain(err error) error {
	switch {
	case errors.Is(err, pool.ErrEmpty):
		return cmp.Or(s.screens[0].AllLeftOut("selection"), ErrEmpty)
	case errors.Is(err, pool.ErrEmptyBaseline):
		return cmp.Or(s.screens[1].AllLeftOut("baseline"), errors.New("no result with status ok matches the baseline"))
	}
	return err
}

// noted are the warnings that bear on a statement about the results that count.
var noted = slices.Concat([]string{
	stc.CertificateExpired, stc.DefaultUncertainty, stc.NameplateAsReference, stc.SteppedCurve, stc.AnchoredConditions, stc.RearEstimated,
}, stc.Doubtful())

// doubts says which results were left out, and what is in doubt about the others.
func (s *Selection) doubts() []string {
	notes := slices.Concat(s.screens[0].Notes("selection"), s.screens[1].Notes("baseline"))
	for _, code := range noted {
		if n := s.noted[code]; n > 0 {
			notes = append(notes, fmt.Sprintf("%s in %d of the results: %s", code, n, stc.Explain(code)))
		}
	}
	return notes
}
