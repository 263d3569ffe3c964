package formats

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/intake"
)

// FuzzRead covers the text, JSON, gzip and workbook readers and every layout.
func FuzzRead(f *testing.F) {
	for _, c := range cases {
		f.Add(c.file)
	}
	f.Add(string(workbook(f)))
	f.Add("time,0,1,2,3,4\n2026-05-14 12:00,8,8,7,,0\n")
	f.Fuzz(func(t *testing.T, file string) {
		got := readText(file, Options{})
		if len(got.sweeps)+len(got.frames) == 0 && got.messages == "" {
			t.Error("nothing was read and nothing was said")
		}
		for _, s := range got.sweeps {
			if err := intake.CheckSweep(s); err != nil {
				t.Error(err)
			}
		}
	})
}

func FuzzNumber(f *testing.F) {
	for _, s := range []string{"0.1", "-123456.78901234", "1e-3", "1,234.5", "５", ".", "-"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		got, st := parseNumber(s, '.')
		if want, err := strconv.ParseFloat(s, 64); st == isNumber && err == nil && got != want {
			t.Errorf("%q is read as %v, want %v", s, got, want)
		}
	})
}

func FuzzStamp(f *testing.F) {
	for _, s := range []string{"2026-05-04T12:00:00.5+02:00", "May 4, 2026 1:00 PM", "4. März 2026 12:00 Uhr", "20260504_120000", "46146.5"} {
		if _, err := parseStamp(s, func() string { return "" }); err != nil {
			f.Error(err)
		}
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		got, err := parseStamp(s, func() string { return "" })
		if want, e := time.Parse(time.RFC3339, s); err == nil && e == nil && !got.wall.Equal(want) {
			t.Errorf("%q is read as %v", s, got.wall)
		}
	})
}

func FuzzCell(f *testing.F) {
	for _, s := range []string{"V*I#0*8#1*7", "[1, 2]", "1,5;2", "U [mV]"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		parseHeading(s)
		if _, a, b, err := unpack(s); err == nil && len(a) != len(b) {
			t.Errorf("%q unpacks to %d and %d numbers", s, len(a), len(b))
		}
		items, _ := splitList(s)
		for _, item := range items {
			if !strings.Contains(s, item) {
				t.Errorf("%q is not in %q", item, s)
			}
		}
	})
}
