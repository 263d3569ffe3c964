package analysis

import (
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/stc"
	"github.com/ivstream/ivstream/pv/translate"
)

// The first release sent a model as a list of numbers, with trailing zeros cut. Messages
// of that kind can still be in a stream after an upgrade. Nothing in this file may change.

var (
	firstMethods = []stc.Method{
		stc.Procedure2, stc.Procedure1, stc.Procedure2Of2009, stc.Procedure3, stc.Procedure4, stc.Osterwald, stc.AraujoGreen, stc.BaseModule,
	}
	firstIrradianceOrigins  = []stc.Origin{stc.FromSensor, stc.FromManual, stc.FromIsc, stc.FromReference}
	firstTemperatureOrigins = []stc.Origin{stc.FromSensor, stc.FromManual, stc.FromVoc, stc.FromReference, stc.FromTwin}
)

// numberList is read from its front.
type numberList []float64

func (l *numberList) next() float64 {
	if len(*l) == 0 {
		return 0
	}
	x := (*l)[0]
	*l = (*l)[1:]
	return x
}

func (l *numberList) point() curve.Point { return curve.Point{V: l.next(), I: l.next()} }

func (l *numberList) conditions() translate.Conditions {
	return translate.Conditions{G: l.next(), T: l.next()}
}

// nextOf returns the choice whose position comes next, or "".
func nextOf[T ~string](l *numberList, choices []T) T {
	if position := l.next(); position >= 0 && position < float64(len(choices)) {
		return choices[int(position)]
	}
	return ""
}

// observation reads a sweep of a device, which may be nil.
func (l *numberList) observation(device *stc.Setup) stc.Observation {
	o := stc.Observation{
		KeyPoints: curve.KeyPoints{Isc: l.next(), Voc: l.next(), Imp: l.next(), Vmp: l.next(), Pmax: l.next()},
		UIsc:      l.next(), UVoc: l.next(), UPmax: l.next(), UVmp: l.next(),
		Time: timeOf(int64(l.next())), Sensed: l.conditions(), UTiming: l.conditions(), Spread: l.next(),
	}
	liveBits := uint64(l.next())
	if device == nil {
		return o
	}
	for k := range device.Temperature.Sensors {
		if liveBits&(1<<k) == 0 {
			o.DeadSensors = append(o.DeadSensors, k)
		}
	}
	return o
}

func firstReleaseModel(l numberList, setup *stc.Setup) stc.Model {
	const layout = 1
	if l.next() != layout {
		return stc.Model{}
	}
	m := stc.Model{
		Stage: stc.Stage(l.next()), Method: nextOf(&l, firstMethods),
		IrradianceSource: nextOf(&l, firstIrradianceOrigins), TemperatureSource: nextOf(&l, firstTemperatureOrigins),
		Test: l.observation(setup), Target: l.conditions(),
	}
	if m.Method == "" || m.IrradianceSource == "" || m.TemperatureSource == "" {
		return stc.Model{}
	}
	for _, p := range standInPoints(&m.StandIn) {
		*p = l.point()
	}
	m.UIscExtrapolated, m.UVocExtrapolated = l.next(), l.next()
	m.Test.Incidence = l.next()
	m.Departure = l.next()
	m.RatedVoc = l.next() != 0
	byHandBits := int(l.next())
	m.IrradianceByHand, m.TemperatureByHand = byHandBits&1 != 0, byHandBits&2 != 0
	m.Rs, m.URs = l.next(), l.next()
	m.Amplification = l.next()
	var reference *stc.Setup
	if setup != nil && setup.Reference != nil {
		reference = setup.Reference.Device
	}
	m.Reference = l.observation(reference)
	m.ReferenceMaximum = l.point()
	m.Warm = l.observation(reference)
	return m
}
