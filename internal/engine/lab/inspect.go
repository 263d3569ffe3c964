package lab

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/stat"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/metrology/decide"
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/metrology/pool"
	"github.com/ivstream/ivstream/metrology/sampling"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// Terms are what a lot is judged by. Shares are fractions.
type Terms struct {
	Rule decide.Rule
	// Tolerance is how far a module may lie below its label; nil for its module type's.
	Tolerance *float64
	// FlashUncertainty is the expanded uncertainty of the maker's powers.
	FlashUncertainty float64
	// AcceptableShare is the share of failing modules at which a lot should pass. MaxFailures, if not nil, replaces the plan that it gives.
	AcceptableShare float64
	MaxFailures     *int
	// Drawn is the sample that was to be measured, and Seed that of its draw. With none, the modules measured are taken to be random.
	Drawn        []Listed
	Seed         string
	KeepDoubtful bool
}

// Agreement says how a module's power compares with its maker's.
type Agreement string

// The agreements.
const (
	Agrees Agreement = "agrees"
	Below  Agreement = "below"
	Above  Agreement = "above"
	// Outlier agrees within the uncertainties, but not with the offset that the other modules have from their own listed powers.
	Outlier Agreement = "outlier"
)

// Incomplete is the verdict on a lot whose unmeasured sample modules could still fail it.
const Incomplete decide.Verdict = "incomplete"

// Module is a measured module of a lot, with the label that it is judged by.
type Module struct {
	Listed
	Sweeps uint64
	// Power is at STC, and Limit the least that conforms with the label, in W.
	Power   gum.Quantity
	Limit   float64
	Verdict decide.Verdict
	// Deviation is the power's from the listed one, as a fraction.
	Deviation float64
	Agreement Agreement
	// InSample is false for a module that was measured though not drawn. It says nothing of the lot.
	InSample bool
}

// Inspection is a judged lot.
type Inspection struct {
	Terms
	Lot     *Lot
	Modules []Module
	// Unmeasured are the serial numbers of the sample that have no accepted result.
	Unmeasured []string
	// Power is the lot's mean in W. OfLabel and OfFlash are its modules' mean power in percent of their labels and of their listed powers.
	Power, OfLabel, OfFlash pool.Statistic
	// Spread is the standard deviation of the sample's powers. 95 % of the lot exceed Floor with 95 % confidence,
	// if the powers are normal and the shared errors are nil. Both are in W.
	Spread, Floor float64
	// MeanVerdict judges OfLabel against 100 %, and Probability is that of its conformity.
	MeanVerdict decide.Verdict
	Probability float64
	Plan        sampling.Plan
	Failures    int
	Verdict     decide.Verdict
	// Results are those that count, and First and Last the span of their times.
	Results     []*pb.Result
	First, Last time.Time
	Notes       []string
}

// Inspect judges a lot by the results of some of its modules. A result's module is the one with its device's serial number or name.
func Inspect(lot *Lot, known *site.Site, results []*pb.Result, terms Terms) (*Inspection, error) {
	in := &Inspection{Terms: terms, Lot: lot, Notes: slices.Clone(lot.Notes)}
	byModule, err := in.assign(known, results)
	if err != nil {
		return nil, err
	}
	drawn := map[string]bool{}
	for _, m := range terms.Drawn {
		drawn[m.Serial] = true
	}
	for _, serial := range slices.Sorted(maps.Keys(byModule)) {
		own := byModule[serial]
		own.InSample = terms.Drawn == nil || drawn[serial]
		if !in.judgeModule(own) && terms.Drawn == nil {
			in.Unmeasured = append(in.Unmeasured, serial)
		}
	}
	for _, m := range in.Sample() {
		delete(drawn, m.Serial)
	}
	in.Unmeasured = append(in.Unmeasured, slices.Sorted(maps.Keys(drawn))...)
	in.markOutliers()
	if err := in.judgeLot(byModule); err != nil {
		return nil, err
	}
	in.noteDoubts()
	return in, nil
}

// Sample returns the measured modules that stand for the lot.
func (in *Inspection) Sample() []Module {
	return slices.DeleteFunc(slices.Clone(in.Modules), func(m Module) bool { return !m.InSample })
}

// candidate is a module with its results, before it is judged.
type candidate struct {
	Module
	results []*pb.Result
}

// labelRange is the factor by which a listed power may differ from the label. Beyond it, one of them is not this module's, or not in W.
const labelRange = 1.25

// assign groups copies of the results by module, under its serial number.
func (in *Inspection) assign(known *site.Site, results []*pb.Result) (map[string]*candidate, error) {
	byModule, strangers := map[string]*candidate{}, map[string]bool{}
	for _, r := range results {
		d := deviceOf(known, r)
		listed, isListed := in.Lot.Find(r.GetDevice())
		if !isListed && d != nil {
			listed, isListed = in.Lot.Find(d.Serial)
		}
		switch {
		case !isListed:
			strangers[r.GetDevice()] = true
			continue
		case d == nil:
			return nil, fmt.Errorf("the site file has no device %q: add it, or name the device that it was measured as with --bench", r.GetDevice())
		case d.Series*d.Parallel != 1:
			return nil, fmt.Errorf("the device %q has several modules, but a flash list is about single ones", d.ID)
		}
		if byModule[listed.Serial] == nil {
			listed.Label = cmp.Or(listed.Label, d.Nameplate())
			if share := listed.Flash / listed.Label; share > labelRange || share < 1/labelRange {
				return nil, fmt.Errorf("the flash list gives %q %g W, but its label is %g W: is the module type right, and the list in W?",
					listed.Serial, listed.Flash, listed.Label)
			}
			limit := listed.Label * (1 - *cmp.Or(in.Tolerance, &d.Module.Tolerance))
			byModule[listed.Serial] = &candidate{Module: Module{Listed: listed, Limit: limit}}
		}
		r = proto.CloneOf(r)
		r.Device = listed.Serial
		byModule[listed.Serial].results = append(byModule[listed.Serial].results, r)
	}
	if len(byModule) == 0 {
		return nil, fmt.Errorf("no sweep's device is in the flash list, by its name or its serial number: the sweeps have %s, the list %q",
			nameSome(slices.Sorted(maps.Keys(strangers))), in.Lot.Modules[0].Serial)
	}
	if len(strangers) > 0 {
		in.note("These devices are not in the flash list, and are left out: %s.", nameSome(slices.Sorted(maps.Keys(strangers))))
	}
	return byModule, nil
}

func deviceOf(known *site.Site, r *pb.Result) *site.Device {
	var at time.Time
	if r.GetTime() != nil {
		at = r.GetTime().AsTime()
	}
	return known.DeviceAt(r.GetDevice(), at)
}

func everyResult(*pb.Result) bool { return true }

// judgeModule reports whether the module has a result that counts.
func (in *Inspection) judgeModule(c *candidate) bool {
	sums := aggregate.Among(c.results, everyResult, nil, aggregate.Options{KeepDoubtful: in.KeepDoubtful})
	mean, err := sums.Mean()
	if err != nil {
		return false
	}
	m := c.Module
	m.Power, m.Sweeps = mean.Quantity, sums.Groups[0].N
	m.Verdict = in.Rule.Lower(m.Power.Value, m.Limit, Expanded(m.Power))
	m.Deviation, m.Agreement = m.Power.Value/m.Flash-1, Agrees
	if allowed := math.Hypot(Expanded(m.Power)/m.Flash, in.FlashUncertainty); m.Deviation < -allowed {
		m.Agreement = Below
	} else if m.Deviation > allowed {
		m.Agreement = Above
	}
	in.Modules = append(in.Modules, m)
	return true
}

// Expanded returns a quantity's expanded uncertainty.
func Expanded(q gum.Quantity) float64 { return gum.CoverageFactor(q.DoF()) * q.U() }

const (
	// fewestForOutliers is the number of modules from which their median deviation is known well enough.
	fewestForOutliers = 8
	// outlierDistance is the usual limit of the modified z-score: in standard deviations, estimated from the median absolute deviation.
	outlierDistance = 3.5
	// leastOutlier is the smallest distance that counts. Less is within what two flashes of one module differ by.
	leastOutlier = 0.01
)

// markOutliers finds the modules that differ from their listed power as the others do not. Both testers' shared errors cancel in that.
func (in *Inspection) markOutliers() {
	if len(in.Modules) < fewestForOutliers {
		return
	}
	deviations := make([]float64, len(in.Modules))
	for k, m := range in.Modules {
		deviations[k] = m.Deviation
	}
	offset, spread := lsq.MedianAndSpread(deviations)
	limit := max(leastOutlier, outlierDistance*spread)
	for k, m := range in.Modules {
		if m.Agreement == Agrees && math.Abs(m.Deviation-offset) > limit {
			in.Modules[k].Agreement = Outlier
		}
	}
}

// lotMean returns the lot's mean of the power in percent of each module's base, or in W with a nil base.
func (in *Inspection) lotMean(byModule map[string]*candidate, base func(Listed) float64) (pool.Statistic, *aggregate.Selection, error) {
	for _, r := range in.Results {
		if base != nil {
			r.PmaxNameplate = new(base(byModule[r.GetDevice()].Listed))
		}
	}
	sums := aggregate.Among(in.Results, everyResult, nil, aggregate.Options{Relative: base != nil, KeepDoubtful: in.KeepDoubtful})
	mean, err := sums.LotMean(len(in.Lot.Modules))
	return mean, sums, err
}

func (in *Inspection) judgeLot(byModule map[string]*candidate) error {
	sample := in.Sample()
	if len(sample) < 2 {
		return fmt.Errorf("a lot needs accepted results of at least two modules of its sample, and has %d", len(sample))
	}
	var powers []float64
	for _, m := range sample {
		powers = append(powers, m.Power.Value)
		in.Results = append(in.Results, byModule[m.Serial].results...)
		if m.Verdict == decide.Fail {
			in.Failures++
		}
	}
	in.Results = slices.DeleteFunc(in.Results, func(r *pb.Result) bool { return r.GetStatus() != stc.OK })
	var sums *aggregate.Selection
	var errs [3]error
	in.Power, sums, errs[0] = in.lotMean(byModule, nil)
	in.OfFlash, _, errs[1] = in.lotMean(byModule, func(m Listed) float64 { return m.Flash })
	in.OfLabel, _, errs[2] = in.lotMean(byModule, func(m Listed) float64 { return m.Label })
	if err := errors.Join(errs[:]...); err != nil {
		return err
	}
	in.First, in.Last = sums.Span()
	in.Notes = append(in.Notes, sums.Notes()...)
	in.Spread = stat.StdDev(powers, nil)
	in.Floor = in.Power.Value - sampling.ToleranceFactor(len(sample), 0.95, 0.95)*in.Spread

	const label = 100 // percent
	in.MeanVerdict = in.Rule.Lower(in.OfLabel.Value, label, Expanded(in.OfLabel.Quantity))
	in.Probability = decide.Probability(in.OfLabel.Value, in.OfLabel.U(), in.OfLabel.DoF(), label)
	in.Plan = sampling.PlanFor(len(sample)+len(in.Unmeasured), in.AcceptableShare)
	in.Plan.MaxFailures = *cmp.Or(in.MaxFailures, &in.Plan.MaxFailures)
	switch {
	case in.Failures > in.Plan.MaxFailures || in.MeanVerdict == decide.Fail:
		in.Verdict = decide.Fail
	case in.Failures+len(in.Unmeasured) > in.Plan.MaxFailures:
		in.Verdict = Incomplete
	default:
		in.Verdict = in.MeanVerdict
	}
	return nil
}

// widestUncertainty is the largest expanded uncertainty of a silicon module's power that IEC 61215-1 lets a laboratory use.
const widestUncertainty = 0.03

func (in *Inspection) noteDoubts() {
	if in.Drawn == nil {
		in.note("No seed was given, so the modules measured are taken to be a random sample. If they were chosen, the lot's figures do not hold.")
	}
	if len(in.Unmeasured) > 0 {
		in.note("These modules of the sample have no accepted result: %s. "+
			"Measure them again, since a damaged module is the likeliest to lack one.", nameSome(in.Unmeasured))
	}
	if extra := len(in.Modules) - len(in.Sample()); extra > 0 {
		in.note("Modules measured but not drawn: %d. They are judged, but do not count for the lot.", extra)
	}
	if slices.ContainsFunc(in.Modules, func(m Module) bool { return Expanded(m.Power) > widestUncertainty*m.Power.Value }) {
		in.note("Some powers are uncertain by more than %g %%, so a conditional verdict leaves much open.", 100*widestUncertainty)
	}
	if slices.ContainsFunc(in.Results, isOwnSensor) {
		in.note("The irradiance was taken from the modules' own current, so a lack of current cannot show in their power.")
	}
}

// isOwnSensor reports whether a result's irradiance came from the device's own Isc.
func isOwnSensor(r *pb.Result) bool {
	return r.GetIrradianceSource() == string(stc.FromIsc) || r.GetIrradianceSource() == string(stc.FromAnchor)
}

func (in *Inspection) note(format string, args ...any) {
	in.Notes = append(in.Notes, fmt.Sprintf(format, args...))
}

// nameSome lists the first few names.
func nameSome(names []string) string {
	const most = 10
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, fmt.Sprintf("%q", name))
	}
	if len(names) > most {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(quoted, ", ")
}

// Findings returns the figures of the lot as names and values, for people.
func (in *Inspection) Findings() [][]string {
	listed, _ := in.Lot.Flashes()
	samplingError := sampling.StandardError(in.Spread, len(in.Sample()), len(in.Lot.Modules))
	deviation := in.OfFlash.Quantity
	deviation.Value -= 100
	return [][]string{
		{"Lot", fmt.Sprintf("%d modules, listed at a mean of %.1f W", len(in.Lot.Modules), listed)},
		{"Sample", fmt.Sprintf("%d measured of %d, with a standard deviation of %.2f W", len(in.Sample()), in.Plan.Size, in.Spread)},
		{"Mean power of the lot", fmt.Sprintf("%s; sampling adds a standard uncertainty of %.2f W", in.Power.Format("W"), samplingError)},
		{"Against the label", fmt.Sprintf("%s: %s", in.OfLabel.Format("%"), in.MeanVerdict)},
		{"Against the flash list", deviation.Format("%")},
		{"95 % of the lot exceed", fmt.Sprintf("%.1f W, apart from the uncertainty that all share", in.Floor)},
		{"Modules that fail", fmt.Sprintf("%d, of at most %d", in.Failures, in.Plan.MaxFailures)},
		{"Verdict", string(in.Verdict)},
	}
}
