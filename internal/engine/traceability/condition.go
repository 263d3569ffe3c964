// Package traceability carries the certified power of some devices to their peers.
//
// Most of the error of a plant's clean power is shared: the sensors', the coefficients', the spectrum's. A certified device shows
// how large that error is, and every other device is corrected for the part of it that its own budget has in common.
package traceability

import (
	"maps"
	"math"
	"slices"
)

// budget is the relative error of a power, as the signed contribution of each source. Sources are independent, with a variance of 1.
type budget map[string]float64

// covariance returns that of two errors. It adds in a fixed order, so that the same data gives the same digits.
func (b budget) covariance(other budget) (sum float64) {
	for _, source := range slices.Sorted(maps.Keys(b)) {
		sum += b[source] * other[source]
	}
	return sum
}

func (b budget) u() float64 { return math.Sqrt(b.covariance(b)) }

// add adds a multiple of another error.
func (b budget) add(factor float64, other budget) {
	for source, c := range other {
		b[source] += factor * c
	}
}

// comparison is the clean power that the plant measures against a certified one.
type comparison struct {
	// deviation is the logarithm of their ratio, and errors its budget.
	deviation float64
	errors    budget
	// years is the mean time of the plant's measurement, since 1970.
	years float64
}

func meanOf(all []comparison) comparison {
	mean, share := comparison{errors: budget{}}, 1/float64(len(all))
	for _, c := range all {
		mean.deviation += share * c.deviation
		mean.years += share * c.years
		mean.errors.add(share, c.errors)
	}
	return mean
}

// condition returns the factor that corrects a power with some errors, and the relative standard uncertainty that is left:
//
//	factor = exp(−deviation·cov/var)    u² = u₀² − cov²/var
//
// where var is the comparison's variance, and cov its covariance with the power.
func (c comparison) condition(errors budget) (factor, u float64) {
	variance, covariance := c.errors.covariance(c.errors), errors.covariance(c.errors)
	return math.Exp(-c.deviation * covariance / variance), math.Sqrt(errors.covariance(errors) - covariance*covariance/variance)
}

// The limits of agreement, in standard uncertainties. Among many certificates some lie two apart by chance, so one alone gets three.
const agreesAlone, agreesTogether = 3, 2

// Standing says whether a certificate is used.
type Standing string

// The standings.
const (
	Used Standing = "used"
	// NotSwept is for a device with no month of sound days with accepted sweeps.
	NotSwept Standing = "not_swept"
	// ContradictsPlant is for a deviation beyond the uncertainties of the plant and the certificate.
	ContradictsPlant Standing = "contradicts_plant"
	// ContradictsOthers is for a deviation that differs from those of the other certificates.
	ContradictsOthers Standing = "contradicts_others"
)

// judge returns the standing of each comparison, and the mean of those that are used, if any are.
// uOwn has each one's error that may differ from the others' although their budgets share it.
func judge(all []comparison, uOwn []float64) (standings []Standing, mean *comparison) {
	standings = slices.Repeat([]Standing{Used}, len(all))
	var used []int
	for k, c := range all {
		if math.Abs(c.deviation) > agreesAlone*c.errors.u() {
			standings[k] = ContradictsPlant
			continue
		}
		used = append(used, k)
	}
	meanOfUsed := func() comparison {
		chosen := make([]comparison, len(used))
		for j, k := range used {
			chosen[j] = all[k]
		}
		return meanOf(chosen)
	}
	reject := func(standing Standing, positions ...int) {
		for _, k := range positions {
			standings[k] = standing
		}
		used = slices.DeleteFunc(used, func(k int) bool { return standings[k] != Used })
	}
	for len(used) > 1 {
		worst := outlier(all, uOwn, used, meanOfUsed())
		if worst < 0 {
			break
		}
		if len(used) == 2 {
			// Nothing tells which of two is right.
			reject(ContradictsOthers, used...)
		}
		reject(ContradictsOthers, worst)
	}
	if len(used) == 0 {
		return standings, nil
	}
	together := meanOfUsed()
	if math.Abs(together.deviation) > agreesTogether*together.errors.u() {
		reject(ContradictsPlant, used...)
		return standings, nil
	}
	return standings, &together
}

// outlier returns the position of the used comparison that lies furthest from their mean, or −1 if all agree with it.
func outlier(all []comparison, uOwn []float64, used []int, mean comparison) int {
	worst, most := -1, float64(agreesAlone)
	n, ofMean := float64(len(used)), mean.errors.covariance(mean.errors)
	for _, k := range used {
		own := all[k].errors
		u := math.Sqrt(max(0, own.covariance(own)-2*own.covariance(mean.errors)+ofMean) + uOwn[k]*uOwn[k]*(n-1)/n)
		if apart := math.Abs(all[k].deviation-mean.deviation) / u; apart > most {
			worst, most = k, apart
		}
	}
	return worst
}
