package translate_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/translate"
)

// marie is Table 8 of Friesen and Bamberger 2021.
var marie = translate.Coefficients{Alpha: 0.000559, Beta: -0.003053, B1: 0.046109, B2: 0.001998, Rs: 0.3675, Kappa: 0.00339, Cells: 60}

var field = translate.Conditions{G: 800, T: 45}

// The output was computed apart from this code.
func ExampleProcedure2() {
	p := translate.Procedure2(marie, 38.953, field, translate.STC()).Apply(curve.Point{V: 29, I: 6.6})
	fmt.Printf("f(800) = %.7f; %.5f V, %.6f A\n", marie.F(800), p.V, p.I)
	// Output: f(800) = 1.0103884; 31.67830 V, 8.158785 A
}

// The expected points are the procedures' equations, written out step by step.
func TestMapsFollowTheirEquations(t *testing.T) {
	const v1, i1, isc, voc, dt, ratio = 29, 6.6, 7.1, 36.2, -20, 1.25
	c, stc := marie, translate.STC()
	alpha := c.Alpha * isc * ratio / (1 + 20*c.Alpha)
	one := i1 + isc*(ratio-1) + alpha*dt
	old := i1 * (1 + c.Alpha*dt) * ratio
	between := v1 - c.Rs*isc*(ratio-1)
	for name, test := range map[string]struct {
		m    translate.Map
		want curve.Point
	}{
		"1":    {translate.Procedure1(c, isc, voc, field, stc), curve.Point{V: v1 - c.Rs*(one-i1) - c.Kappa*one*dt + c.Beta*c.VocSTC(voc, field)*dt, I: one}},
		"2009": {translate.Procedure2Of2009(c, voc, field, stc), curve.Point{V: v1 + voc*(c.Beta*dt+c.B1*math.Log(ratio)) - c.Rs*(old-i1) - c.Kappa*old*dt, I: old}},
		"4":    {translate.Procedure4(c, isc, field, stc), curve.Point{V: between + dt/318.15*(between-60*1.232), I: one}},
	} {
		got := test.m.Apply(curve.Point{V: v1, I: i1})
		back := test.m.Invert(got)
		if math.Hypot(got.V-test.want.V, got.I-test.want.I) > 1e-12 || math.Hypot(back.V-v1, back.I-i1) > 1e-12 {
			t.Errorf("procedure %s: %v and back %v, want %v", name, got, back, test.want)
		}
	}
}

func TestVocSTCIsWhereProcedure2TakesVoc(t *testing.T) {
	vocSTC := marie.VocSTC(36.2, field)
	if got := translate.Procedure2(marie, vocSTC, field, translate.STC()).Apply(curve.Point{V: 36.2}); math.Abs(got.V-vocSTC) > 1e-12 {
		t.Errorf("%v, want %v", got.V, vocSTC)
	}
}

func TestWeights(t *testing.T) {
	a, b := translate.Conditions{G: 800, T: 25}, translate.Conditions{G: 1200, T: 15}
	if w, ok := translate.Weights(a, b, translate.Conditions{G: 1200, T: 35}, translate.STC()); !ok || w != [3]float64{0.5, 0.25, 0.25} {
		t.Errorf("weights %v", w)
	}
	if _, ok := translate.Weights(a, b, translate.Conditions{G: 1000, T: 20}, translate.STC()); ok {
		t.Error("three conditions on a line have weights")
	}
}
