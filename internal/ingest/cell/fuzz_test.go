package cell

import (
	"strconv"
	"testing"
	"time"
)

func FuzzNumber(f *testing.F) {
	for _, s := range []string{"0.1", "-123456.78901234", "1e-3", "1,234.5", "５", ".", "-"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		got, st := ParseNumber(s, '.')
		if want, err := strconv.ParseFloat(s, 64); st == IsNumber && err == nil && got != want {
			t.Errorf("%q is read as %v, want %v", s, got, want)
		}
	})
}

func FuzzStamp(f *testing.F) {
	for _, s := range []string{"2026-05-04T12:00:00.5+02:00", "May 4, 2026 1:00 PM", "4. März 2026 12:00 Uhr", "20260504_120000", "46146.5"} {
		if _, err := ParseStamp(s, func() string { return "" }); err != nil {
			f.Error(err)
		}
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		got, err := ParseStamp(s, func() string { return "" })
		if want, e := time.Parse(time.RFC3339, s); err == nil && e == nil && !got.Wall.Equal(want) {
			t.Errorf("%q is read as %v", s, got.Wall)
		}
	})
}
