package traceability

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ivstream/ivstream/pv/health"
	"github.com/ivstream/ivstream/pv/stc"
)

// What is assumed of the time between a certificate and the plant's measurement, as shares of the power.
const (
	// Sound crystalline modules lose ageing in a year. Those of one plant stray from it together, and by uOwnAgeing each.
	ageing, uAgeing, uOwnAgeing = 0.005, 0.003, 0.0015
	// A flash before commissioning precedes the loss of the first days of light, which is 0 to 2 %.
	firstLoss, uFirstLoss = 0.01, 0.006
	// uLevel is what a device's level against its peers errs by in a month.
	uLevel = 0.002
	// lastingSoiling is the share of the variance of the soiling's error that is a bias, as against NREL's measurement in Golden.
	// The rest lasts for about a quarter.
	lastingSoiling = 1.0 / 3
	// comparedMonths are held against a certificate: a year, so that the seasons' errors average out.
	comparedMonths = 12
)

// Certificate is the certified power of a device.
type Certificate struct {
	Number, Laboratory, Device string
	// Date is when it was measured, and BeforeLight says that the device was commissioned later.
	Date        time.Time
	BeforeLight bool
	// Power is the whole device's in W, and U its relative standard uncertainty.
	Power, U float64
}

// Month is a device's measurement in a calendar month.
type Month struct {
	Start time.Time
	// Clean is the mean clean power of its sound days in W, before any correction; 0 without such days.
	// UFleet is the relative standard uncertainty of its fleet's level, from scatter and soiling.
	Clean, UFleet float64
	// Lasting and Seasonal have the mean relative contributions to its sweeps' power. Lasting is nil without accepted sweeps.
	Lasting, Seasonal map[string]float64
}

func yearsOf(t time.Time) float64 { return float64(t.Sub(time.Unix(0, 0))) / float64(stc.Year) }

func (m *Month) years() float64 { return yearsOf(m.Start) + 1.0/24 }

// errorsOf returns the budget of a device's clean power in one of its months. That power is a median over 30 days either side,
// so the months before and after have a quarter of its errors each.
func errorsOf(device string, m *Month, months []Month) budget {
	errors := budget{
		"level/" + device + "/" + m.Start.Format("2006-01"): uLevel,
		"soiling": m.UFleet * math.Sqrt(lastingSoiling),
		fmt.Sprint("soiling/", m.Start.Year(), "/", (m.Start.Month()-1)/3): m.UFleet * math.Sqrt(1-lastingSoiling),
	}
	for offset, share := range [...]float64{0.25, 0.5, 0.25} {
		start, part := m.Start.AddDate(0, offset-1, 0), m
		if k := slices.IndexFunc(months, func(other Month) bool { return other.Start.Equal(start) }); k >= 0 && months[k].Lasting != nil {
			part = &months[k]
		}
		errors.add(share, part.Lasting)
		for source, c := range part.Seasonal {
			errors[source+"/"+part.Start.Format("2006-01")] += share * c
		}
	}
	return errors
}

// nearest returns the months that pass a test, the closest to a time first.
func nearest(months []Month, years float64, passes func(*Month) bool) []Month {
	months = slices.DeleteFunc(slices.Clone(months), func(m Month) bool { return !passes(&m) })
	slices.SortStableFunc(months, func(a, b Month) int { return cmp.Compare(math.Abs(a.years()-years), math.Abs(b.years()-years)) })
	return months
}

// compare holds a device's months against its certificate. It reports false if none has what that takes.
func (c *Certificate) compare(months []Month) (comparison, bool) {
	certified := yearsOf(c.Date)
	usable := nearest(months, certified, func(m *Month) bool { return m.Clean > 0 && m.Lasting != nil })
	var all []comparison
	for _, m := range usable[:min(len(usable), comparedMonths)] {
		since := m.years() - certified
		errors, power := errorsOf(c.Device, &m, months), c.Power*math.Exp(-ageing*since)
		// A laboratory errs alike on all that it measures.
		errors["laboratory/"+c.Laboratory], errors["ageing"], errors["ageing/"+c.Device] = c.U, uAgeing*since, uOwnAgeing*since
		if c.BeforeLight {
			errors["first loss"], power = uFirstLoss, power*(1-firstLoss)
		}
		all = append(all, comparison{math.Log(m.Clean / power), errors, m.years()})
	}
	if len(all) == 0 {
		return comparison{}, false
	}
	return meanOf(all), true
}

// Finding is what the plant says of a certificate.
type Finding struct {
	Certificate
	Standing Standing
	// Deviation is the plant's clean power over the certified one, less 1, and UDeviation its standard uncertainty.
	Deviation, UDeviation float64
}

// Anchor is what the certificates of one kind of device say together.
type Anchor struct {
	Findings []Finding
	// mean is nil if no certificate is used.
	mean *comparison
}

// NewAnchor holds some certificates of like devices against those devices' months.
func NewAnchor(certificates []Certificate, months map[string][]Month) *Anchor {
	a := &Anchor{}
	var compared []comparison
	var uOwn []float64
	var positions []int
	byLaboratory := map[string]int{}
	for _, c := range certificates {
		byLaboratory[c.Laboratory]++
	}
	for k, c := range certificates {
		f := Finding{Certificate: c, Standing: NotSwept}
		if own, has := c.compare(months[c.Device]); has {
			f.Deviation, f.UDeviation = math.Expm1(own.deviation), own.errors.u()
			compared, positions = append(compared, own), append(positions, k)
			// The budgets take a laboratory's error as one, but its certificates may differ by that much.
			uOwn = append(uOwn, c.U*float64(min(byLaboratory[c.Laboratory]-1, 1)))
		}
		a.Findings = append(a.Findings, f)
	}
	var standings []Standing
	standings, a.mean = judge(compared, uOwn)
	for j, k := range positions {
		a.Findings[k].Standing = standings[j]
	}
	return a
}

// Correction is what the certificates do to a device's clean power in a month.
type Correction struct {
	Month time.Time
	// Factor multiplies the power. U is its relative standard uncertainty, and UBefore was that without the certificates.
	Factor, U, UBefore float64
}

// Correct returns the correction of each month of a device; none if no certificate is used, or the device was never swept.
// A month without accepted sweeps has the budget of the nearest with some.
func (a *Anchor) Correct(device string, months []Month) (all []Correction) {
	if a.mean == nil {
		return nil
	}
	for _, m := range months {
		if m.Lasting == nil {
			swept := nearest(months, m.years(), func(other *Month) bool { return other.Lasting != nil })
			if len(swept) == 0 {
				return nil
			}
			m.Lasting, m.Seasonal = swept[0].Lasting, swept[0].Seasonal
		}
		errors := errorsOf(device, &m, months)
		errors["drift"] = health.UUnknownDrift * (m.years() - a.mean.years)
		factor, u := a.mean.condition(errors)
		all = append(all, Correction{m.Start, factor, u, errors.u()})
	}
	return all
}
