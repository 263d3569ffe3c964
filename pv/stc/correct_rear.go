package stc

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/light"
	"github.com/ivstream/ivstream/pv/translate"
)

// The errors of the rear light, as shares of it.
const (
	// uRearPlace is how far a row's mean differs from a sensor's place: one row in six is at an edge, and gets a third more.
	uRearPlace = 0.12
	// uRearSensorPlace is the part of that which all rows have in common, since a sensor sees one strip of the rear.
	uRearSensorPlace = 0.08
	// uRearSeason is for the ground's colour and the rows' shadows on it, which change with the season.
	uRearSeason = 0.05
	// uRearEstimate is for an albedo that is not measured and a height that is not known.
	uRearEstimate = 0.5
	// rearUnevenness is the mean absolute difference of the rear light among a module's cells.
	rearUnevenness = 0.15
	// typicalRearShare is the rear light over the front's in an open rack above grass. Without the
	// geometry it may be anything from none, on a roof or in a laboratory, to twice that.
	typicalRearShare = 0.1
	uTypicalRear     = 0.6
	// leastExplained is the share of the front's reading that the model's sky must give. With less, the clock or the geometry is wrong.
	leastExplained = 0.3
)

var (
	rearEstimateError = Source{ID: "rear/estimate"}
	rearSeasonError   = Source{ID: "rear/season", Scope: gum.Seasonal}
	rearSensorPlace   = Source{ID: "rear/place of the sensors"}
	rearUnevenError   = Source{ID: "rear/uneven light"}
)

// addRearLight makes the irradiance the equivalent one of a bifacial module (IEC TS 60904-1-2, as papers give it):
//
//	G = G_front + φ·(1 − shade of the structure)·G_rear
//
// G_rear is the mean of the rear sensors. Without one it is estimated, and the result says so.
func addRearLight(s *scene) {
	bifaciality := &s.setup.Module.Bifaciality
	if bifaciality.Value == 0 || s.setup.RearCovered {
		return
	}
	rear, measured := s.Weather[QuantityRearIrradiance]
	uEstimate := 0.0
	switch {
	case measured:
	case s.hasPose && s.parts.Total() > leastExplained*s.Sensed.G:
		// The model's sky is scaled to the front's reading.
		rear, uEstimate = s.mount.Rear(s.sky, s.pose)*s.Sensed.G/max(s.parts.Total(), 1), uRearEstimate
	default:
		rear, uEstimate = typicalRearShare*s.Sensed.G, uTypicalRear
	}
	s.rear = max(rear, 0)
	perRear := bifaciality.Value
	if m := s.setup.Mount; m != nil {
		perRear *= 1 - m.RearShade
	}
	added := perRear * s.rear
	s.added += added
	s.doubtBy(sourceOf(bifaciality), added*bifaciality.U/bifaciality.Value)
	s.doubtBy(Source{ID: gum.SourceID("device", s.setup.ID, "rear light")}, added*uRearPlace)
	s.doubt(rearUnevenError, light.UnevenLoss(rearUnevenness*added/s.irradiance()))
	if measured {
		s.doubtBy(rearSeasonError, added*uRearSeason)
		doubtRearSensors(s, perRear)
		return
	}
	s.warnings = append(s.warnings, RearEstimated)
	// Snow and dry summers change the albedo by as much as it is unknown.
	s.doubtBy(rearEstimateError, added*uEstimate)
	s.doubtBy(rearSeasonError, added*uEstimate/2)
}

// doubtRearSensors states the errors of the sensors' mean. Their spread does not average out over time.
func doubtRearSensors(s *scene, perRear float64) {
	sensors := s.setup.Weather[QuantityRearIrradiance]
	n := float64(len(sensors))
	for _, sensor := range sensors {
		for _, c := range sensor.Errors(s.ledger, s.Time) {
			s.doubtBy(c.Source, perRear*c.AmountAt(s.Time).At(s.rear)/n)
		}
	}
	s.doubtBy(rearSensorPlace, perRear*max(uRearSensorPlace*s.rear/math.Sqrt(max(n, 1)), s.RearSpread/math.Sqrt(12)))
}

// bnpiRear is the rear irradiance of the bifacial nameplate, in W/m².
const bnpiRear = 135

// Bifacial is the power of a bifacial device with 1000 W/m² on its front and light on its rear, at 25 °C. Its fields are NaN for any other.
type Bifacial struct {
	// BiFi is the slope of the power against the rear irradiance, in W per W/m².
	BiFi float64
	// Pmax is the power with 135 W/m² on the rear, in W.
	Pmax float64
}

// bifacial carries the power at STC on to the equivalent irradiances, by procedure 2. BiFi is the
// slope, through the power at STC, of the powers with 100 and 200 W/m² on the rear.
func (tr *translation) bifacial() Bifacial {
	if tr.Stage != Translated || tr.Target != translate.STC() || tr.setup.Module.Bifaciality.Value == 0 {
		return Bifacial{BiFi: math.NaN(), Pmax: math.NaN()}
	}
	d := tr.setup
	rated := sideOf(d, &d.Module.Correction, tr.certificateOf(d))
	k := tr.keyPoints
	if tr.Method.powerOnly() {
		k = expected(d, &rated).KeyPoints
	}
	gain := func(rear float64) float64 {
		to := translate.Conditions{G: 1000 + d.Module.Bifaciality.Value*rear, T: 25}
		m := translate.Procedure2(rated.coefficients(d), k.Voc, translate.STC(), to)
		return tr.keyPoints.Pmax * (m.II*(k.Vmp+m.VI*k.Imp+m.V0)/k.Vmp - 1)
	}
	return Bifacial{BiFi: (100*gain(100) + 200*gain(200)) / (100*100 + 200*200), Pmax: tr.keyPoints.Pmax + gain(bnpiRear)}
}

// UBifacialPower returns the standard uncertainty of [Bifacial.Pmax]: that of the power at STC, and that of the bifaciality,
// which acts on the two in opposite directions.
func (b *Budget) UBifacialPower(pmax float64) float64 {
	if math.IsNaN(pmax) || b.Stage != Translated {
		return math.NaN()
	}
	bifaciality, atSTC := &b.setup.Module.Bifaciality, b.values.STC.Pmax
	own := (pmax - atSTC) * bifaciality.U / bifaciality.Value
	shared := slices.IndexFunc(b.errors, func(s Source) bool { return s.ID == bifaciality.Source })
	var variance float64
	for k := range b.contributions {
		c := b.contributions[k].STC.Pmax * pmax / atSTC
		if k == shared {
			own += c
		} else {
			variance += c * c
		}
	}
	return math.Sqrt(variance + own*own)
}
