// Package fitting characterises a module type from analysed sweeps. It joins
// pv/characterize to a site's registry, and serves the command line on files and
// the translator on stored results alike.
package fitting

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/characterize"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/stc"
	"github.com/ivstream/ivstream/pv/translate"
)

// MaxSweeps is the most usable sweeps in one fit.
const MaxSweeps = 100_000

// InjectedVoltage is the reading that holds a sweep's voltage at the injected current.
const InjectedVoltage = "injected_voltage"

// minIrradiance, in W/m², is the dimmest light that any fit uses.
const minIrradiance = 90

// Data gathers the sweeps of one module type, as values of one module.
type Data struct {
	engine   *analysis.Engine
	wanted   *pb.FitData
	devices  *selection.Matcher
	module   *site.ModuleType
	samples  []sample
	leftOut  map[string]uint32
	context  *analysis.Context
	deferred []*pb.Sweep
	points   int
	// budget and effectList are buffers for the samples' errors.
	budget     stc.Budget
	effectList []stc.Effect
}

type sample struct {
	// health is 1 if the diagnosis found the curve's shape sound, −1 if faulty, and 0 if it did not judge it.
	health int
	characterize.Observation
	// device is nil without a site file.
	device *stc.Setup
	// rear is the irradiance on the rear, in W/m².
	rear float64
	// measured are the key points of the whole device, at the tracer.
	measured         curve.KeyPoints
	id, campaign     string
	at               time.Time
	gSource, tSource stc.Origin
	injected         float64
}

// NewData returns an empty set that takes the sweeps which pass wanted's filter and module type.
func NewData(engine *analysis.Engine, wanted *pb.FitData) (*Data, error) {
	d := &Data{engine: engine, wanted: wanted, leftOut: map[string]uint32{}, context: analysis.NewContext()}
	if err := selection.Of(wanted.GetFilter()).Check(); err != nil {
		return nil, err
	}
	d.devices = selection.Of(wanted.GetFilter()).Matcher()
	if id := wanted.GetModuleType(); id != "" {
		if engine.Site() == nil || engine.Site().ModuleType(id) == nil {
			return nil, fmt.Errorf("the site has no module type %q", id)
		}
		d.module = engine.Site().ModuleType(id)
	}
	return d, nil
}

// AddFrame adds readings that sweeps are joined with.
func (d *Data) AddFrame(f *pb.Frame) error {
	if err := intake.CheckFrame(f); err != nil {
		return err
	}
	d.context.AddFrame(f)
	return nil
}

var keyPointsOnly = analysis.Options{Diode: stc.NoDiode}

// AddSweep analyses a sweep, at once if it needs no frames and otherwise in Finish.
func (d *Data) AddSweep(s *pb.Sweep) error {
	if err := intake.CheckSweep(s); err != nil {
		return err
	}
	if home := d.engine.Site(); s.GetDevice() == "" && home != nil && len(home.Devices) == 1 {
		s.Device = home.Devices[0].ID
	}
	intake.Identify(s)
	if !d.engine.IsCompanion(s.GetDevice()) && d.engine.SelfContained(s, keyPointsOnly) {
		return d.Analyse(s, nil)
	}
	const mostPoints = 30_000_000
	if d.points += len(s.GetVoltage()) + 50; d.points > mostPoints {
		return fmt.Errorf("the sweeps that wait for their sensors have more than the limit of %d points: import them, and fit the stored data", mostPoints)
	}
	if d.engine.IsCompanion(s.GetDevice()) {
		d.context.AddSweep(s)
	}
	d.deferred = append(d.deferred, s)
	return nil
}

// Finish analyses the sweeps that waited for frames. Call it once, before a fit.
func (d *Data) Finish() error {
	d.context.Seal()
	for _, s := range d.deferred {
		if err := d.Analyse(s, d.context); err != nil {
			return err
		}
	}
	d.deferred = nil
	d.dropFaulty()
	slices.SortStableFunc(d.samples, func(a, b sample) int { return a.at.Compare(b.at) })
	numbers := map[string]int{}
	for k, s := range d.samples {
		if _, ok := numbers[s.id]; !ok {
			numbers[s.id] = len(numbers)
		}
		d.samples[k].Module = numbers[s.id]
	}
	return nil
}

// Analyse adds a sweep whose frames and companions are in a sealed context.
func (d *Data) Analyse(s *pb.Sweep, c *analysis.Context) error {
	t, _ := d.engine.Translate(s, c, keyPointsOnly)
	return d.add(t.GetResult(), s.GetReadings()[InjectedVoltage])
}

// AddResult adds a stored result.
func (d *Data) AddResult(r *pb.Result) error { return d.add(r, 0) }

func (d *Data) selects(r *pb.Result, device *stc.Setup) bool {
	f, at := d.wanted.GetFilter(), r.GetTime().AsTime()
	return d.engine.Selects(d.devices, r) &&
		(f.GetCampaign() == "" || f.GetCampaign() == r.GetCampaign()) &&
		(f.GetFrom() == nil || !at.Before(f.GetFrom().AsTime())) && (f.GetUntil() == nil || at.Before(f.GetUntil().AsTime())) &&
		(d.wanted.GetModuleType() == "" || device == nil || device.Module == d.module)
}

// unusable returns why a result cannot serve, or "". The gates on the ranges of
// irradiance and temperature guard the translation, and so do not apply.
func unusable(r *pb.Result, injected float64) string {
	for _, reason := range r.GetReasons() {
		if !slices.Contains([]string{stc.NoSite, stc.LowIrradiance, stc.HighIrradiance, stc.TemperatureRange}, reason) &&
			(reason != stc.NoTemperature || injected == 0) {
			return reason
		}
	}
	switch {
	case r.Isc == nil || r.Voc == nil || r.Pmax == nil || r.GetVmp() <= 0 || r.GetImp() <= 0 || r.GetImp() >= r.GetIsc() || r.GetVmp() >= r.GetVoc():
		return stc.IncompleteCurve
	case r.Irradiance == nil:
		return stc.NoIrradiance
	case r.CellTemperature == nil && injected == 0:
		return stc.NoTemperature
	case r.GetIrradiance() < minIrradiance:
		return stc.LowIrradiance
	case r.GetIrradiance() > 2000 || r.GetCellTemperature() < -60 || r.GetCellTemperature() > 120:
		return stc.ImplausibleConditions
	case r.GetSteps() > 0:
		return stc.SteppedCurve
	case slices.Contains(r.GetWarnings(), stc.UnstableIrradiance):
		return stc.UnstableIrradiance
	}
	return ""
}

func (d *Data) add(r *pb.Result, injected float64) error {
	s := sample{
		id: r.GetDevice(), device: d.engine.SetupOf(r), campaign: r.GetCampaign(), injected: injected,
		rear:    r.GetRearIrradiance(),
		gSource: stc.Origin(r.GetIrradianceSource()), tSource: stc.Origin(r.GetTemperatureSource()),
		measured: curve.KeyPoints{Isc: r.GetIsc(), Voc: r.GetVoc(), Imp: r.GetImp(), Vmp: r.GetVmp(), Pmax: r.GetPmax()},
	}
	if r.GetTime() != nil {
		s.at = r.GetTime().AsTime()
	}
	if !d.selects(r, s.device) {
		return nil
	}
	if reason := unusable(r, injected); reason != "" {
		d.leftOut[reason]++
		return nil
	}
	series, parallel, cable := 1.0, 1.0, 0.0
	if s.device != nil {
		if d.module = cmp.Or(d.module, s.device.Module); d.module != s.device.Module {
			return fmt.Errorf("the sweeps are of several module types (%s, %s): choose one with --module-type", d.module.ID, s.device.Module.ID)
		}
		series, parallel, cable = float64(s.device.Series), float64(s.device.Parallel), s.device.Cable.Value
	}
	if len(d.samples) == MaxSweeps {
		return fmt.Errorf("there are more usable sweeps than the limit of %d: choose fewer with --device, --from or --until", MaxSweeps)
	}
	s.Conditions = translate.Conditions{G: r.GetIrradiance(), T: r.GetCellTemperature()}
	if r.CellTemperature == nil {
		s.T = math.NaN()
	}
	s.NoCurve, s.health = r.GetPoints() == 0, health(r)
	drop := cable * r.GetImp()
	s.KeyPoints = curve.KeyPoints{
		Isc: r.GetIsc() / parallel, Voc: r.GetVoc() / series, Imp: r.GetImp() / parallel, Vmp: (r.GetVmp() + drop) / series,
		Pmax: (r.GetPmax() + drop*r.GetImp()) / (series * parallel),
	}
	d.samples = append(d.samples, s)
	return nil
}

// AddPower adds a module's power alone, which serves only Efficiency.
func (d *Data) AddPower(irradiance, temperature, pmax float64) {
	if !(irradiance >= minIrradiance && irradiance <= 2000 && temperature >= -60 && temperature <= 120 && pmax > 0 && pmax <= intake.MaxMagnitude) {
		d.leftOut[stc.ImplausibleConditions]++
		return
	}
	if home := d.engine.Site(); home != nil && len(home.ModuleTypes) == 1 {
		d.module = home.ModuleTypes[0]
	}
	d.samples = append(d.samples, sample{Observation: characterize.Observation{
		KeyPoints: curve.KeyPoints{Pmax: pmax}, Conditions: translate.Conditions{G: irradiance, T: temperature},
	}})
}

// keep drops the samples that fail a test, and counts them under a reason.
func (d *Data) keep(reason string, passes func(*sample) bool) {
	before := len(d.samples)
	d.samples = slices.DeleteFunc(d.samples, func(s sample) bool { return !passes(&s) })
	if n := before - len(d.samples); n > 0 {
		d.leftOut[reason] += uint32(n)
	}
}

// ready drops the samples with no temperature, and refuses a set that is then empty.
func (d *Data) ready() error {
	d.keep(stc.NoTemperature, func(s *sample) bool { return !math.IsNaN(s.T) })
	if len(d.samples) == 0 {
		return d.explain(errors.New("there is no sweep to fit"))
	}
	return nil
}

// explain adds to an error why sweeps were left out.
func (d *Data) explain(err error) error {
	if len(d.leftOut) == 0 {
		return err
	}
	return fmt.Errorf("%w; left out: %s", err, LeftOut(d.leftOut))
}

// LeftOut lists counts by reason, such as "3 low_irradiance, 1 outlier".
func LeftOut(counts map[string]uint32) string {
	var parts []string
	for _, reason := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprintf("%d %s", counts[reason], reason))
	}
	return strings.Join(parts, ", ")
}

func (d *Data) moduleID() string {
	if d.module == nil {
		return ""
	}
	return d.module.ID
}

// start returns the coefficients known before any fit.
func (d *Data) start() translate.Coefficients {
	if d.module != nil {
		return d.module.Coefficients()
	}
	return characterize.Typical(d.samples[0].KeyPoints, d.samples[0].G)
}

// selfSensed reports whether any irradiance came from the device's own Isc, and any temperature from its own Voc.
func selfSensed(samples []sample) (g, t bool) {
	for _, s := range samples {
		g, t = g || s.gSource == stc.FromIsc, t || s.tSource == stc.FromVoc
	}
	return g, t
}

func observations(samples []sample) []characterize.Observation {
	obs := make([]characterize.Observation, len(samples))
	for k, s := range samples {
		obs[k] = s.Observation
	}
	return obs
}

// shown is the most points of a fit that a response lists.
const shown = 200

// thin returns at most n of the items, evenly chosen.
func thin[T any](items []T, n int) []T {
	if len(items) <= n {
		return items
	}
	out := make([]T, n)
	for k := range out {
		out[k] = items[k*(len(items)-1)/(n-1)]
	}
	return out
}

// warnings collects each kind of warning once, with the number of runs that it holds for.
type warnings struct {
	kinds  []string
	first  map[string]string
	counts map[string]int
}

// add notes a warning about a run, whose name may be empty.
func (w *warnings) add(kind, run, text string) {
	if w.first == nil {
		w.first, w.counts = map[string]string{}, map[string]int{}
	}
	if w.counts[kind] == 0 {
		w.kinds, w.first[kind] = append(w.kinds, kind), run+text
	}
	if w.counts[kind] == 0 || run != "" {
		w.counts[kind]++
	}
}

func (w *warnings) list() (texts []string) {
	for _, kind := range w.kinds {
		text := w.first[kind]
		if more := w.counts[kind] - 1; more > 0 {
			text += fmt.Sprintf(" (likewise in %d more runs)", more)
		}
		texts = append(texts, text)
	}
	return texts
}
