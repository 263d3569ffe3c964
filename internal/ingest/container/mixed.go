package container

import (
	"maps"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/intake"
)

// content is what a JSON object holds.
type content int

const (
	unclear content = iota
	aSweep
	aFrame
)

// mixture lets sweeps and frames share a JSON file, though a table has rows of one kind only. The first
// reading takes the objects of the kind that comes first, with all unclear ones. If it passes over any, a second reading takes those.
type mixture struct {
	sensors map[string]string
	roles   map[string]heading.Role
	first   content
	// whole turns the sorting off, and second is set for the second reading.
	whole, second bool
	// otherLine is the first line with an object of the other kind, or 0.
	otherLine int
}

// takes reports whether the current reading takes an object, which is nil if it is broken.
// From a frame it removes the empty keys that a writer gave it only because sweeps have them.
func (m *mixture) takes(values map[string]string, line int) bool {
	if m.whole {
		return true
	}
	kind := m.contentOf(values)
	if kind == aFrame {
		maps.DeleteFunc(values, func(key, cell string) bool { return cell == "" && ofSweeps[m.roleOf(key)] })
	}
	if m.first == unclear {
		m.first = kind
	}
	other := kind != unclear && kind != m.first
	if other && m.otherLine == 0 {
		m.otherLine = line
	}
	return other == m.second
}

var ofSweeps = map[heading.Role]bool{
	heading.Device: true, heading.Label: true, heading.Voltage: true, heading.Current: true, heading.Curve: true,
	heading.Isc: true, heading.Voc: true, heading.Imp: true, heading.Vmp: true,
}

func (m *mixture) roleOf(key string) heading.Role {
	r, known := m.roles[key]
	if !known {
		r = heading.Parse(key).Role
		if len(m.roles) < intake.MaxReadings {
			m.roles[key] = r
		}
	}
	return r
}

func (m *mixture) contentOf(values map[string]string) content {
	has := map[heading.Role]bool{}
	hasSensor := false
	for key, text := range values {
		if text == "" {
			continue
		}
		// A sensor may be called "cell" or "module", but a device is not called 903.2.
		isReading := cell.Numeric(text) && strings.Contains(text, ".")
		if r := m.roleOf(key); r != heading.Device || !isReading {
			has[r] = true
		}
		_, isSensor := m.sensors[key]
		hasSensor = hasSensor || isSensor
	}
	if has[heading.Voltage] && has[heading.Current] || has[heading.Isc] && has[heading.Voc] {
		return aSweep
	}
	for _, text := range values {
		if !cell.IsDate(text) && (cell.IsList(text) || heading.IsPacked(text)) {
			return aSweep
		}
	}
	// An object that names a device is a sweep that lost its curve, unless it has a reading of one of the site's sensors.
	if (has[heading.Time] || has[heading.Date]) && (hasSensor || !has[heading.Device] && !has[heading.Label]) {
		return aFrame
	}
	return unclear
}

// IsJSON reports whether the rows are JSON's objects.
func (sh Sheet) IsJSON() bool { return sh.mixture != nil }

// TakeAll makes later readings of JSON take sweeps and frames alike. It reports whether that adds any.
func (sh Sheet) TakeAll() bool {
	if sh.mixture == nil || sh.mixture.otherLine == 0 {
		return false
	}
	sh.mixture.whole = true
	return true
}

// TakeOthers makes later readings of JSON take the objects that were passed over. It returns the line of the first, or 0.
func (sh Sheet) TakeOthers() (line int) {
	if sh.mixture == nil || sh.mixture.whole {
		return 0
	}
	sh.mixture.second = sh.mixture.otherLine > 0
	return sh.mixture.otherLine
}
