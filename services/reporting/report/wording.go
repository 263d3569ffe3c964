package report

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/stc"
)

// listed joins some names, and counts the rest of many.
func listed(names []string) string {
	const most = 12
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most-2], ", "), len(names)-most+2)
	}
	return strings.Join(names, ", ")
}

// distinct returns names in order, each once.
func distinct(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }

// shortened cuts a user's text to what a table's cell can hold.
func shortened(text string) string {
	const most = 300
	if letters := []rune(text); len(letters) > most {
		return string(letters[:most]) + "…"
	}
	return text
}

// rough writes an estimate to two digits, so that it does not look exact.
func rough(x *float64) string {
	if x == nil {
		return "–"
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(*x, 'g', 2, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

func percent(share float64) string { return fmt.Sprintf("%.1f %%", 100*share) }

// percentWithU writes a share and its standard uncertainty u, expanded.
func percentWithU(share, u float64) string { return gum.Format(100*share, 100*u, "%") }

// A note has a result's code either before its explanation, or after a count.
var (
	explainedCode = regexp.MustCompile(`^[a-z0-9_]+ in (\d+ of the results: )`)
	countedCode   = regexp.MustCompile(`\d+ with [a-z0-9_]+`)
)

// withoutCodes rewrites a note for a reader who does not know the results' codes.
func withoutCodes(note string) string {
	return countedCode.ReplaceAllStringFunc(explainedCode.ReplaceAllString(note, "In $1"), func(counted string) string {
		if _, code, _ := strings.Cut(counted, " with "); slices.Contains(stc.Codes(), code) {
			return words(counted)
		}
		return counted
	})
}

// sentences joins notes into one paragraph.
func sentences(notes []string) string {
	plain := make([]string, len(notes))
	for k, note := range notes {
		plain[k] = withoutCodes(note)
	}
	return strings.Join(plain, " ")
}
