package fitting_test

import (
	"context"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/engine/fitting"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// flashed are the modules whose matrices were measured for NREL and Sandia. Each site file has the row at STC, and exact sensors.
var flashed = []string{"QPEAK300", "CdTe75638", "CIGS39013", "aSiTandem72-46"}

// uFlasher is the relative expanded uncertainty allowed for the flasher's repeatability.
const uFlasher = 0.003

// fitFiles returns the fit of correction parameters to some files, and the site file with that fit in it.
func fitFiles(siteText []byte, paths ...string) (*pb.FitCorrectionResponse, []byte) {
	home := must(site.Parse("site.yaml", siteText))
	d := must(fitting.NewData(analysis.New(home), nil))
	for _, path := range paths {
		must(0, d.ReadFile(context.Background(), path, formats.Options{Timezone: home.Location}, func(string, bool) {}))
	}
	must(0, d.Finish())
	fit := must(d.Correction(&pb.FitCorrectionRequest{}))
	return fit, must(fitting.Merge(siteText, nil, fit.GetModuleType(), fit.GetYaml()))
}

func translateFiles(siteText []byte, method stc.Method, paths ...string) (all []*pb.Result) {
	o := analysis.Options{Method: method}
	files := sweepquery.Files{Engine: analysis.New(must(site.Parse("site.yaml", siteText))), Options: o, Report: func(string, bool) {}}
	must(0, files.Each(context.Background(), paths, func(q sweepquery.Question) error {
		all = append(all, q.Translate(o, false).GetResult())
		return nil
	}))
	return all
}

func matrixOf(t *testing.T, name string) (siteText []byte, path string) {
	return must(os.ReadFile(testenv.Shared(t, "data/nrel/matrices/"+name+".yaml"))), testenv.Shared(t, "data/nrel/matrices/"+name+".csv")
}

// coverage counts the values whose interval holds the truth.
type coverage struct{ held, all float64 }

func (c *coverage) add(value, u, truth float64) {
	c.all++
	if math.Abs(value-truth) <= math.Hypot(2*u, uFlasher*truth) {
		c.held++
	}
}

func (c *coverage) want(t *testing.T, what string, rows float64) {
	t.Helper()
	t.Logf("%s: %g of %g within U", what, c.held, c.all)
	if c.all != rows || c.held < 0.9*c.all {
		t.Errorf("%s: want %g rows, and 90 %% of them", what, rows)
	}
}

func TestIntervalsHoldOnFlashMatrices(t *testing.T) {
	for _, coefficients := range []string{"datasheet", "fitted"} {
		var pmax, vmp, isc, dim coverage
		for _, name := range flashed {
			siteText, path := matrixOf(t, name)
			truth := must(site.Parse("site.yaml", siteText)).ModuleTypes[0].KeyPoints()
			if coefficients == "fitted" {
				_, siteText = fitFiles(siteText, path)
			}
			for _, r := range translateFiles(siteText, stc.Procedure2, path) {
				if r.GetIrradiance() < 400 {
					dim.add(r.GetPmaxStc(), r.GetUPmaxStc(), truth.Pmax)
					continue
				}
				pmax.add(r.GetPmaxStc(), r.GetUPmaxStc(), truth.Pmax)
				vmp.add(r.GetVmpStc(), r.GetUVmpStc(), truth.Vmp)
				isc.add(r.GetIscStc(), r.GetUIscStc(), truth.Isc)
			}
		}
		pmax.want(t, coefficients+", Pmax", 61)
		vmp.want(t, coefficients+", Vmp", 61)
		isc.want(t, coefficients+", Isc", 61)
		dim.want(t, coefficients+", Pmax at 200 W/m² or less", 20)
	}
}

func TestMethodsForSiliconRefuseThinFilms(t *testing.T) {
	for _, name := range flashed {
		siteText, path := matrixOf(t, name)
		for _, method := range []stc.Method{stc.AraujoGreen, stc.Procedure4} {
			for _, r := range translateFiles(siteText, method, path) {
				suits := name == "QPEAK300" && (method == stc.Procedure4 || r.GetIrradiance() >= 400)
				if (r.GetStatus() == stc.OK) != suits || slices.Contains(r.GetReasons(), stc.MethodUnsuitable) == suits {
					t.Errorf("%s by %s is %s %v", name, method, r.GetStatus(), r.GetReasons())
				}
			}
		}
	}
}

func TestThePrintedScatterIsThatOfTheSiteFile(t *testing.T) {
	check := func(name string, siteText []byte, paths ...string) {
		fit, withFit := fitFiles(siteText, paths...)
		var powers []float64
		for _, r := range translateFiles(withFit, stc.Procedure2, paths...) {
			if r.GetStatus() == stc.OK && r.GetIrradiance() >= 400 {
				powers = append(powers, r.GetPmaxStc())
			}
		}
		mean, deviation := stat.MeanStdDev(powers, nil)
		t.Logf("%s: printed %.2f %%, translated %.2f %%; %q", name, fit.GetScatter(), 100*deviation/mean, fit.GetWarnings())
		near(t, "the scatter of "+name, fit.GetScatter(), 100*deviation/mean, 0.1)
		near(t, "the power of "+name, fit.GetPmaxStc(), mean, 0.001)
	}
	for _, name := range flashed {
		siteText, path := matrixOf(t, name)
		check(name, siteText, path)
	}
	// A pyranometer that passes for a reference cell is not corrected, and so sees other light than the module.
	const set = "data/nrel/hit-clear-days/"
	outdoors := string(must(os.ReadFile(testenv.Shared(t, set+"site.yaml"))))
	uncorrected := strings.ReplaceAll(outdoors, "type: pyranometer", "type: reference_cell")
	for name, siteText := range map[string]string{"outdoors": outdoors, "outdoors, uncorrected": uncorrected} {
		check(name, []byte(siteText), testenv.Shared(t, set+"sweeps.csv"), testenv.Shared(t, set+"sensors.csv"))
	}
}

// The flash values are those of CdTe75638. Summer's humid air gives it 3 % more current for each 35 K than a pyranometer knows of.
func TestAnOutdoorGammaAllowsForTheSpectrum(t *testing.T) {
	const alpha, beta, gamma, spectrum = 0.0374e-2, -0.2392e-2, -0.2139e-2, 0.083e-2
	siteText, _ := matrixOf(t, "CdTe75638")
	outdoors := strings.Replace(string(siteText), "quantity: irradiance,", "quantity: irradiance, type: pyranometer,", 1)
	d := must(fitting.NewData(analysis.New(must(site.Parse("site.yaml", []byte(outdoors)))), nil))
	for day := range 365 {
		warmer := 17 + 14*math.Sin(2*math.Pi*float64(day)/365) + 4*math.Sin(float64(day))
		light, current := 1+spectrum*(warmer-17), 1+alpha*warmer
		power := 1.01 * 63.67 * (1 + gamma*warmer) * light
		must(0, d.AddResult(&pb.Result{
			Device: "CdTe75638", Time: timestamppb.New(start.Add(time.Duration(day) * 24 * time.Hour)),
			Irradiance: new(1000.0), CellTemperature: new(25 + warmer), IrradianceSource: "sensor", TemperatureSource: "sensor",
			Isc: new(1.197 * current * light), Voc: new(87.79 * (1 + beta*warmer)),
			Imp: new(1.01 * current * light), Vmp: new(power / (1.01 * current * light)), Pmax: &power,
		}))
	}
	must(0, d.Finish())
	fit := must(d.Tempco(&pb.FitTempcoRequest{}))
	t.Logf("γ is %.3f ± %.3f %%/K (k=2)", fit.GetGamma(), 2*fit.GetUGamma())
	if off := math.Abs(fit.GetGamma() - 100*gamma); off < 0.07 || off > 2*fit.GetUGamma() || fit.GetUBeta() > 0.01 {
		t.Errorf("γ must be off and say so, and β stay sharp: %v", fit.GetCoefficients())
	}
	if !strings.Contains(strings.Join(fit.GetWarnings(), ""), "the spectrum follows the temperature") {
		t.Errorf("warnings %q", fit.GetWarnings())
	}
}
