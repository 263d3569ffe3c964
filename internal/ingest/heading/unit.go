package heading

import (
	"strconv"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/platform/lazyregexp"
)

// rawUnits are those of a converter's output, which only the user can scale.
var rawUnits = cell.WordSet("counts count digits lsb bits")

// WithUnit adds to a heading that has no unit the one in a cell below it, such as "mV" or "U [mV]".
func WithUnit(heading, below string) string {
	if below == "" || Parse(heading).Unit.Quantity != "" {
		return heading
	}
	if m := cell.Bracketed.FindStringSubmatch(below); m != nil {
		below = m[1]
	}
	if cell.UnitOf(below).Quantity == "" && !rawUnits[cell.Squeeze(below)] {
		return heading
	}
	return heading + " [" + below + "]"
}

// CutPowerUnit returns the key of a name such as "P_MPP [mW]" or "pmax_w" without its unit, and the unit.
func CutPowerUnit(name string) (key string, u cell.Unit) {
	if m := cell.Bracketed.FindStringSubmatch(name); m != nil && cell.PowerUnitOf(m[1]).Scale != 0 {
		return cell.Squeeze(strings.Replace(name, m[0], "", 1)), cell.PowerUnitOf(m[1])
	}
	if at := strings.LastIndexAny(name, " _/"); at > 0 && cell.PowerUnitOf(name[at+1:]).Scale != 0 {
		return cell.Squeeze(name[:at]), cell.PowerUnitOf(name[at+1:])
	}
	return cell.Squeeze(name), cell.Unit{}
}

// gluedUnit matches the end of "VoltagemV", "currentMa" or "TempF".
var gluedUnit = lazyregexp.New(`^(\pL+?)(m[VA]|M[va])$|^((?i:t|temp\pL*|tmod|tcell)(?: in)? ?)(F)$`)

// CutUnit takes the unit off a heading such as "U [mV]", "I/A", "G in W/m2" or "RTD_C_Avg_13".
// unknown is bracketed text that is not a known unit.
func CutUnit(text string) (rest string, u cell.Unit, unknown string) {
	if found, ok := cell.Units[strings.ToLower(text)]; ok && (text == "mV" || text == "mA" || text == "A" || len(text) > 5 && found.Quantity != Temperature) {
		return strings.Replace(string(found.Quantity), string(Duration), string(Time), 1), found, ""
	}
	search := text
	for _, m := range cell.Bracketed.FindAllStringSubmatch(text, -1) {
		if found := cell.UnitOf(m[1]); found.Quantity != "" {
			return strings.Replace(text, m[0], " ", 1), found, ""
		} else if _, err := strconv.Atoi(m[1]); err != nil && !fillers[cell.Squeeze(m[1])] {
			unknown = m[1]
		}
		// No part of "mV/K" or "10^-3 A" is the unit.
		if !strings.Contains(m[1], ",") && (strings.ContainsAny(m[1], "%^*×?\ufffd") || strings.Contains(m[1], "/") && !strings.Contains(m[1], " ")) {
			search = strings.Replace(search, m[0], strings.Repeat("%", len(m[0])), 1)
		}
	}
	breaks := func(c byte) bool { return strings.IndexByte(" _/,.:-", c) >= 0 }
	for start := 1; start < len(search); start++ {
		for end := min(len(search), start+16); end > start && breaks(search[start-1]); end-- {
			if end < len(search) && !breaks(search[end]) {
				continue
			}
			word, before := search[start:end], search[start-1]
			// "V_oc" is not in °C, nor "I-V" in volts, and a lone letter may name a channel, as in "Temp K".
			if found := cell.UnitOf(word); found.Quantity != "" && word != "UV" && word != "oc" && word != "OC" && !breaks(word[0]) &&
				(len(word) > 1 || before != '-' && (before != ' ' || found.Offset == 0)) {
				return text[:start] + text[end:], found, unknown
			}
		}
	}
	if m := gluedUnit.FindStringSubmatch(text); m != nil {
		return m[1] + m[3], cell.UnitOf(m[2] + m[4]), unknown
	}
	return text, cell.Unit{}, unknown
}

var zoneInHeading = lazyregexp.New(`(?:^|[^\pL])((?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?|utc|gmt|[cwe]es?t|mes?z|[emp][sd]t)(?:$|[^\pL])`)

// StatedZone returns the zone in a heading such as "Time (UTC+2)", or "".
func StatedZone(text string) string {
	if m := zoneInHeading.FindStringSubmatch(strings.ToLower(wordBreak.ReplaceAllString(text, "$1$3 $2$4"))); m != nil {
		return m[1]
	}
	return ""
}
