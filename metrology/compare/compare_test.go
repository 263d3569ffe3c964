package compare_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/metrology/compare"
)

// The four calibrations of a reference cell in the IES-UPM thesis, Table 6.
func ExampleCombine() {
	var all []compare.Measurement
	for _, c := range [][2]float64{{92.025, 2}, {90.354, 1.459}, {90.796, 0.988}, {91.089, 1.445}} {
		all = append(all, compare.Measurement{Value: c[0], U: c[0] * c[1] / 100})
	}
	mean, _ := compare.Combine(all)
	fmt.Printf("%.3f, u = %.2f %%, consistent: %t\n", mean.Value, 100*mean.U/mean.Value, mean.Consistent())
	// Output: 90.899, u = 0.67 %, consistent: true
}

func TestAnAncestorDoesNotAverageOut(t *testing.T) {
	shared := map[string]float64{"parent": 0.8}
	mean, err := compare.Combine([]compare.Measurement{{Value: 100, U: 1, Shared: shared}, {Value: 102, U: 1, Shared: shared}})
	// Only the own parts, of 0.6 each, average; and they cannot explain a difference of 2.
	if want := math.Sqrt(0.64 + 0.36/2); err != nil || math.Abs(mean.U-want) > 1e-6 || math.Abs(mean.Value-101) > 1e-6 || mean.Consistent() {
		t.Errorf("got %+v, %v; want u = %g and no consistency", mean, err, want)
	}
	if _, err := compare.Combine([]compare.Measurement{{Value: 1, U: 0.5, Shared: shared}, {Value: 1, U: 1}}); err == nil {
		t.Error("an inherited part larger than the whole is accepted")
	}
}

// Mihaylov et al. 2016, Tables III and IV. Their δ has three digits, which leaves En good to about 0.03.
func TestMihaylovRoundRobin(t *testing.T) {
	names := strings.Fields("A A2 B C D D2 E")
	ey07 := [][2]float64{{-.487, 5.99}, {-.494, 5.93}, {-.460, 6.16}, {-.486, 3.44}, {-.503, 9.84}, {-.513, 8.04}, {-.506, 2.69}}
	ey08 := [][2]float64{{-.475, 6.26}, {-.463, 6.16}, {-.433, 6.70}, {-.464, 3.40}, {-.451, 11.8}, {-.460, 8.57}, {-.468, 3.07}}
	nan := math.NaN()
	for _, c := range []struct {
		results      [][2]float64
		excluded     []string
		reference, u float64
		d, en        []float64
	}{
		{ey07, nil, -.494, 1.74, []float64{-1.4, -.1, -6.9, -1.6, 1.9, 3.9, 2.4}, []float64{.221, .012, 1.143, .425, -.185, -.455, -.736}},
		{ey08, nil, -.463, 1.86, []float64{2.6, -.03, -6.5, .2, -2.6, -.6, 1.1}, []float64{-.387, .004, .997, -.048, .227, .070, -.309}},
		{ey07, []string{"B"}, -.4975, 1.81, []float64{-2, -.8, nan, -2.3, 1.19, 3.2, 1.7}, []float64{.332, .124, nan, .601, -.117, -.373, -.516}},
		{ey08, []string{"B"}, -.466, 1.94, []float64{1.9, -.7, nan, -.4, -3.2, -1.2, .5}, []float64{-.291, .102, nan, .114, .281, .143, -.133}},
	} {
		var all []compare.Measurement
		for k, r := range c.results {
			all = append(all, compare.Measurement{Name: names[k], Value: r[0], U: -r[0] * r[1] / 200})
		}
		reference, scores, err := compare.Compare(all, c.excluded)
		if u := -200 * reference.U / reference.Value; err != nil || math.Abs(reference.Value-c.reference) > 0.0005 || math.Abs(u-c.u) > 0.006 {
			t.Errorf("reference %.4f, U %.3f %%, %v; want %g, %g %%", reference.Value, u, err, c.reference, c.u)
		}
		for k, s := range scores {
			if math.Abs(s.D-c.d[k]) > 0.15 || math.Abs(s.EnPlus-c.en[k]) > 0.03 || s.Included == math.IsNaN(s.EnMinus) {
				t.Errorf("%+v; want D %g, En %g", s, c.d[k], c.en[k])
			}
		}
	}
}

func TestDifferences(t *testing.T) {
	got, err := compare.Differences([]float64{103, 192}, []float64{100, 200})
	want := compare.Errors{MBE: -2.5, RMSE: math.Sqrt(36.5), RelativeMBE: -0.5, RelativeRMSE: math.Sqrt(12.5), MeanAbsolute: 3.5, Largest: 4}
	if err != nil || got != want {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}
