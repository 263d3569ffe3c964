// Package datasheet reads what a module's maker states of it, from a PVsyst PAN file or a CEC module library.
package datasheet

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Sheet is one module's datasheet, as keys of a module type in a site file.
type Sheet struct {
	// Model is the maker's name for it.
	Model string
	// STC holds the keys under "stc", and Keys the others.
	STC, Keys []Key
	// Incidence holds the keys under "incidence", which are angles.
	Incidence []Key
	Notices   []Notice
	// Excerpt is a file of the same format that is enough to read this sheet again. See [Join].
	Excerpt []byte
}

// Key is a key with its value and unit. Standard is its standard uncertainty, or "" for the default.
type Key struct{ Name, Value, Standard string }

// Notice says why a key is not as the file states it, or is missing. It is void if the module type has that key itself.
type Notice struct{ Key, Text string }

// Read reads a PAN file, or the row of a CEC library that has the given model. name is used in errors.
func Read(name string, data []byte, model string) (*Sheet, error) {
	text := decode(data)
	if strings.Contains(strings.ToLower(text[:min(len(text), 4096)]), "pvobject_") {
		sheet, err := readPAN(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		sheet.Excerpt = data
		return sheet, nil
	}
	if strings.HasSuffix(strings.ToLower(name), ".pan") {
		return nil, fmt.Errorf("%s has no line PVObject_=pvModule: files from before PVsyst 6.40 are binary, so save it with a later one", name)
	}
	return readCEC(name, data, model)
}

// Join returns a file that holds the sheets of two excerpts of one file. The first may be nil.
func Join(a, b []byte) []byte {
	if a == nil || bytes.Equal(a, b) {
		return b
	}
	// Excerpts that differ are of a library, and have one row under the same headings.
	_, row, _ := bytes.Cut(b, []byte("\n"))
	if bytes.Contains(a, append([]byte("\n"), row...)) {
		return a
	}
	return append(bytes.Clone(a), row...)
}

// decode returns text that is in UTF-8, in UTF-16 with a byte-order mark, or else in Windows-1252.
func decode(data []byte) string {
	if decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data); err == nil {
		data = decoded
	}
	if !utf8.Valid(data) {
		data, _ = charmap.Windows1252.NewDecoder().Bytes(data) // every byte has a meaning there
	}
	return string(data)
}

// values are a module's values as text, by their name in the file in lower case.
type values map[string]string

// numbers reads values, and keeps what was wrong with them.
type numbers struct {
	values values
	err    error
}

func (r *numbers) fail(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	if r.err != nil {
		text = r.err.Error() + "; " + text
	}
	r.err = errors.New(text)
}

// optional returns a value, or 0 if the file has none.
func (r *numbers) optional(name string) float64 {
	text := r.values[strings.ToLower(name)]
	if text == "" {
		return 0
	}
	x, err := strconv.ParseFloat(strings.NewReplacer(",", ".", "−", "-").Replace(text), 64)
	if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
		r.fail("%s is %q, not a number", name, text)
		return 0
	}
	return x
}

func (r *numbers) required(name string) float64 {
	if r.values[strings.ToLower(name)] == "" {
		r.fail("%s is missing", name)
	}
	return r.optional(name)
}

func (r *numbers) count(name string) int {
	const most = 100_000
	x := r.required(name)
	if x < 0 || x > most || x != math.Trunc(x) {
		r.fail("%s is %g, not a count of cells", name, x)
		return 0
	}
	return int(x)
}

func quantity(key string, x float64, unit string) Key {
	const digits = 10 // more than any datasheet has, and too few for the noise of a product
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', digits, 64), 64)
	return Key{Name: key, Value: strings.TrimSpace(strconv.FormatFloat(rounded, 'f', -1, 64) + " " + unit)}
}

// add adds a key, unless its value is 0, which is how files leave one out.
func (s *Sheet) add(key string, x float64, unit string) {
	if x != 0 {
		s.Keys = append(s.Keys, quantity(key, x, unit))
	}
}
