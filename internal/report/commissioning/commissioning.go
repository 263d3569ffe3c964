// Package commissioning judges the sweeps of a tracer's visit, and reports on them with no server.
package commissioning

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"path"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/report/chart"
	"github.com/ivstream/ivstream/internal/report/document"
	"github.com/ivstream/ivstream/internal/report/wording"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/commission"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/stc"
)

// Visit gathers the sweeps of a commissioning, and keeps the one that counts for each device. It needs no server.
type Visit struct {
	Site *site.Site
	// Planned are the devices that should have been swept; nil if that is unknown.
	Planned []string
	// Tester is who measured; empty to leave that to be filled in.
	Tester string

	kept map[string]*pb.Outcome
	// reversed says whose kept sweep has negative voltages.
	reversed map[string]bool
	unknown  map[string]bool
	sweeps   int
}

// usable reports whether a result can be judged at STC.
func usable(r *pb.Result) bool {
	return r.GetStatus() == stc.OK && r.GetIrradiance() >= commission.LeastIrradiance && !slices.Contains(r.GetWarnings(), stc.CloudSuspected)
}

// Add takes in a sweep and its outcome, with its curves. A device's last usable sweep counts, since a string is swept again after a repair.
func (v *Visit) Add(s *pb.Sweep, o *pb.Outcome) {
	if v.kept == nil {
		v.kept, v.reversed, v.unknown = map[string]*pb.Outcome{}, map[string]bool{}, map[string]bool{}
	}
	r := o.GetResult()
	v.sweeps++
	if v.deviceOf(r) == nil {
		v.unknown[r.GetDevice()] = true
		return
	}
	old := v.kept[r.GetDevice()].GetResult()
	later := !r.GetTime().AsTime().Before(old.GetTime().AsTime())
	if old == nil || usable(r) && !usable(old) || usable(r) == usable(old) && later {
		v.kept[r.GetDevice()] = o
		v.reversed[r.GetDevice()] = isNegative(s)
	}
}

// isNegative reports whether a sweep's voltages were recorded as negative. Its result no longer shows that.
func isNegative(s *pb.Sweep) bool {
	if v := s.GetVoltage(); len(v) > 0 {
		return -slices.Min(v) > slices.Max(v)
	}
	return s.GetKeyPoints().GetVoc() < 0
}

func timeOf(r *pb.Result) time.Time {
	if r.GetTime().GetSeconds() <= 0 {
		return time.Time{}
	}
	return r.GetTime().AsTime()
}

func (v *Visit) deviceOf(r *pb.Result) *site.Device { return v.Site.DeviceAt(r.GetDevice(), timeOf(r)) }

// tested is a device with its sweep, and what that shows.
type tested struct {
	*pb.Outcome
	commission.Judgement
	id     string
	device *site.Device
	// doubts say in plain words why it needs a look; none if it does not.
	doubts []string
}

func (v *Visit) judge() (all []tested) {
	var sweeps []commission.String
	for _, id := range slices.SortedFunc(maps.Keys(v.kept), selection.CompareNames) {
		r := v.kept[id].GetResult()
		d := v.deviceOf(r)
		s := commission.String{
			Kind: d.Module.ID, Group: path.Dir(d.Location), Series: d.Series, Time: timeOf(r), Tolerance: d.Module.Tolerance,
			Rated: curve.KeyPoints{Voc: d.Module.Voc.Value * float64(d.Series),
				Isc: d.Module.Isc.Value * float64(d.Parallel), Pmax: d.Nameplate()},
			Measured: curve.KeyPoints{Voc: r.GetVoc(), Isc: r.GetIsc(), Vmp: r.GetVmp(), Pmax: r.GetPmax()},
			Reversed: v.reversed[id],
		}
		if usable(r) {
			s.STC = curve.KeyPoints{Voc: r.GetVocStc(), Isc: r.GetIscStc(), Pmax: r.GetPmaxStc()}
			s.Expanded = curve.KeyPoints{Voc: 2 * r.GetUVocStc(), Isc: 2 * r.GetUIscStc(), Pmax: coverageOf(r) * r.GetUPmaxStc()}
		}
		sweeps, all = append(sweeps, s), append(all, tested{Outcome: v.kept[id], id: id, device: d})
	}
	for k, j := range commission.Judge(sweeps) {
		all[k].Judgement = j
		all[k].doubts = all[k].findDoubts()
	}
	return all
}

func (t *tested) title() string { return titleOf(t.id, t.device) }

// titleOf returns a device's id, with its name if it has one.
func titleOf(id string, d *site.Device) string {
	if d == nil || d.Name == "" || d.Name == id {
		return id
	}
	return fmt.Sprintf("%s (%s)", id, d.Name)
}

func coverageOf(r *pb.Result) float64 {
	return gum.CoverageFactor(cmp.Or(r.GetDofPmaxStc(), math.Inf(1)))
}

func explained(codes []string) string {
	texts := make([]string, len(codes))
	for k, code := range codes {
		texts[k] = stc.Explain(code)
	}
	return strings.Join(texts, " ")
}

// deviation writes a fraction in percent, with its sign.
func deviation(x float64) string {
	if math.IsNaN(x) {
		return "–"
	}
	return strings.Replace(fmt.Sprintf("%+.1f", 100*x), "-0.0", "+0.0", 1)
}

// Report returns the commissioning report, and its conclusion in one line.
func (v *Visit) Report(now time.Time) (d *document.Document, conclusion string) {
	all := v.judge()
	d = &document.Document{Title: "Commissioning report", Subtitle: cmp.Or(v.Site.Name, v.Site.ID)}
	d.Footer = fmt.Sprintf("Made by ivstream on %s. In the manner of IEC 62446-1; it is no statement of conformity with that standard.",
		now.Format(time.DateOnly))
	counts := map[string]int{}
	for k := range all {
		counts[all[k].outcome()]++
	}
	unswept := slices.DeleteFunc(slices.Clone(v.Planned), func(id string) bool { return v.kept[id] != nil })
	conclusion = fmt.Sprintf("In order: %d. To check: %d. To sweep again: %d. Not swept: %d.",
		counts[inOrder], counts[toCheck], counts[toSweepAgain], len(unswept))
	if n := counts[likeOthers]; n > 0 {
		conclusion += fmt.Sprintf(" Like their neighbours, but not judged against the datasheet for lack of sensor readings: %d.", n)
	}
	d.Conclude("%s", conclusion)
	v.particulars(d, all)
	v.remarks(d, all, unswept)
	v.comparisons(d, all)
	v.readings(d, all)
	suspectCurves(d, all)
	d.Heading("Tests that a tracer does not make")
	rows := [][]string{{"Device", "Fuse (A)", "Polarity", "Test voltage (V)", "Insulation + (MΩ)", "Insulation − (MΩ)", "Earth continuity"}}
	for k := range all {
		rows = append(rows, []string{all[k].title(), "", "", "", "", "", ""})
	}
	d.Table(rows...)
	d.Heading("Signatures")
	d.Table([]string{"", "Name", "Date", "Signature"}, []string{"Tested by", v.Tester, "", ""}, []string{"Checked by", "", "", ""},
		[]string{"Next test due", "", "", ""})
	return d, conclusion
}

func (v *Visit) clock(r *pb.Result, layout string) string {
	if timeOf(r).IsZero() {
		return "–"
	}
	return timeOf(r).In(cmp.Or(v.Site.Location, time.UTC)).Format(layout)
}

func (v *Visit) particulars(d *document.Document, all []tested) {
	var days, instruments, sensors, types []string
	for k := range all {
		device, m := all[k].device, all[k].device.Module
		days, instruments = append(days, v.clock(all[k].GetResult(), time.DateOnly)), append(instruments, device.Instrument.ID)
		for _, sensor := range device.Sensors() {
			sensors = append(sensors, sensor.ID)
		}
		types = append(types, fmt.Sprintf("%s: %.4g W, Voc %.4g V, Isc %.4g A, tolerance %.3g %%",
			m.ID, m.Pmax.Value, m.Voc.Value, m.Isc.Value, 100*m.Tolerance))
	}
	d.Facts([]string{"Measured on", wording.Listed(wording.Distinct(days))}, []string{"Tester", v.Tester},
		[]string{"Sweeps", fmt.Sprintf("%d of %d devices; the last usable one of each counts", v.sweeps, len(all))},
		[]string{"Tracers", wording.Listed(wording.Distinct(instruments))},
		[]string{"Sensors", cmp.Or(wording.Listed(wording.Distinct(sensors)), "the tracer's own")},
		[]string{"Modules", strings.Join(wording.Distinct(types), "; ")})
}

func (v *Visit) remarks(d *document.Document, all []tested, unswept []string) {
	rows := [][]string{{"Device", "Outcome", "Why"}}
	for k := range all {
		switch t := &all[k]; t.outcome() {
		case toCheck:
			rows = append(rows, []string{t.title(), toCheck, strings.Join(t.doubts, " ")})
		case toSweepAgain:
			rows = append(rows, []string{t.title(), toSweepAgain, t.whyUnjudged()})
		}
	}
	if len(unswept) > 0 {
		rows = append(rows,
			[]string{wording.Listed(v.titles(unswept)), "not swept", "The site file has these, and the files have no sweep of them."})
	}
	if len(v.unknown) > 0 {
		rows = append(rows, []string{wording.Listed(slices.Sorted(maps.Keys(v.unknown))), "left out", "The site file does not have these names."})
	}
	if len(rows) > 1 {
		d.Heading("What needs a look")
		d.Table(rows...)
	}
}

// titles returns those of some devices of the site file.
func (v *Visit) titles(ids []string) []string {
	titles := make([]string, len(ids))
	for k, id := range ids {
		titles[k] = titleOf(id, v.Site.DeviceAt(id, time.Time{}))
	}
	return titles
}

func (v *Visit) comparisons(d *document.Document, all []tested) {
	d.Heading("Against the datasheet and the neighbours")
	d.Say("Each figure is a deviation in %% at STC: first from the datasheet, then from the median of the neighbours. Voc and Isc should lie "+
		"within %.0f %% of both. Pmax should lie within that of the neighbours, and within the tolerance of the datasheet. "+
		"Against the datasheet a string fails only by more than the expanded uncertainty, "+
		"which is mostly the sensors' and cancels between neighbours. Soiling counts as a loss. "+
		"A star marks a string with no values at STC, which is compared as measured with those swept at nearly the same time.",
		100*commission.Agreement)
	rows := [][]string{{"Device", "Voc", "Voc, neighbours", "Isc", "Isc, neighbours", "Pmax", "Pmax, neighbours", "Power verdict", "Outcome"}}
	var volts, watts plotter.XYs
	for k := range all {
		t, star := &all[k], ""
		if t.AsMeasured {
			star = " *"
		}
		rows = append(rows, []string{
			t.title() + star, deviation(t.Voc.Expected), deviation(t.Voc.Neighbours), deviation(t.Isc.Expected), deviation(t.Isc.Neighbours),
			deviation(t.Pmax.Expected), deviation(t.Pmax.Neighbours), cmp.Or(wording.Words(string(t.Pmax.Verdict)), "–"), t.outcome(),
		})
		if !math.IsNaN(t.Voc.Neighbours + t.Pmax.Neighbours) {
			volts = append(volts, plotter.XY{X: float64(k + 1), Y: 100 * t.Voc.Neighbours})
			watts = append(watts, plotter.XY{X: float64(k + 1), Y: 100 * t.Pmax.Neighbours})
		}
	}
	if len(volts) > 0 {
		d.Charts(agreementChart("Voc", volts), agreementChart("Pmax", watts))
	}
	d.Table(rows...)
}

func agreementChart(name string, points plotter.XYs) *plot.Plot {
	p := chart.New("Devices, in the table's order", name+" against the neighbours (%)")
	for _, limit := range []float64{-100 * commission.Agreement, 100 * commission.Agreement} {
		chart.AddLine(p, "", plotter.XYs{{Y: limit}, {X: points[len(points)-1].X + 1, Y: limit}}, chart.Orange, chart.Dashed...)
	}
	chart.AddDots(p, points)
	p.Y.Min, p.Y.Max = p.Y.Min-1, p.Y.Max+1
	return p
}

func (v *Visit) readings(d *document.Document, all []tested) {
	rows := [][]string{{"Device", "Location", "Modules", "Time", "G (W/m²)", "Cell (°C)",
		"Voc (V)", "Isc (A)", "Pmax at STC (k=2)", "Rated (W)"}}
	for k := range all {
		t, r, power := &all[k], all[k].GetResult(), "–"
		if !t.AsMeasured {
			power = strings.TrimSuffix(gum.FormatK(r.GetPmaxStc(), r.GetUPmaxStc(), coverageOf(r), "W"), " (k=2)")
		}
		rows = append(rows, []string{
			t.title(), t.device.Location, fmt.Sprintf("%d × %d", t.device.Series, t.device.Parallel), v.clock(r, "15:04"),
			wording.Number(r.Irradiance, "%.0f"), wording.Number(r.CellTemperature, "%.1f"), wording.Digits(r.Voc), wording.Digits(r.Isc), power,
			fmt.Sprintf("%.0f", t.device.Nameplate()),
		})
	}
	d.Heading("Readings")
	d.Table(rows...)
}

// suspectCurves draws the first devices that need a look, over what the datasheet gives in the same conditions.
func suspectCurves(d *document.Document, all []tested) {
	const mostCurves = 12
	var charts []*plot.Plot
	for k := range all {
		if t := &all[k]; len(t.doubts) > 0 && len(t.GetMeasured().GetVoltage()) > 0 && len(charts) < mostCurves {
			charts = append(charts, chart.Curves(chart.NamedCurve{Name: t.title(), Curve: t.GetMeasured()},
				chart.NamedCurve{Name: "Datasheet", Curve: t.GetExpected()}))
		}
	}
	if len(charts) > 0 {
		d.Heading("Curves of the devices to check, as measured")
	}
	for row := range slices.Chunk(charts, 3) {
		d.Charts(row...)
	}
}
