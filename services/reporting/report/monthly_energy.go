package report

import (
	"fmt"
	"math"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot/plotter"

	"github.com/ivstream/ivstream/internal/report/chart"
	"github.com/ivstream/ivstream/internal/report/wording"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	// meterU is the relative standard uncertainty of the inverters' meters: ±3 %, shared by all, as in a rating from records.
	meterU = 0.017
	// fewestScatterDays show how well the model follows the plant.
	fewestScatterDays = 5
)

// energyDay is the selection's energy on one day, in kWh.
type energyDay struct {
	day                             string
	produced, expected, unexplained float64
	whileClipped, whileCurtailed    float64
	expectedOfFaulty                float64
}

// energyErrors are the standard uncertainties of an account's lines, in kWh; NaN where nothing tells one.
type energyErrors struct{ expected, produced, outage, curtailment, clipping, fault, soiling, unexplained float64 }

// errorsOf estimates them. level is the relative uncertainty of the plant's power against its sensors, and soiling that of the
// share that soiling takes. Each error counts as shared by all devices and days, so none shrinks in the sum.
func errorsOf(a *pb.EnergyAccount, days []energyDay, level, soiling float64) energyErrors {
	var residuals, weights []float64
	var sum energyDay
	for _, d := range days {
		if d.expected > 0 {
			residuals, weights = append(residuals, d.unexplained/d.expected), append(weights, d.expected)
		}
		sum.whileClipped += d.whileClipped
		sum.whileCurtailed += d.whileCurtailed
		sum.expectedOfFaulty += d.expectedOfFaulty
	}
	// scatter is how far the model misses a day, beyond what it misses every day.
	scatter := math.NaN()
	if len(residuals) >= fewestScatterDays {
		scatter = stat.PopStdDev(residuals, weights)
	}
	// A loss is what the model allows less what was delivered meanwhile, so the model's error counts on both.
	modelled := func(loss, delivered float64) float64 { return math.Hypot(meterU*loss, scatter*(loss+delivered)) }
	e := energyErrors{
		expected: level * a.GetExpectedKwh(), produced: meterU * a.GetDcKwh(), soiling: soiling * a.GetExpectedKwh(),
		outage: modelled(a.GetOutageKwh(), 0), curtailment: modelled(a.GetCurtailmentKwh(), sum.whileCurtailed),
		clipping: modelled(a.GetClippingKwh(), sum.whileClipped), fault: math.Hypot(level*a.GetFaultKwh(), scatter*sum.expectedOfFaulty),
	}
	e.unexplained = math.Hypot(e.expected, e.produced)
	return e
}

func (b *builder) energyDays(where store.Where) (days []energyDay, err error) {
	// An inverter at a limit works near its day's highest power, which is about this many times the mean by daylight.
	const peakToMean = "1.6"
	whileIn := func(state string) string {
		return "sum(dc_kwh * least(1, " + peakToMean + " * " + state + " / greatest(tracking + clipped + curtailed, 1)))"
	}
	query := `SELECT toString(day), sum(dc_kwh), sum(expected_kwh), sum(unexplained_kwh), ` +
		whileIn("clipped") + ", " + whileIn("curtailed") +
		`, sumIf(expected_kwh, fault_kwh > 0) FROM ivstream.energy WHERE ` + where.SQL() + " GROUP BY day ORDER BY day"
	err = b.DB.Each(b.ctx, query, where.Args(), func(rows driver.Rows) error {
		var d energyDay
		err := rows.Scan(&d.day, &d.produced, &d.expected, &d.unexplained, &d.whileClipped, &d.whileCurtailed, &d.expectedOfFaulty)
		days = append(days, d)
		return err
	})
	return days, err
}

// monthEnergy states what was produced, and where the rest went. It reports whether the period has operating records.
func (b *builder) monthEnergy(filter *pb.ResultFilter, where store.Where, power monthPower) (bool, error) {
	answer, err := pb.NewEnergyServiceClient(b.Host.Self).GetEnergy(b.ctx, &pb.GetEnergyRequest{Site: b.site, Filter: filter})
	if err != nil || len(answer.GetAccounts()) == 0 {
		return false, err
	}
	days, err := b.energyDays(where)
	if err != nil {
		return false, err
	}
	a := answer.GetAccounts()[0]
	u := errorsOf(a, days, power.levelU(), power.uSoiling/power.nameplate)
	b.Heading("Energy")
	b.Conclude("%s", energyHeadline(a))
	b.Facts(
		[]string{"Performance ratio", optionalPercent(a.PerformanceRatio)},
		[]string{"The same, corrected to 25 °C", optionalPercent(a.PerformanceRatioCorrected)},
		[]string{"Availability, by time", optionalPercent(a.Availability)},
		[]string{"Availability, by energy", optionalPercent(a.EnergyAvailability)},
		[]string{"Daylight that the records cover", optionalPercent(a.Coverage)})
	b.energyChart(days)
	b.energyAccount(a, u, power)
	b.Notes(answer.GetNotes())
	return true, nil
}

func energyHeadline(a *pb.EnergyAccount) string {
	text := "The modules produced " + energyText(a.GetDcKwh()) + " of DC energy"
	if a.GetExpectedKwh() > 0 {
		text += fmt.Sprintf(", %s of the expected %s", wording.Percent(a.GetDcKwh()/a.GetExpectedKwh()), energyText(a.GetExpectedKwh()))
	}
	if a.AcKwh != nil {
		text += ". The inverters delivered " + energyText(a.GetAcKwh())
	}
	return text + "."
}

// energyUnit returns the unit in which an energy in kWh is short to write, and its size in kWh.
func energyUnit(kWh float64) (unit string, size float64) {
	if math.Abs(kWh) >= 1e4 {
		return "MWh", 1000
	}
	return "kWh", 1
}

func energyText(kWh float64) string {
	unit, size := energyUnit(kWh)
	return wording.Digits(new(kWh/size)) + " " + unit
}

func optionalPercent(share *float64) string {
	if share == nil {
		return notKnown
	}
	return wording.Percent(*share)
}

// withU writes a value and its expanded uncertainty, for the standard uncertainty u.
func withU(value, u float64) string {
	switch {
	case value == 0:
		return "0"
	case !(u > 0):
		return wording.Rough(&value) + ", uncertainty " + notKnown
	}
	v, expanded := gum.Round(value, 2*u)
	return v + " ± " + expanded
}

func (b *builder) energyChart(days []energyDay) {
	if len(days) < 2 {
		return
	}
	unit, size := energyUnit(days[0].expected)
	var produced, expected plotter.XYs
	for _, d := range days {
		produced = append(produced, plotter.XY{X: chart.DayAxis(d.day), Y: d.produced / size})
		expected = append(expected, plotter.XY{X: chart.DayAxis(d.day), Y: d.expected / size})
	}
	p := chart.NewCalendar("DC energy (" + unit + " a day)")
	chart.AddLine(p, "Produced", produced, chart.Blue)
	chart.AddLine(p, "Expected", expected, chart.Orange, chart.Dashed...)
	p.Y.Min, p.Y.Max, p.Legend.Top, p.Legend.YOffs = 0, 1.3*p.Y.Max, true, 0
	b.Charts(p)
}

func (b *builder) energyAccount(a *pb.EnergyAccount, u energyErrors, power monthPower) {
	unit, size := energyUnit(a.GetExpectedKwh())
	row := func(name string, kWh, u float64) []string {
		share := "–"
		if a.GetExpectedKwh() > 0 {
			share = wording.Percent(kWh / a.GetExpectedKwh())
		}
		return []string{name, withU(kWh/size, u/size), share, b.cost(kWh)}
	}
	soiling, rest := row("Soiling and snow", a.GetSoilingKwh(), u.soiling), a.GetUnexplainedKwh()
	if !power.soilingIsKnown() {
		soiling, rest = []string{"Soiling and snow", notKnown, "–", "–"}, rest+a.GetSoilingKwh()
	}
	b.Table([]string{"DC energy", unit + " (k=2)", "Share of the expected", "Worth"},
		row("Expected of sound, clean modules", a.GetExpectedKwh(), u.expected),
		row("Outages", a.GetOutageKwh(), u.outage), row("Curtailment", a.GetCurtailmentKwh(), u.curtailment),
		row("Clipping", a.GetClippingKwh(), u.clipping), row("Faults", a.GetFaultKwh(), u.fault), soiling,
		row("Unexplained: ageing, cables, shade and errors", rest, u.unexplained), row("Produced", a.GetDcKwh(), u.produced))
	b.Say("The uncertainties are estimates. The expected energy has that of the clean power, and the produced energy %.1f %% for the "+
		"inverters' meters. A loss has the model's scatter from day to day in this period, on all the energy at stake in it.", 200*meterU)
}

// cost returns what an energy is worth at the site's price.
func (b *builder) cost(kWh float64) string {
	price := b.version.Site.Price
	if price.PerKWh == 0 {
		return "–"
	}
	return wording.Rough(new(kWh*price.PerKWh)) + " " + price.Currency
}
