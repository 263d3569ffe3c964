package site

import (
	"math"
	"regexp"
	"strings"
)

// toleranceRange matches a datasheet's "0/+5 W", "-3 % ~ +5 %" or "0 to +3 %": the lower number, its unit, and the upper unit.
var toleranceRange = regexp.MustCompile(`^([-−–]?[\d.]+)\s*(%|Wp?)?\s*(?:/|~|…|\.\.\.?|to|[-–])\s*\+?[\d.]+\s*(%|Wp?)$`)

// tolerance returns how far the power may lie below the nameplate pmax, as a
// fraction. A tolerance that is only upwards, such as "+3 %", allows none.
func (m Map) tolerance(pmax float64) float64 {
	if !m.Has("tolerance") {
		return 0
	}
	written := strings.TrimSpace(m.Text("tolerance"))
	text, signed := written, strings.HasPrefix(written, "+") && !strings.HasPrefix(written, "+/-")
	if parts := toleranceRange.FindStringSubmatch(text); parts != nil {
		if text, signed = parts[1]+parts[2], true; parts[2] == "" {
			text += parts[3]
		}
	}
	x, err := ParseQuantity(text, Fraction.or(Watts, 1/pmax))
	if err != nil || !(math.Abs(x) <= 0.5) {
		m.Fail("tolerance", "%q is not a power tolerance of up to 50 %%: write it like ±3 %%, -3/+5 %% or 0/+5 W", written)
	}
	if signed && x > 0 {
		return 0
	}
	return math.Abs(x)
}
