package analysis

import (
	"cmp"
	"math"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// MethodsVersion is stored with each result. Raise it when a release would give a stored sweep another result.
const MethodsVersion = 4

// numbers hands out the optional fields of one result from a single allocation.
type numbers []float64

// of returns a pointer to x, or nil if x is not finite.
func (n *numbers) of(x float64) *float64 {
	if !(math.Abs(x) <= math.MaxFloat64) {
		return nil
	}
	*n = append(*n, x)
	return &(*n)[len(*n)-1]
}

// result returns the columns that need no budget.
func (e *Engine) result(s *pb.Sweep, a *stc.Analysis) *pb.Result {
	n := make(numbers, 0, 40)
	measured, translated := &a.Values.Measured, &a.Values.STC
	r := &pb.Result{
		SweepId: s.GetId(), Sweep: s.GetLabel(), Site: s.GetSite(), Device: s.GetDevice(), Time: s.GetTime(), Campaign: s.GetCampaign(),
		Revision: 1, Status: a.Status, Reasons: a.Reasons, Warnings: a.Warnings, Findings: a.Diagnosis.Findings, Certificates: a.Certificates,
		Method: string(a.Model.Method), IrradianceSource: string(a.Model.IrradianceSource), TemperatureSource: string(a.Model.TemperatureSource),
		Points: uint32(len(s.GetVoltage())), PointsDropped: uint32(a.Dropped), Hysteresis: n.of(a.Hysteresis),
		Irradiance: n.of(a.Values.Irradiance), CellTemperature: n.of(a.Values.CellTemperature),
		IrradianceFromIsc: n.of(a.Implied.G), TemperatureFromVoc: n.of(a.Implied.T),
		Isc: n.of(measured.Isc), Voc: n.of(measured.Voc), Ff: n.of(measured.FF),
		Imp: n.of(measured.Imp), Vmp: n.of(measured.Vmp), Pmax: n.of(measured.Pmax),
		IscStc: n.of(translated.Isc), VocStc: n.of(translated.Voc), FfStc: n.of(translated.FF),
		ImpStc: n.of(translated.Imp), VmpStc: n.of(translated.Vmp), PmaxStc: n.of(translated.Pmax),
		IrradianceMeasured: n.of(a.Light.Front), IrradianceChange: n.of(a.Light.Change), RearIrradiance: n.of(a.Light.Rear),
		AngleOfIncidence: n.of(a.Light.Incidence), ShadedFraction: n.of(a.Light.Shaded),
		Bifi: n.of(a.Bifacial.BiFi), PmaxBnpi: n.of(a.Bifacial.Pmax), MethodsVersion: MethodsVersion,
		DiodeMethod: string(a.Diode.Method), DiodeReason: a.Diode.Reason,
	}
	for _, step := range a.Light.Steps {
		r.IrradianceSteps = append(r.IrradianceSteps, step.Name)
		r.IrradianceFactors = append(r.IrradianceFactors, step.Factor)
	}
	if p := &a.Diode; p.Found() {
		r.DiodeIl, r.DiodeI0, r.DiodeRs = n.of(p.IL), n.of(p.I0), n.of(p.Rs)
		r.DiodeRsh, r.DiodeA, r.DiodeRmse = n.of(p.Rsh), n.of(p.A), n.of(p.RMSE)
	}
	counts := &[...]uint32{uint32(a.Steps), uint32(a.Diagnosis.MissingModules), uint32(a.Diagnosis.BypassedSubstrings)}
	if a.StepsCounted {
		r.Steps = &counts[0]
	}
	if a.Compared {
		r.MissingModules, r.BypassedSubstrings = &counts[1], &counts[2]
	}
	if e.site != nil {
		r.Site = cmp.Or(r.GetSite(), e.site.ID)
	}
	d := e.deviceOf(s)
	if d == nil {
		r.Irradiance, r.CellTemperature = s.Irradiance, s.Temperature
		return r
	}
	if d.ID != s.GetDevice() {
		r.Device, r.SentAs = d.ID, s.GetDevice()
	}
	r.ModuleType = d.Module.ID
	r.PmaxNameplate = n.of(d.Nameplate())
	r.IscStcModule = n.of(translated.Isc / float64(d.Parallel))
	r.VocStcModule = n.of(translated.Voc / float64(d.Series))
	r.PmaxStcModule = n.of(translated.Pmax / float64(d.Series*d.Parallel))
	r.EfficiencyStc = n.of(d.Efficiency(translated.Pmax, a.Model.Target.G))
	if reason := e.exclusion(d, timeOfMessage(s)); reason != "" {
		withhold(r)
		r.Status, r.Reasons, r.Findings = stc.Rejected, []string{reason}, nil
		r.IrradianceFromIsc, r.TemperatureFromVoc = nil, nil
	}
	return r
}
