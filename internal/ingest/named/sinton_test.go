package named

import (
	"testing"
	"time"
)

func TestLabVIEWTime(t *testing.T) {
	// 0xE62B69C0 s after 1904 is 1,778,760,000 s after 1970.
	want := time.Date(2026, 5, 14, 12, 0, 0, 0, time.UTC)
	for _, text := range []string{`\00\00\00\00` + "\xe6+i\xc0" + `\\\"\0A\00\00\00\00\00`, `\00\00\00\00æ+iÀ\00\00\00\00\00\00\00\00`} {
		if got := labVIEWTime(text); !got.Equal(want) {
			t.Errorf("%q is read as %v", text, got)
		}
	}
	if got := labVIEWTime(`\00\00\00\00?+l`); !got.IsZero() {
		t.Errorf("a damaged stamp is read as %v", got)
	}
}
