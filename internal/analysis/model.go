package analysis

import (
	"slices"
	"time"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/stc"
	"github.com/ivstream/ivstream/pv/translate"
)

func modelMessage(m *stc.Model) *pb.MeasurementModel {
	if m.Stage == stc.Unmeasured {
		return nil
	}
	out := &pb.MeasurementModel{
		Stage: uint32(m.Stage), IrradianceByHand: m.IrradianceByHand, TemperatureByHand: m.TemperatureByHand,
		TargetIrradiance: m.Target.G, TargetTemperature: m.Target.T,
		Test: observationMessage(&m.Test), Reference: observationMessage(&m.Reference), Warm: observationMessage(&m.Warm),
		ReferenceMaximumVoltage: m.ReferenceMaximum.V, ReferenceMaximumCurrent: m.ReferenceMaximum.I,
		UIscExtrapolated: m.UIscExtrapolated, UVocExtrapolated: m.UVocExtrapolated, Rs: m.Rs, URs: m.URs,
		Amplification: m.Amplification, Departure: m.Departure, RatedVoc: m.RatedVoc,
		Anchor: observationMessage(&m.Anchor.Observation), AnchorSweeps: uint32(m.Anchor.Sweeps), ShadeLoss: m.ShadeLoss, UCloud: m.UCloud,
		UOperating: m.UOperating,
	}
	if m.StandIn == (stc.StandIn{}) {
		return out
	}
	points := standInPoints(&m.StandIn)
	out.StandInVoltage, out.StandInCurrent = make([]float64, len(points)), make([]float64, len(points))
	for k, p := range points {
		out.StandInVoltage[k], out.StandInCurrent[k] = p.V, p.I
	}
	return out
}

func standInPoints(s *stc.StandIn) [7]*curve.Point {
	return [...]*curve.Point{&s.Isc[0], &s.Isc[1], &s.Voc[0], &s.Voc[1], &s.Maximum[0], &s.Maximum[1], &s.Maximum[2]}
}

// modelOf returns the model of a translation by any release. It is Unmeasured if there is none.
func modelOf(t *pb.Translation, setup *stc.Setup) stc.Model {
	in, r := t.GetMeasurement(), t.GetResult()
	if in == nil {
		return firstReleaseModel(t.GetModel(), setup)
	}
	m := stc.Model{
		Stage: stc.Stage(in.GetStage()), Method: stc.Method(r.GetMethod()),
		IrradianceSource: stc.Origin(r.GetIrradianceSource()), TemperatureSource: stc.Origin(r.GetTemperatureSource()),
		IrradianceByHand: in.GetIrradianceByHand(), TemperatureByHand: in.GetTemperatureByHand(),
		Target: translate.Conditions{G: in.GetTargetIrradiance(), T: in.GetTargetTemperature()},
		Test:   observationOf(in.GetTest()), Reference: observationOf(in.GetReference()), Warm: observationOf(in.GetWarm()),
		ReferenceMaximum: curve.Point{V: in.GetReferenceMaximumVoltage(), I: in.GetReferenceMaximumCurrent()},
		UIscExtrapolated: in.GetUIscExtrapolated(), UVocExtrapolated: in.GetUVocExtrapolated(), Rs: in.GetRs(), URs: in.GetURs(),
		Amplification: in.GetAmplification(), Departure: in.GetDeparture(), RatedVoc: in.GetRatedVoc(),
		Anchor:    stc.Anchor{Observation: observationOf(in.GetAnchor()), Sweeps: int(in.GetAnchorSweeps())},
		ShadeLoss: in.GetShadeLoss(), UCloud: in.GetUCloud(), UOperating: in.GetUOperating(),
	}
	if m.Stage == stc.Translated && !slices.Contains(knownMethods, m.Method) {
		m.Stage = stc.Measured
	}
	points := standInPoints(&m.StandIn)
	for k := range min(len(points), len(in.GetStandInVoltage()), len(in.GetStandInCurrent())) {
		*points[k] = curve.Point{V: in.GetStandInVoltage()[k], I: in.GetStandInCurrent()[k]}
	}
	return m
}

var knownMethods = stc.Methods()

func observationMessage(o *stc.Observation) *pb.SweepObservation {
	if o.Pmax == 0 {
		return nil
	}
	out := &pb.SweepObservation{
		Isc: o.Isc, Voc: o.Voc, Imp: o.Imp, Vmp: o.Vmp, Pmax: o.Pmax, UIsc: o.UIsc, UVoc: o.UVoc, UPmax: o.UPmax, UVmp: o.UVmp,
		Irradiance: o.Sensed.G, Temperature: o.Sensed.T, UIrradianceTiming: o.UTiming.G, UTemperatureTiming: o.UTiming.T,
		TemperatureSpread: o.Spread, Incidence: o.Incidence, IrradianceSpread: o.IrradianceSpread, RearSpread: o.RearSpread, Rise: o.Rise,
		DeadSensors: converted[uint32](o.DeadSensors), DeadIrradianceSensors: converted[uint32](o.DeadIrradianceSensors),
		Weather: rekeyed[string](o.Weather), UVoltageScale: o.UVoltageScale, UCapacitance: o.UCapacitance,
	}
	if !o.Time.IsZero() {
		out.Time = o.Time.UnixMicro()
	}
	return out
}

func observationOf(in *pb.SweepObservation) stc.Observation {
	return stc.Observation{
		Time:      timeOf(in.GetTime()),
		KeyPoints: curve.KeyPoints{Isc: in.GetIsc(), Voc: in.GetVoc(), Imp: in.GetImp(), Vmp: in.GetVmp(), Pmax: in.GetPmax()},
		UIsc:      in.GetUIsc(), UVoc: in.GetUVoc(), UPmax: in.GetUPmax(), UVmp: in.GetUVmp(),
		Sensed:  translate.Conditions{G: in.GetIrradiance(), T: in.GetTemperature()},
		UTiming: translate.Conditions{G: in.GetUIrradianceTiming(), T: in.GetUTemperatureTiming()},
		Spread:  in.GetTemperatureSpread(), Incidence: in.GetIncidence(),
		IrradianceSpread: in.GetIrradianceSpread(), RearSpread: in.GetRearSpread(), Rise: in.GetRise(),
		DeadSensors: converted[int](in.GetDeadSensors()), DeadIrradianceSensors: converted[int](in.GetDeadIrradianceSensors()),
		Weather: rekeyed[stc.Quantity](in.GetWeather()), UVoltageScale: in.GetUVoltageScale(), UCapacitance: in.GetUCapacitance(),
	}
}

func converted[To, From int | uint32](list []From) (out []To) {
	for _, x := range list {
		out = append(out, To(x))
	}
	return out
}

func rekeyed[To, From ~string](values map[From]float64) map[To]float64 {
	if len(values) == 0 {
		return nil
	}
	out := make(map[To]float64, len(values))
	for key, value := range values {
		out[To(key)] = value
	}
	return out
}

// timeOf returns the time of some µs since 1970, and the zero time for 0.
func timeOf(micros int64) time.Time {
	if micros == 0 {
		return time.Time{}
	}
	return time.UnixMicro(micros).UTC()
}
