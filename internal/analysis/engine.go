// Package analysis turns a sweep's message into its result's. It joins the
// measurement model, package stc, to a site's registry, and does no I/O.
// The pipeline and the commands that need no server both call it.
package analysis

import (
	"slices"

	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/plant/logbook"
	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// Engine analyses the sweeps of one site. It is safe for concurrent use.
type Engine struct {
	site   *site.Site
	ledger *ledger.Ledger
	// companions are the devices whose sweeps others are measured against.
	companions map[string]bool
	anchored   bool
	downtime   logbook.Downtime
}

// Options override the site file's choices. The engine supplies their Log and Ledger.
type Options = stc.Options

// New returns an engine. With a nil site it gives measured key points, steps and diode parameters only.
func New(s *site.Site, certificates ...*pb.Certificate) *Engine {
	e := &Engine{site: s, ledger: ledger.New(certificatesUnderIDs(s, certificates)), companions: map[string]bool{}}
	if s == nil {
		return e
	}
	for _, device := range s.Devices {
		for _, d := range device.Periods() {
			e.anchored = e.anchored || d.Anchored(Options{})
			if d.OwnCompanion(Options{}) {
				e.addCompanion(d.ID)
			}
			if d.Reference != nil {
				e.addCompanion(d.Reference.Device.ID)
			}
		}
	}
	return e
}

func (e *Engine) addCompanion(id string) {
	e.companions[id] = true
	for _, alias := range e.site.DeviceAliases(id) {
		e.companions[alias] = true
	}
}

// WithLog returns an engine that also knows the site's log, and so rejects the sweeps taken during maintenance.
func (e *Engine) WithLog(log []*pb.LogEntry) *Engine {
	informed := *e
	informed.downtime = logbook.DowntimeOf(e.site, log)
	return &informed
}

// Site returns the engine's site, which may be nil.
func (e *Engine) Site() *site.Site { return e.site }

// Ledger returns the engine's certificates.
func (e *Engine) Ledger() *ledger.Ledger { return e.ledger }

// IsCompanion reports whether, with the site file's choices, a device's sweeps can change the result of another sweep.
func (e *Engine) IsCompanion(device string) bool { return e.companions[device] }

// Anchored reports whether any device's conditions come from an anchor.
func (e *Engine) Anchored() bool { return e.anchored }

// IsCompanionUnder is [Engine.IsCompanion] with other choices.
func (e *Engine) IsCompanionUnder(s *pb.Sweep, o Options) bool {
	setup := e.setupOf(s)
	return e.IsCompanion(s.GetDevice()) || setup != nil && setup.OwnCompanion(o)
}

// SelfContained reports whether a sweep's result is the same in every [Context].
func (e *Engine) SelfContained(s *pb.Sweep, o Options) bool {
	return stc.SelfContained(e.underIDs(SweepOf(s)), e.setupOf(s), o)
}

// Needs appends what a [Context] must hold to translate a sweep.
func (e *Engine) Needs(dst []stc.Need, s *pb.Sweep, o Options) []stc.Need {
	return e.withAliases(stc.Needs(dst, e.underIDs(SweepOf(s)), e.setupOf(s), o), len(dst))
}

// with completes the options. c may be nil, and must otherwise be sealed.
func (e *Engine) with(c *Context, o Options) Options {
	o.Ledger = e.ledger
	if c != nil {
		e.Refile(c)
		o.Log = &c.Log
	}
	return o
}

func (e *Engine) analyse(s *pb.Sweep, c *Context, o Options) stc.Analysis {
	a := stc.Analyse(e.underIDs(c.sweepOf(s)), e.setupOf(s), e.with(c, o))
	if k := slices.Index(a.Reasons, stc.NoSite); k >= 0 && e.site != nil {
		a.Reasons[k] = stc.UnknownDevice
	}
	return a
}

// Translate is the first half of [Engine.Result]: the result without its uncertainties, and the model
// that [Engine.Budget] finds them from. c may be nil, and must otherwise be sealed.
func (e *Engine) Translate(s *pb.Sweep, c *Context, o Options) (*pb.Translation, stc.Dependence) {
	a := e.analyse(s, c, o)
	return &pb.Translation{Result: e.result(s, &a), Measurement: modelMessage(&a.Model)}, e.dependenceWithAliases(a.Depends)
}

// Result analyses a sweep as far as the data allow: a rejected or waiting result keeps what could be measured.
func (e *Engine) Result(s *pb.Sweep, c *Context, o Options) *pb.Result {
	a := e.analyse(s, c, o)
	return e.complete(e.result(s, &a), &a.Model)
}

// Curves returns a sweep's curves.
func (e *Engine) Curves(s *pb.Sweep, c *Context, o Options) stc.Curves {
	return stc.CurvesOf(e.underIDs(c.sweepOf(s)), e.setupOf(s), e.with(c, o))
}
