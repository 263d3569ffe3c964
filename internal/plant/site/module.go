package site

import (
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/module"
)

var moduleKeys = []string{"id", "name", "cells_in_series", "bypass_diodes", "area", "stc", "alpha", "beta", "gamma",
	"correction", "tolerance", "warranty", "efficiency", "technology", "bifaciality", "incidence", "file", "model"}

func (s *Site) readModuleType(file Map, node *yaml.Node) (string, *ModuleType) {
	own := file.Of(node, "module type", moduleKeys...)
	m := s.withDatasheet(own)
	t := &ModuleType{ID: m.Name("id"), Characterised: m.Has("correction")}
	s.digests[part{"module_types", t.ID}] = m.digest("name", "area", "tolerance", "warranty", "efficiency", "file", "model")
	s.efficiencies[t.ID] = m.Node("efficiency")
	m.readKeyPoints(t)
	if m.err != nil {
		return "", nil
	}
	pmax := t.Pmax.Value
	if !t.Pmax.Given {
		pmax = t.Imp * t.Vmp
	}
	m.readBuild(t)
	t.Tolerance = m.tolerance(pmax)
	t.Warranty = m.warranty()
	m.checkCoefficients(t, pmax, own)
	t.Alpha, t.Beta = m.alpha(t.Isc.Value, ""), m.beta(t.Voc.Value, "")
	t.Gamma = m.value("gamma", PerKelvin.or(wattsPerKelvin, 1/pmax), -0.012, 0, "")
	correction := m.Sub("correction", "rs", "kappa", "b1", "b2", "covariance", "procedure1", "edition2009")
	correction.readCorrections(t)
	if m.err != nil {
		return "", nil
	}
	if err := t.Complete(); err != nil {
		m.Fail("stc", "%v", err)
		return "", nil
	}
	correction.readCovariance(t)
	return t.ID, t
}

func (m Map) readKeyPoints(t *ModuleType) {
	m.Require("stc")
	points := m.Sub("stc", "isc", "voc", "imp", "vmp", "pmax")
	if points.Has("pmax") && !slices.ContainsFunc([]string{"isc", "voc", "imp", "vmp"}, points.Has) && m.Has("gamma") {
		t.AssumeCurve(points.value("pmax", Watts, 1e-12, 1e10, ""))
		return
	}
	points.Require("isc", "voc")
	if !points.Has("pmax") || points.Has("imp") || points.Has("vmp") {
		points.Require("imp", "vmp")
	}
	t.Isc, t.Voc = points.value("isc", Amperes, 1e-9, 1e6, ""), points.value("voc", Volts, 1e-3, 1e5, "")
	t.Imp, t.Vmp = points.value("imp", Amperes, 1e-9, 1e6, "").Value, points.value("vmp", Volts, 1e-3, 1e5, "").Value
	t.Pmax = points.value("pmax", Watts, 1e-12, 1e10, "")
}

// readBuild reads how the module is made.
func (m Map) readBuild(t *ModuleType) {
	t.Cells = m.Int("cells_in_series", module.CellsOf(t.Voc.Value), 1, 10_000)
	if perCell := t.Voc.Value / float64(t.Cells); m.Has("cells_in_series") && !t.PowerOnly && (perCell < 0.4 || perCell > 3.5) {
		m.Fail("cells_in_series", "that gives %.2f V a cell: count the cells in series only, which is half of all in a half-cut module", perCell)
	}
	t.BypassDiodes = m.Int("bypass_diodes", module.BypassDiodesOf(t.Cells), 0, t.Cells)
	t.Technology = choice(m, "technology", "", module.Technologies())
	t.Bifaciality = m.value("bifaciality", share, 0, 1, "")
	t.Incidence = m.incidence()
	area := m.value("area", SquareMetres, 1e-8, 1e6, "")
	t.Area, t.UArea = area.Value, area.U
}

func (m Map) warranty() *module.Warranty {
	if !m.Has("warranty") {
		return nil
	}
	w := m.Sub("warranty", "first_year", "per_year", "years")
	w.Require("first_year", "per_year")
	return &module.Warranty{
		FirstYear: w.Quantity("first_year", Fraction, 0, 0, 0.3),
		PerYear:   w.Quantity("per_year", Fraction, 0, 0, 0.05),
		Years:     w.Int("years", 25, 1, 100),
	}
}

func (m Map) alpha(isc float64, owner string) gum.Value {
	return m.value("alpha", PerKelvin.or(amperesPerKelvin, 1/isc), -0.002, 0.004, owner)
}

func (m Map) beta(voc float64, owner string) gum.Value {
	return m.value("beta", PerKelvin.or(voltsPerKelvin, 1/voc), -0.01, -0.0005, owner)
}

// readCorrections reads the parameters that the file gives for each procedure.
func (m Map) readCorrections(t *ModuleType) {
	ohm := t.Voc.Value / t.Isc.Value
	read := func(m Map, b1 string) module.Correction {
		return module.Correction{
			Rs: m.value("rs", Ohms, 0, ohm, ""), Kappa: m.value("kappa", ohmsPerKelvin, -ohm/50, ohm/50, ""),
			B1: m.value(b1, Number, -0.05, 0.3, ""), B2: m.value("b2", Number, -0.1, 0.1, ""),
		}
	}
	t.Correction = read(m, "b1")
	t.Procedure1 = read(m.Sub("procedure1", "rs", "kappa"), "a")
	t.Edition2009 = read(m.Sub("edition2009", "a", "rs", "kappa"), "a")
}

// readCovariance reads four rows of four numbers.
func (m Map) readCovariance(t *ModuleType) {
	rows := m.List("covariance", 4)
	if rows == nil {
		return
	}
	var covariance [4][4]float64
	for k, row := range rows {
		row = resolve(row)
		if len(rows) != 4 || row == nil || len(row.Content) != 4 {
			m.Fail("covariance", "it needs four rows of four numbers, in the order rs, kappa, b1, b2")
			return
		}
		copy(covariance[k][:], m.Quantities("covariance", row.Content, Number))
	}
	if err := t.SetCovariance(covariance); err != nil {
		m.Fail("covariance", "%v", err)
	}
}
