package overview

import (
	"slices"
	"strings"
	"unicode"

	"github.com/ivstream/ivstream/internal/plant/site"
)

// Search finds devices by what someone types for their id, name, location, serial number or inverter.
type Search struct {
	text  string
	words []string
}

// NewSearch returns the search for a text. An empty one finds every device.
func NewSearch(text string) Search {
	text = strings.ToLower(strings.TrimSpace(text))
	return Search{text, wordsOf(text)}
}

// Finds reports whether one of a device's names has the text, or has its words and numbers in a row: "string 23" finds string-023.
func (s Search) Finds(d *site.Device) bool {
	names := []string{d.ID, d.Name, d.Location, d.Serial, ""}
	if d.Inverter != nil {
		names[len(names)-1] = d.Inverter.ID
	}
	return s.text == "" || slices.ContainsFunc(names, func(name string) bool {
		name = strings.ToLower(name)
		return strings.Contains(name, s.text) || len(s.words) > 0 && s.isIn(wordsOf(name))
	})
}

func (s Search) isIn(words []string) bool {
	isMeant := func(typed, word string) bool {
		return typed == word || !unicode.IsDigit([]rune(typed)[0]) && strings.HasPrefix(word, typed)
	}
	for start := 0; start+len(s.words) <= len(words); start++ {
		if slices.EqualFunc(s.words, words[start:start+len(s.words)], isMeant) {
			return true
		}
	}
	return false
}

// wordsOf returns the runs of letters and the runs of digits, these without leading zeros.
func wordsOf(text string) (words []string) {
	for {
		start := strings.IndexFunc(text, func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) })
		if start < 0 {
			return words
		}
		text = text[start:]
		rest := strings.TrimLeftFunc(text, unicode.IsLetter)
		if len(rest) == len(text) {
			rest = strings.TrimLeftFunc(text, unicode.IsDigit)
		}
		word := text[:len(text)-len(rest)]
		for len(word) > 1 && word[0] == '0' {
			word = word[1:]
		}
		words, text = append(words, word), rest
	}
}
