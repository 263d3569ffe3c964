// Package stc is the measurement model: it turns an I-V curve, its conditions
// and a set-up into key points at Standard Test Conditions, each with the
// budget of its uncertainty. It does no I/O, and gives the same answer for the
// same data in whatever order they arrived.
//
// [Translate] is the whole chain. It has two halves, which a pipeline can run
// apart: [Analyse] finds the values and a small [Model], and a [Budget]
// propagates every error through that model.
//
// The stages of an analysis, which analyse.go runs in this order, with what each gives:
//
//	measure.go    measurement   the cleaned curve and its key points
//	sense.go      readings      what the sensors say at the time of the sweep
//	derive.go     conditioning  the irradiance and the cell temperature, from the sensors, a reference or an anchor
//	shape.go      shape         the gates on the curve, and its steps
//	diagnosis.go  DiodeFit      the single-diode model
//	methods.go    translation   the key points at the target, by the equations of package translate
//	diagnosis.go  diagnosis     how the curve differs from the rated one
//
// And the files to read for a budget:
//
//	equations.go  the measurement function that it differentiates
//	sources.go    every error that the analysis adds, with its size and reason
//	terms.go      which errors act on a sweep
//
// Comments cite these sources by short names; docs/internals/validation.md has them in full.
//
//	thesis     the IES-UPM doctoral thesis on outdoor characterisation and its uncertainty
//	MARIE      Friesen and Bamberger 2021
//	Mihaylov   Mihaylov et al. 2016
//	GUM        JCGM 100:2008, with its Monte Carlo supplement JCGM 101:2008
package stc
