package draft

import (
	"regexp"
	"strings"
	"testing"
)

// A warm module of these drafts works at 28.2 V, and reaches 221 W.
func TestLikeInputsGetOneSize(t *testing.T) {
	series := regexp.MustCompile(`(?m)^    series: (\d+)`)
	for _, c := range []struct{ name, headings, values, want string }{
		{"one string stood at open circuit for a while, and one is a module short",
			"Vpv1,Ipv1,Vpv2,Ipv2,Vpv3,Ipv3,Vpv4,Ipv4", "570,8,571,8,584,8,541,8", "20 20 20 19"},
		{"powers on both sides of a rounding, and a smaller input",
			"PV1 DC power (W),PV2 DC power (W),PV3 DC power (W),PV4 DC power (W)", "2290,2300,2350,1330", "10 10 10 6"},
	} {
		text, _ := drafted(t, table(c.headings, c.values))
		var got []string
		for _, m := range series.FindAllStringSubmatch(text, -1) {
			got = append(got, m[1])
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: the counts are %v, want %s", c.name, got, c.want)
		}
		if _, last, _ := strings.Cut(text, "id: PV4"); strings.Count(text, "most inputs have") != 1 || !strings.Contains(last, "most inputs") {
			t.Errorf("%s: only the last input should be marked in\n%s", c.name, text)
		}
	}
}
