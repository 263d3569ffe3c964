package commissioning

import (
	"fmt"
	"math"
	"slices"

	"github.com/ivstream/ivstream/metrology/decide"
	"github.com/ivstream/ivstream/pv/commission"
	"github.com/ivstream/ivstream/pv/diagnose"
	"github.com/ivstream/ivstream/pv/stc"
)

// The outcomes of a device in a commissioning report.
const (
	inOrder      = "in order"
	toCheck      = "check"
	toSweepAgain = "sweep again"
	// likeOthers is the most that a sweep without sensor readings can show.
	likeOthers = "like its neighbours"
)

func (t *tested) outcome() string {
	switch {
	case len(t.doubts) > 0:
		return toCheck
	case !t.AsMeasured:
		return inOrder
	case t.whyUnjudged() != "":
		return toSweepAgain
	}
	return likeOthers
}

func (t *tested) hasReason(code string) bool {
	return slices.Contains(t.GetResult().GetReasons(), code)
}

// lacksOnlyReadings reports whether nothing but a missing irradiance or temperature keeps the sweep from STC.
func (t *tested) lacksOnlyReadings() bool {
	reasons := t.GetResult().GetReasons()
	isOther := func(code string) bool { return code != stc.NoIrradiance && code != stc.NoTemperature }
	return len(reasons) > 0 && !slices.ContainsFunc(reasons, isOther)
}

// looksDark reports whether the sweep was called dark only for its own lack of current.
func (t *tested) looksDark() bool { return t.hasReason(stc.TooDark) && t.GetResult().Irradiance == nil }

func (t *tested) findDoubts() (doubts []string) {
	if t.looksDark() && t.Raw.InDaylight() {
		return []string{"It gives no current, while the strings swept around that time had light. " +
			"Likely causes: an open string, a blown fuse, a loose lead."}
	}
	if t.Reversed {
		doubts = append(doubts, "Its voltage has the wrong sign: check the polarity of the string and of the leads.")
	}
	doubts = append(doubts, t.valueDoubts()...)
	r := t.GetResult()
	if t.hasReason(stc.NoPower) || t.hasReason(stc.WrongDevice) {
		doubts = append(doubts, explained(r.GetReasons()))
	}
	if t.lacksOnlyReadings() {
		doubts = append(doubts, t.rawDoubts()...)
	}
	// A low current or voltage has been judged above.
	shape := slices.DeleteFunc(slices.Clone(r.GetFindings()), func(code string) bool {
		return code == diagnose.LowCurrent || code == diagnose.LowVoltage
	})
	if len(shape) > 0 && (usable(r) || t.lacksOnlyReadings() && t.Raw.IsBright()) {
		doubts = append(doubts, explained(shape))
	}
	return doubts
}

// valueDoubts are those of Voc, Isc and Pmax.
func (t *tested) valueDoubts() (doubts []string) {
	for k, c := range []commission.Comparison{t.Voc, t.Isc, t.Pmax} {
		name := [...]string{"Voc", "Isc", "Pmax"}[k]
		if !c.Agrees() {
			doubts = append(doubts, fmt.Sprintf("%s is %s %% against its neighbours.", name, deviation(c.Neighbours)))
		} else if c.Verdict == decide.Fail {
			doubts = append(doubts, fmt.Sprintf("%s is %s %% against the datasheet.", name, deviation(c.Expected)))
		}
	}
	if n := t.ModulesShort; n > 0 {
		doubts = append(doubts, fmt.Sprintf("Its Voc is that of %d modules, not %d: count them, and check the bypass diodes.",
			t.device.Series-n, t.device.Series))
	} else if n < 0 {
		doubts = append(doubts, fmt.Sprintf("Its Voc is that of %d modules, not %d: count them.", t.device.Series-n, t.device.Series))
	}
	return doubts
}

// rawDoubts are those that need no sensor, and that no change of the light explains.
func (t *tested) rawDoubts() (doubts []string) {
	if t.Raw.HasExcessCurrent() {
		doubts = append(doubts, fmt.Sprintf("Isc is %.0f %% of the rated one, more than the light explains: "+
			"check whether another string is joined to it.", 100*t.Raw.Light))
	}
	if t.Raw.FillFactor < -commission.Agreement {
		doubts = append(doubts, fmt.Sprintf("Its fill factor is %s %% against its neighbours: "+
			"check the connectors and the cable, and look for shade.", deviation(t.Raw.FillFactor)))
	}
	return doubts
}

// whyUnjudged says why a sweep with no values at STC must be repeated, or returns "" if its neighbours vouch for it.
func (t *tested) whyUnjudged() string {
	switch r := t.GetResult(); {
	case t.looksDark():
		return "It gives no current. With no reading of the light, that may be darkness or an open string."
	case t.lacksOnlyReadings():
		return t.whyUnvouched()
	case r.GetStatus() != stc.OK:
		return explained(r.GetReasons())
	case r.GetIrradiance() < commission.LeastIrradiance:
		return fmt.Sprintf("It had %.0f W/m², and needs %d.", r.GetIrradiance(), commission.LeastIrradiance)
	}
	return stc.Explain(stc.CloudSuspected)
}

// whyUnvouched is [tested.whyUnjudged] for a sweep without sensor readings.
func (t *tested) whyUnvouched() string {
	r := t.GetResult()
	// These keep a sweep from getting findings, so its shape has not been judged.
	distortions := slices.DeleteFunc(slices.Clone(r.GetWarnings()), func(code string) bool {
		return code != stc.ChangingLight && code != stc.CurrentDip && code != stc.SteppedCurve && code != stc.UnstableIrradiance
	})
	switch {
	case r.Isc == nil || r.Voc == nil:
		return stc.Explain(stc.IncompleteCurve)
	case !t.Raw.IsBright():
		return fmt.Sprintf("Isc is only %.0f %% of the rated one. Sweep it in more light: if it stays low, the string is at fault.",
			100*t.Raw.Light)
	case len(distortions) > 0:
		return explained(distortions)
	case t.Raw.InDaylight() && !t.Raw.IsSteady():
		return fmt.Sprintf("Isc is %s %% against the strings swept around that time. With no sensor readings, that may be the light or a fault.",
			deviation(t.Raw.Light/t.Raw.LightAround-1))
	case math.IsNaN(t.Voc.Neighbours + t.Raw.FillFactor):
		return "It has no sensor readings, and too few strings were swept around that time to compare it with."
	}
	return ""
}
