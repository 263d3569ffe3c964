package stc_test

import (
	"cmp"
	"encoding/csv"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/module"
	"github.com/ivstream/ivstream/pv/stc"
)

var flawCodes = []string{
	stc.CurrentClipped, stc.VoltageClipped, stc.TailKicksOut, stc.NoisyTail, stc.VocOvershoot, stc.VocUndershoot,
	stc.ChangingLight, stc.CurrentDip, stc.ErraticCurve, stc.SparseTail,
}

func flawsOf(r *stc.Result) []string {
	return slices.DeleteFunc(slices.Concat(r.Reasons, r.Warnings), func(code string) bool { return !slices.Contains(flawCodes, code) })
}

// trace is a simulated sweep in units of its true Voc and Isc, for a fault to act on.
type trace struct {
	v, i []float64
	rng  *rand.Rand
	// vmp is the true one, and noise the standard deviation of each sample.
	vmp, noise float64
}

func (s *trace) between(low, high float64) float64 { return low + (high-low)*s.rng.Float64() }

func (s *trace) addNoise() {
	for k := range s.v {
		s.v[k] += s.noise * s.rng.NormFloat64()
		s.i[k] += s.noise * s.rng.NormFloat64()
	}
	s.noise = 0
}

func (s *trace) light(factor func(v float64) float64) {
	for k, v := range s.v {
		s.i[k] *= factor(v)
	}
}

func clip(values []float64, limit float64) {
	for k := range values {
		values[k] = min(values[k], limit)
	}
}

// keep leaves out the points for which wanted is false.
func (s *trace) keep(wanted func(v, i float64) bool) {
	n := 0
	for k := range s.v {
		if wanted(s.v[k], s.i[k]) {
			s.v[n], s.i[n] = s.v[k], s.i[k]
			n++
		}
	}
	s.v, s.i = s.v[:n], s.i[:n]
}

func (s *trace) scaleAllButVoc(factor float64) {
	for k := range len(s.v) - 1 {
		s.v[k] *= factor
	}
}

// spacings place the points of three kinds of tracer: even voltages, a load that slows down, and a capacitor that creeps up to Voc.
var spacings = []func(x float64) float64{
	func(x float64) float64 { return x },
	func(x float64) float64 { return x * (1.7 - 0.7*x) },
	func(x float64) float64 { return 1 - (1-x)*(1-x)*(1-x*x/2) },
}

// bench is a sound device with exact meters, so that only the sweep's own uncertainties can cover an error.
type bench struct {
	device simulate.Device
	setup  *stc.Setup
	// points is the number in a sweep, or 0 for any from 80 to 300.
	points int
}

func benches(t *testing.T) (all []bench) {
	for k, m := range []simulate.Module{simulate.Mono60, simulate.Poly36, simulate.PERC72, simulate.BackContact96} {
		rated := simulate.Device{Module: m}.At(1000, 25).KeyPoints()
		kind, err := module.New(module.Datasheet{ID: "m", Isc: rated.Isc, Voc: rated.Voc, Imp: rated.Imp, Vmp: rated.Vmp, Cells: m.Cells})
		if err != nil {
			t.Fatal(err)
		}
		setup := stc.NewSetup("d", kind)
		setup.Instrument, setup.Series = &stc.Instrument{ID: "exact"}, 1+19*(k%2)
		all = append(all, bench{device: simulate.Device{Module: m, Series: setup.Series}, setup: setup})
	}
	return all
}

// sweep returns the result of the k-th kind of tracer with a fault, and the true key points.
func (b bench) sweep(t *testing.T, k int, rng *rand.Rand, fault func(*trace)) (*stc.Result, simulate.KeyPoints) {
	g := 700 + 300*rng.Float64()
	c := b.device.At(g, 25)
	truth := c.KeyPoints()
	s := &trace{rng: rng, vmp: truth.Vmp / truth.Voc, noise: []float64{1e-5, 3e-4, 1e-3, 2e-3, 1e-4}[k%5]}
	n := cmp.Or(b.points, 80+rng.IntN(220))
	for j := range n {
		v := spacings[k%len(spacings)](float64(j) / float64(n-1))
		s.v, s.i = append(s.v, v), append(s.i, c.Current(v*truth.Voc)/truth.Isc)
	}
	fault(s)
	s.addNoise()
	for j := range s.v {
		s.v[j], s.i[j] = math.Round(s.v[j]*truth.Voc*1e3)/1e3, math.Round(s.i[j]*truth.Isc*1e4)/1e4
	}
	r, err := stc.Translate(&stc.Sweep{Voltage: s.v, Current: s.i, Irradiance: &g, Temperature: new(25.0)}, b.setup, stc.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return r, truth
}

var tails = []string{stc.TailKicksOut, stc.NoisyTail, stc.VocOvershoot, stc.VocUndershoot}

// tracerFaults each give the codes that name them, and the least share of sweeps that must get one.
var tracerFaults = []struct {
	name  string
	codes []string
	named float64
	act   func(*trace)
}{
	{"none", nil, 0.99, func(*trace) {}},
	{"current clipped by 2-40 %", []string{stc.CurrentClipped}, 0.97, func(s *trace) { s.addNoise(); clip(s.i, s.between(0.6, 0.98)) }},
	{"the same by 5-40 %, ahead of the noise", []string{stc.CurrentClipped}, 0.9, func(s *trace) { clip(s.i, s.between(0.6, 0.95)) }},
	{"voltage clipped by 2-25 %", []string{stc.VoltageClipped}, 0.97, func(s *trace) { s.addNoise(); clip(s.v, s.between(0.75, 0.98)) }},
	{"the same by 5-25 %, ahead of the noise", []string{stc.VoltageClipped}, 0.9, func(s *trace) { clip(s.v, s.between(0.75, 0.95)) }},
	{"tail kicks out by 2-6 %", []string{stc.TailKicksOut}, 0.9, func(s *trace) {
		size, from := s.between(0.02, 0.06), s.between(0.08, 0.2)
		for k, i := range s.i {
			s.v[k] += size * math.Pow(max(0, 1-i/from), 2)
		}
	}},
	{"tail with 1-3 % of noise", tails, 0.7, func(s *trace) {
		size := s.between(0.01, 0.03)
		for k, i := range s.i {
			if i < 0.1 {
				s.v[k] += size * s.rng.NormFloat64()
			}
		}
	}},
	{"curve overshoots by 1.5-4 %", []string{stc.VocOvershoot}, 0.9, func(s *trace) { s.scaleAllButVoc(s.between(1.015, 1.04)) }},
	{"curve undershoots by 1.5-4 %", []string{stc.VocUndershoot, stc.TailKicksOut}, 0.9, func(s *trace) {
		s.scaleAllButVoc(s.between(0.96, 0.985))
	}},
	{"light rises by 4-30 %", []string{stc.ChangingLight}, 0.95, func(s *trace) {
		size := s.between(0.04, 0.3)
		s.light(func(v float64) float64 { return 1 + size*v })
	}},
	{"a cloud takes 10-60 % and passes", []string{stc.ChangingLight, stc.CurrentDip}, 0.95, func(s *trace) {
		depth, centre, width := s.between(0.1, 0.6), s.between(0.2, s.vmp-0.08), s.between(0.02, 0.1)
		s.light(func(v float64) float64 { return 1 - depth*math.Exp(-(v-centre)*(v-centre)/(width*width)) })
	}},
	{"a dip of 8-20 % ends at the maximum", []string{stc.CurrentDip}, 0.9, func(s *trace) {
		depth, end, width := s.between(0.08, 0.2), s.vmp-s.between(0, 0.05), s.between(0.05, 0.2)
		s.light(func(v float64) float64 {
			if v > end-width && v < end {
				return 1 - depth
			}
			return 1
		})
	}},
}

func isWithinU(q gum.Quantity, truth float64) bool {
	// The fits are good to 0.02 % on exact points, which no real meter comes near.
	return math.IsNaN(q.Value) || math.Abs(q.Value-truth) <= 2*q.U()+2e-4*truth
}

// The truth is the simulated module's own model.
func TestFaultsOfTheMeasurementAreNamedAndNotBlamedOnTheModule(t *testing.T) {
	const sweeps = 300
	all := benches(t)
	for seed, fault := range tracerFaults {
		rng := rand.New(rand.NewPCG(19, uint64(seed)))
		var named, blamed, dead float64
		var covered [3]float64
		for k := range sweeps {
			r, truth := all[k%len(all)].sweep(t, k, rng, fault.act)
			found := flawsOf(r)
			isNamed := len(found) == min(len(fault.codes), 1) && (len(found) == 0 || slices.Contains(fault.codes, found[0]))
			named += share(isNamed) / sweeps
			blamed += share(len(r.Diagnosis.Findings) > 0) / sweeps
			dead += share(slices.Contains(r.Reasons, stc.NoPower) || slices.Contains(r.Reasons, stc.TooDark))
			m := r.Measured
			for q, is := range [...]bool{isWithinU(m.Isc, truth.Isc), isWithinU(m.Voc, truth.Voc), isWithinU(m.Pmax, truth.Pmax)} {
				covered[q] += 100 * share(is) / sweeps
			}
		}
		t.Logf("%-40s named %5.1f %%, blamed %.1f %%; Isc, Voc and Pmax within U or withheld %.0f %%", fault.name, 100*named, 100*blamed, covered)
		if named < fault.named || blamed > 0.02 || dead > 0 || slices.Min(covered[:]) < 90 {
			t.Errorf("%s falls short; %g sweeps are called dark or dead", fault.name, dead)
		}
	}
}

func share(is bool) float64 {
	if is {
		return 1
	}
	return 0
}

func TestFaultsOfTheModuleAreNotBlamedOnTheMeasurement(t *testing.T) {
	const sweeps = 120
	all, rng := benches(t), rand.New(rand.NewPCG(19, 100))
	for _, fault := range []simulate.Fault{
		{Kind: simulate.MaskedCell, Size: 0.9}, {Kind: simulate.MaskedCell, Size: 0.5, Count: 3}, {Kind: simulate.ShadedModules, Size: 0.9},
		{Kind: simulate.BypassedSubstring}, {Kind: simulate.SeriesResistance, Size: 2},
	} {
		flagged := 0
		for k := range sweeps {
			b := all[k%len(all)]
			b.device.Fault = fault
			b.device.Fault.Size *= 0.1 + 0.9*rng.Float64()
			if r, _ := b.sweep(t, k, rng, func(*trace) {}); len(flawsOf(r)) > 0 {
				flagged++
			}
		}
		t.Logf("%v: %d of %d", fault, flagged, sweeps)
		if flagged > sweeps/50 {
			t.Errorf("%v: %d of %d sweeps get a fault of the measurement", fault, flagged, sweeps)
		}
	}
}

// sweepsIn reads a shared file whose second column names the sweep, and whose next two are the voltage and the current.
func sweepsIn(t *testing.T, name string) map[string]*stc.Sweep {
	text, err := os.ReadFile(testenv.Shared(t, name))
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	sweeps := map[string]*stc.Sweep{}
	for _, row := range rows[1:] {
		if sweeps[row[1]] == nil {
			sweeps[row[1]] = &stc.Sweep{}
		}
		v, _ := strconv.ParseFloat(row[2], 64)
		i, _ := strconv.ParseFloat(row[3], 64)
		s := sweeps[row[1]]
		s.Voltage, s.Current = append(s.Voltage, v), append(s.Current, i)
	}
	return sweeps
}

func TestRealSweepsGetNoFaultOfTheMeasurement(t *testing.T) {
	for _, name := range []string{"data/sandia/sweeps.csv", "data/nist/sweeps.csv"} {
		lit, flagged := 0, []string{}
		for label, s := range sweepsIn(t, name) {
			// Both modules give about 8 A at STC, so this is about 50 W/m².
			if slices.Max(s.Current) < 0.4 {
				continue
			}
			lit++
			r, _ := stc.Translate(s, nil, stc.Options{})
			for _, code := range flawsOf(r) {
				flagged = append(flagged, label+" "+code)
			}
		}
		t.Logf("%s: %v of %d", name, flagged, lit)
		if lit < 500 || len(flagged) > lit/100 {
			t.Errorf("%s: over 1 %% of the sweeps get a code", name)
		}
	}
}

// The true values are those that the file's README states.
func TestTheSharedTracerFaults(t *testing.T) {
	kind, err := module.New(module.Datasheet{
		ID: "m", Isc: 13.897, Voc: 49.644, Imp: 13.192, Vmp: 41.223, Alpha: 4.5e-4, Beta: -0.003227, Gamma: -0.003934, Cells: 72,
	})
	if err != nil {
		t.Fatal(err)
	}
	want := map[string]string{
		"current-clipped": stc.CurrentClipped, "voltage-clipped": stc.VoltageClipped, "tail-kicks-out": stc.TailKicksOut,
		"curve-overshoots-voc": stc.VocOvershoot, "light-rises": stc.ChangingLight, "cloud-passes": stc.ChangingLight,
	}
	for label, s := range sweepsIn(t, "cases/tracer-faults.csv") {
		s.Irradiance, s.Temperature = new(900.0), new(45.0)
		for _, setup := range []*stc.Setup{nil, stc.NewSetup("d", kind)} {
			r, _ := stc.Translate(s, setup, stc.Options{})
			m, found := r.Measured, strings.Join(flawsOf(r), " ")
			isRight := isWithinU(m.Isc, 12.62) && isWithinU(m.Voc, 46.23) && isWithinU(m.Pmax, 451.4)
			isBlamed := len(r.Diagnosis.Findings) > 0 || slices.Contains(r.Reasons, stc.NoPower) || slices.Contains(r.Reasons, stc.TooDark)
			if !isRight || isBlamed || found != want[label] && !strings.HasPrefix(label, "noisy-tail") {
				t.Errorf("%s: %v, %q, %v: %v A, %v V, %v W", label, r.Reasons, found, r.Diagnosis.Findings, m.Isc.Value, m.Voc.Value, m.Pmax.Value)
			}
		}
	}
}

func TestAnErraticCurveIsNoOpenString(t *testing.T) {
	b, rng := benches(t)[0], rand.New(rand.NewPCG(19, 101))
	for want, fault := range map[string]func(*trace){
		stc.ErraticCurve: func(s *trace) { s.noise = 0.12 },
		stc.NoPower:      func(s *trace) { clear(s.i); s.noise = 0.03 },
	} {
		if r, _ := b.sweep(t, 0, rng, fault); !slices.Equal(r.Reasons, []string{want}) {
			t.Errorf("got %v, want %s", r.Reasons, want)
		}
	}
}

func TestAnOvershootDoesNotAverageAway(t *testing.T) {
	b, rng := benches(t)[0], rand.New(rand.NewPCG(19, 102))
	var ratios []gum.Quantity
	for range 30 {
		r, truth := b.sweep(t, 1, rng, func(s *trace) { s.scaleAllButVoc(1.02) })
		ratios = append(ratios, gum.Ratio(r.Measured.Pmax, gum.Quantity{Value: truth.Pmax}))
	}
	if mean := gum.Mean(ratios...); !isWithinU(mean, 1) {
		t.Errorf("the mean is %s of the truth", mean.Format(""))
	}
}

// MARIE's Table 2: in 150 ms its heterojunction modules read 1.09 and 0.87 % low, and its back-contact ones 0.88 and 0.49 %.
func TestTheSweepTimeIsJudgedByTechnology(t *testing.T) {
	preset := stc.DefaultGates()
	preset.MinSweepTime, preset.MaxSweepTime, preset.MaxHysteresis = 20*time.Millisecond, 200*time.Millisecond, 0.005
	stepwise := preset
	stepwise.Stepwise = true
	for _, c := range []struct {
		technology module.Technology
		gates      stc.Gates
		seconds    float64
		status     string
		flagged    bool
	}{
		{module.MonoSi, preset, 0.15, stc.OK, false},
		{module.Heterojunction, preset, 0.15, stc.Rejected, true},
		{module.BackContact, preset, 0.15, stc.Rejected, true},
		{module.Heterojunction, preset, 0.6, stc.OK, false},
		{module.Heterojunction, stepwise, 0.15, stc.OK, false},
		{module.Heterojunction, stc.DefaultGates(), 0.15, stc.OK, true},
		{module.Heterojunction, stc.DefaultGates(), 0.01, stc.Rejected, true},
	} {
		setup, s := setupWith(t, percent(1e-6, gum.Lasting)), sweepAt("a", noon)
		setup.Module.Technology, setup.Gates, s.Duration = c.technology, &c.gates, &c.seconds
		r, err := stc.Translate(s, setup, stc.Options{})
		if err != nil || r.Status != c.status || slices.Contains(slices.Concat(r.Reasons, r.Warnings), stc.SweepTooFast) != c.flagged {
			t.Errorf("%s in %g s: %s %v %v, %v", c.technology, c.seconds, r.Status, r.Reasons, r.Warnings, err)
		}
		if p := r.STC.Pmax; c.flagged && c.status == stc.OK && 2*p.U() < 0.0109*p.Value {
			t.Errorf("%s does not cover a loss of 1.09 %%", p.Format("W"))
		}
	}
}

// In 20 ms a heterojunction module reads some 6 % low, and a module file would have called it mono.
func TestAnUnknownKindOfCellWidensAFastSweep(t *testing.T) {
	for seconds, loss := range map[float64]float64{0.02: 0.06, 0.5: 0} {
		setup, s := setupWith(t, percent(1e-6, gum.Lasting)), sweepAt("a", noon)
		setup.Module.Technology, s.Duration = module.MonoSi, &seconds
		plain := power(t, s, setup).U()
		setup.Module.Technology = module.Crystalline
		r, err := stc.Translate(s, setup, stc.Options{})
		if err != nil || r.Status != stc.OK || slices.Contains(r.Warnings, stc.CellKindUnknown) != (loss > 0) {
			t.Fatalf("in %g s: %s %v %v, %v", seconds, r.Status, r.Reasons, r.Warnings, err)
		}
		near(t, "the added expanded uncertainty", 2*math.Sqrt(r.STC.Pmax.U()*r.STC.Pmax.U()-plain*plain)/r.STC.Pmax.Value, loss, 0.005)
	}
}
