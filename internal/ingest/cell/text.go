// Package cell reads what one cell of a table holds: a number, a list, a time or a unit.
// It takes the spellings that loggers, spreadsheets and people use, and knows nothing of files.
package cell

import (
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Fold lowers the case and takes off accents and typographic forms.
func Fold(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.Is(unicode.Mn, r) || unicode.Is(unicode.Cf, r):
			return -1
		case r == 'μ':
			return 'u'
		}
		return unicode.ToLower(r)
	}, strings.ReplaceAll(norm.NFKD.String(s), "ß", "ss"))
}

// Squeeze keeps only the letters and digits of folded text.
func Squeeze(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, Fold(s))
}

// Quote shows a cell in a message.
func Quote(cell string) string {
	if len(cell) > 60 {
		cell = strings.ToValidUTF8(cell[:60], "") + "…"
	}
	return strconv.Quote(cell)
}

func WordSet(words string) map[string]bool {
	m := map[string]bool{}
	for w := range strings.FieldsSeq(words) {
		m[w] = true
	}
	return m
}
