package stc_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/module"
	"github.com/ivstream/ivstream/pv/stc"
)

var noon = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.7g, want %.7g within %.2g", what, got, want, tolerance)
	}
}

// setupWith returns a module whose only sizeable errors are those given to its irradiance sensor.
func setupWith(t *testing.T, components ...stc.Component) *stc.Setup {
	t.Helper()
	kind, err := module.New(module.Datasheet{ID: "m", Isc: 9, Voc: 38, Imp: 8.5, Vmp: 31, Alpha: 5e-4, Beta: -0.003, Gamma: -0.004})
	if err != nil {
		t.Fatal(err)
	}
	s := stc.NewSetup("d", kind)
	s.Instrument = &stc.Instrument{ID: "exact"}
	s.Irradiance.Sensor = &stc.Sensor{ID: "g", Quantity: stc.QuantityIrradiance, Uncertainty: components}
	exact := stc.Component{Source: stc.Source{ID: "t"}, Amount: gum.Amount{Absolute: 1e-6}}
	s.Temperature.Sensors = []*stc.Sensor{{ID: "t", Quantity: stc.QuantityCellTemperature, Uncertainty: []stc.Component{exact}}}
	// Osterwald's power is exactly proportional to 1/G, so the expected values can be worked out by hand.
	s.Method = stc.Osterwald
	return s
}

func percent(size float64, scope gum.Scope) stc.Component {
	return stc.Component{Source: stc.Source{ID: scope.String(), Scope: scope}, Amount: gum.Amount{Relative: size / 100}}
}

func sweepAt(label string, at time.Time) *stc.Sweep {
	return &stc.Sweep{
		Label: label, Time: at, Irradiance: new(1000.0), Temperature: new(25.0),
		KeyPoints: &curve.KeyPoints{Isc: 9, Voc: 38, Imp: 8.5, Vmp: 31},
	}
}

func power(t *testing.T, s *stc.Sweep, setup *stc.Setup) gum.Quantity {
	t.Helper()
	r, err := stc.Translate(s, setup, stc.Options{})
	if err != nil || r.Status != stc.OK {
		t.Fatal(r, err)
	}
	return r.STC.Pmax
}

// fits is the relative uncertainty of a reported Pmax, which each sweep has for itself.
const fits = 0.001

func TestQuantitiesStayCorrelatedByTheirScope(t *testing.T) {
	const u = 0.02
	for _, c := range []struct {
		scope gum.Scope
		apart time.Duration
		// shared says whether two sweeps that far apart have one draw.
		shared bool
	}{
		{gum.Lasting, 1000 * time.Hour, true},
		{gum.Seasonal, 100 * time.Hour, true},
		{gum.Seasonal, 1000 * time.Hour, false},
		{gum.Instant, 0, true},
		{gum.Instant, time.Second, false},
		{gum.Single, 0, false},
	} {
		setup := setupWith(t, percent(100*u, c.scope))
		a, b := power(t, sweepAt("a", noon), setup), power(t, sweepAt("b", noon.Add(c.apart)), setup)
		wantRatio, wantMean := math.Hypot(u, fits)*math.Sqrt2, math.Hypot(u, fits)/math.Sqrt2
		if c.shared {
			wantRatio, wantMean = fits*math.Sqrt2, math.Hypot(u, fits/math.Sqrt2)
		}
		what := c.scope.String() + ", " + c.apart.String() + " apart"
		near(t, what+": u of the ratio", gum.Ratio(a, b).U(), wantRatio, 1e-6)
		near(t, what+": u of the mean", gum.Mean(a, b).U()/a.Value, wantMean, 1e-6)
	}
}

type oneCertificate struct {
	subject     stc.Subject
	certificate stc.Certificate
}

func (l *oneCertificate) Certificate(subject stc.Subject, _ time.Time) *stc.Certificate {
	if subject != l.subject {
		return nil
	}
	return &l.certificate
}

func TestACertificateReplacesTheComponentWithItsRole(t *testing.T) {
	calibration := percent(3, gum.Lasting)
	calibration.Role = stc.RoleCalibration
	setup := setupWith(t, calibration, percent(0.4, gum.Instant))
	factor := &stc.Certified{Value: 1.02, Shares: []stc.Share{{Source: "certificate/7", U: 0.003}}}
	ledger := &oneCertificate{stc.Subject{Sensor: "g"}, stc.Certificate{Number: "7", Factor: factor}}
	r, err := stc.Translate(sweepAt("a", noon), setup, stc.Options{Ledger: ledger})
	if err != nil || !slices.Equal(r.Certificates, []string{"7"}) {
		t.Fatal(r, err)
	}
	near(t, "G", r.Irradiance.Value, 1020, 1e-9)
	near(t, "u(G)", r.Irradiance.U(), 1020*0.005, 1e-5)
}

func TestWhatASweepDoesNotHaveIsNaN(t *testing.T) {
	s := sweepAt("a", noon)
	s.Irradiance = nil
	r, err := stc.Translate(s, setupWith(t, percent(1, gum.Lasting)), stc.Options{})
	if err != nil || r.Status != stc.Waiting || !slices.Equal(r.Reasons, []string{stc.NoIrradiance}) {
		t.Fatal(r, err)
	}
	if !math.IsNaN(r.STC.Pmax.Value) || !math.IsNaN(r.Irradiance.Value) {
		t.Errorf("got %v and %v", r.STC.Pmax, r.Irradiance)
	}
	near(t, "the measured power", r.Measured.Pmax.Value, 8.5*31, 1e-9)
}

func TestFaultySetupsAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(*stc.Setup){
		"start from NewSetup": func(s *stc.Setup) { s.Gates = nil },
		"module.New":          func(s *stc.Setup) { s.Module = &module.Type{} },
		"are no device":       func(s *stc.Setup) { s.Series = 0 },
		"unknown method":      func(s *stc.Setup) { s.Method = "guess" },
		"has no ID":           func(s *stc.Setup) { s.Irradiance.Sensor.Uncertainty[0].ID = "" },
		"has no uncertainty":  func(s *stc.Setup) { s.Irradiance.Sensor.Uncertainty = nil },
	} {
		setup := setupWith(t, percent(1, gum.Lasting))
		spoil(setup)
		if _, err := stc.Translate(sweepAt("a", noon), setup, stc.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestEffectsAreThoseOfTheBudget(t *testing.T) {
	setup := setupWith(t, percent(2, gum.Lasting))
	gain := stc.Component{Source: stc.Source{ID: "shunt"}, Amount: gum.Amount{Relative: 0.005}}
	setup.Instrument.Current = []stc.Component{gain}
	record := stc.Record{KeyPoints: curve.KeyPoints{Isc: 9, Voc: 38, Imp: 8.5, Vmp: 31, Pmax: 263.5}, TemperatureSource: stc.FromSensor}
	record.Conditions.G, record.Conditions.T = 1000, 25
	// With the irradiance from the device's own Isc, the shunt's error is in both, and the sensor's in neither.
	for origin, want := range map[stc.Origin]struct{ sensor, shunt float64 }{stc.FromSensor: {0.02, 0}, stc.FromIsc: {0, 0.005}} {
		record.IrradianceSource = origin
		got := map[string]stc.Effect{}
		for _, e := range new(stc.Budget).Effects(nil, &record, setup, nil) {
			got[e.ID] = e
		}
		near(t, "the sensor in G", got["always"].Irradiance, want.sensor, 1e-7)
		near(t, "the shunt in G", got["shunt"].Irradiance, want.shunt, 1e-7)
		near(t, "the shunt in Pmax", got["shunt"].Pmax, 0.005, 1e-7)
	}
}

// The module gives 15 % less current than its sensor implies.
func TestACloudIsNotBlamedOnTheDevice(t *testing.T) {
	for after, isCloud := range map[float64]bool{1000: false, 1040: true} {
		setup, s := setupWith(t, percent(1, gum.Lasting)), sweepAt("a", noon)
		s.KeyPoints = &curve.KeyPoints{Isc: 0.85 * 9, Voc: 37.8, Imp: 0.85 * 8.5, Vmp: 31}
		setup.Irradiance.Sensor.MaxGap = time.Minute
		var log stc.Log
		log.AddReading("g", noon.Add(-30*time.Second), *s.Irradiance)
		log.AddReading("g", noon.Add(30*time.Second), after)
		log.Seal()
		s.Irradiance = nil
		r, err := stc.Translate(s, setup, stc.Options{Log: &log})
		if err != nil {
			t.Fatal(err)
		}
		if slices.Contains(r.Warnings, stc.CloudSuspected) != isCloud || slices.Contains(r.Diagnosis.Findings, "low_current") == isCloud {
			t.Errorf("%g W/m² after: %s %v, %v", after, r.Status, r.Warnings, r.Diagnosis.Findings)
		}
	}
}

// On the equator at the equinox, the sun is then 60° from the zenith, where plain glass reflects 4 to 5 % of the light.
func TestAModulesOwnTableOfIncidenceReplacesPlainGlass(t *testing.T) {
	setup, s := setupWith(t, percent(1e-6, gum.Lasting)), sweepAt("a", time.Date(2026, 3, 20, 8, 7, 0, 0, time.UTC))
	setup.Position, setup.Plane, setup.Irradiance.Sensor.Pyranometer = &stc.Position{}, &stc.Plane{}, true
	setup.Irradiance.Mismatch = &gum.Value{Value: 1, Given: true}
	s.Irradiance, s.KeyPoints.Isc, s.KeyPoints.Imp = new(500.0), 4.5, 4.25
	glass := power(t, s, setup)
	var err error
	if setup.Module.Incidence, err = module.NewIncidence([]module.IncidencePoint{{Angle: 80, Factor: 1}, {Angle: 90, Factor: 1}}); err != nil {
		t.Fatal(err)
	}
	lossless := power(t, s, setup)
	near(t, "the power behind a cover that loses nothing", lossless.Value, 8.5*31, 1e-6)
	near(t, "what plain glass lets through", lossless.Value/glass.Value, 0.955, 0.01)
	if 2*lossless.U() < glass.Value-lossless.Value {
		t.Errorf("%s does not reach plain glass's %.1f W", lossless.Format("W"), glass.Value)
	}
}
