// Package wording writes numbers, lists and codes for the reader of a report.
package wording

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/stc"
)

// Listed joins some names, and counts the rest of many.
func Listed(names []string) string {
	const most = 12
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most-2], ", "), len(names)-most+2)
	}
	return strings.Join(names, ", ")
}

// Distinct returns names in order, each once.
func Distinct(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }

// Shortened cuts a user's text to what a table's cell can hold.
func Shortened(text string) string {
	const most = 300
	if letters := []rune(text); len(letters) > most {
		return string(letters[:most]) + "…"
	}
	return text
}

// Rough writes an estimate to two digits, so that it does not look exact.
func Rough(x *float64) string {
	if x == nil {
		return "–"
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(*x, 'g', 2, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

func Percent(share float64) string { return fmt.Sprintf("%.1f %%", 100*share) }

// PercentWithU writes a share and its standard uncertainty u, expanded.
func PercentWithU(share, u float64) string { return gum.Format(100*share, 100*u, "%") }

// A note has a result's code either before its explanation, or after a count.
var (
	explainedCode = regexp.MustCompile(`^[a-z0-9_]+ in (\d+ of the results: )`)
	countedCode   = regexp.MustCompile(`\d+ with [a-z0-9_]+`)
)

// WithoutCodes rewrites a note for a reader who does not know the results' codes.
func WithoutCodes(note string) string {
	return countedCode.ReplaceAllStringFunc(explainedCode.ReplaceAllString(note, "In $1"), func(counted string) string {
		if _, code, _ := strings.Cut(counted, " with "); slices.Contains(stc.Codes(), code) {
			return Words(counted)
		}
		return counted
	})
}

// Sentences joins notes into one paragraph.
func Sentences(notes []string) string {
	plain := make([]string, len(notes))
	for k, note := range notes {
		plain[k] = WithoutCodes(note)
	}
	return strings.Join(plain, " ")
}

// Words writes a code as words.
func Words(code string) string { return strings.ReplaceAll(code, "_", " ") }

// Probability never rounds to certainty.
func Probability(p float64) string {
	switch {
	case p > 0.999:
		return "above 99.9 %"
	case p < 0.001:
		return "below 0.1 %"
	}
	return fmt.Sprintf("%.1f %%", 100*p)
}

// Number formats a value, or gives a dash for none.
func Number(x *float64, format string) string {
	if x == nil {
		return "–"
	}
	return fmt.Sprintf(format, *x)
}

// Digits writes a value to four significant digits, without an exponent.
func Digits(x *float64) string {
	if x == nil || *x == 0 {
		return "–"
	}
	return fmt.Sprintf("%.*f", max(0, 3-int(math.Floor(math.Log10(math.Abs(*x))))), *x)
}
