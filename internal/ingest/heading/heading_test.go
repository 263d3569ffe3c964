package heading

import (
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/ingest/cell"
)

func TestAPowerDensityIsNoIrradiance(t *testing.T) {
	for text, want := range map[string]Role{
		"P [mW/cm2]": "", "Pmpp (mW/cm²)": "", "Power density (mW/cm2)": "", "Leistung [W/m²]": "",
		"P_in [mW/cm2]": Irradiance, "Light power (mW/cm2)": Irradiance, "Intensity [W/m2]": Irradiance, "G [W/m2]": Irradiance,
	} {
		if got := Parse(text).Role; got != want {
			t.Errorf("%s is read as %q, want %q", text, got, want)
		}
	}
}

func FuzzCell(f *testing.F) {
	for _, s := range []string{"V*I#0*8#1*7", "[1, 2]", "1,5;2", "U [mV]"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		Parse(s)
		if _, a, b, err := Unpack(s); err == nil && len(a) != len(b) {
			t.Errorf("%q unpacks to %d and %d numbers", s, len(a), len(b))
		}
		items, _ := cell.SplitList(s)
		for _, item := range items {
			if !strings.Contains(s, item) {
				t.Errorf("%q is not in %q", item, s)
			}
		}
	})
}
