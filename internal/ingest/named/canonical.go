package named

import (
	"regexp"
	"slices"

	"github.com/ivstream/ivstream/internal/ingest/guess"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// canonical is the product's own CSV and JSON.
type canonical struct{}

func (canonical) Describe() mapping.Description {
	return mapping.Description{
		Name:    "canonical",
		Title:   "ivstream's own column names, in CSV or JSON",
		Tested:  "real sweeps from Sandia and NIST, converted to it",
		Generic: true,
	}
}

var canonicalKey = regexp.MustCompile(`"(?:voltage|current)"\s*:\s*\[|"(?:imp|readings)"\s*:`)

// Matches wants a first row of nothing but canonical names and the site's sensors.
func (canonical) Matches(f *reader.File) bool {
	if f.Book.IsJSON() {
		return canonicalKey.Match(f.Book.Start)
	}
	first := f.Book.Sheets[0]
	return len(f.Book.Sheets) == 1 && slices.ContainsFunc(first.Separators, func(separator byte) bool {
		rows := f.Head(first, separator)
		return len(rows) > 0 && areCanonical(rows[0].Cells, f.Options.Sensors)
	})
}

func areCanonical(headings []string, sensors map[string]string) bool {
	has := map[heading.Role]bool{}
	hasSensor := false
	for _, text := range headings {
		_, isSensor := sensors[text]
		if !isSensor && !heading.IsRole(text) {
			return false
		}
		has[heading.Role(text)] = true
		hasSensor = hasSensor || isSensor
	}
	return has[heading.Voltage] && has[heading.Current] || has[heading.Imp] && has[heading.Vmp] || has[heading.Time] && hasSensor
}

func (canonical) Read(f *reader.File) error { return guess.ReadTables(f) }
