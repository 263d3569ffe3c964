package gum

import (
	"math"
	"strconv"
	"strings"
)

// Format prints a value with standard uncertainty u as "241.0 W ± 4.3 W (k=2)".
func Format(value, u float64, unit string) string { return FormatK(value, u, 2, unit) }

// FormatK is [Format] with coverage factor k. Watts go over to kW and MW
// where the uncertainty would otherwise end in zeros.
func FormatK(value, u, k float64, unit string) string {
	expanded := k * u
	if unit == "W" {
		for _, larger := range [...]string{"kW", "MW", "GW"} {
			if expanded < 99.5 || math.Abs(value) < 1000 {
				break
			}
			value, expanded, unit = value/1000, expanded/1000, larger
		}
	}
	if unit != "" {
		unit = " " + unit
	}
	v, e := Round(value, expanded)
	return v + unit + " ± " + e + unit + " (k=" + strconv.FormatFloat(k, 'g', 3, 64) + ")"
}

// Round returns an uncertainty with two significant digits, and its value
// rounded to the same place (JCGM 100, 7.2.6).
func Round(value, uncertainty float64) (v, u string) {
	if !(uncertainty > 0) || math.IsInf(uncertainty, 0) {
		return strconv.FormatFloat(value, 'g', 6, 64), strconv.FormatFloat(uncertainty, 'g', 2, 64)
	}
	// The exponent is read after rounding, so that 0.0996 counts as 0.10.
	_, exponent, _ := strings.Cut(strconv.FormatFloat(uncertainty, 'e', 1, 64), "e")
	place, _ := strconv.Atoi(exponent)
	return fixed(value, place-1), fixed(uncertainty, place-1)
}

// fixed prints x rounded to a multiple of 10^place.
func fixed(x float64, place int) string {
	if place > 0 {
		x = math.Round(x/math.Pow10(place)) * math.Pow10(place)
	}
	text := strconv.FormatFloat(x, 'f', max(0, -place), 64)
	if strings.Trim(text, "-0.") == "" {
		return strings.TrimPrefix(text, "-")
	}
	return text
}
