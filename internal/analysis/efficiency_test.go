package analysis_test

import (
	"math"
	"testing"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Two modules of 1.6 m² that give 496 W at STC have an efficiency of 15.5 %.
func TestEfficiencyFollowsFromTheArea(t *testing.T) {
	for area, want := range map[string]float64{"": 0, ", area: {value: 1.6 m2, standard: 2 %}": 0.155} {
		known, err := site.Parse("site.yaml", []byte(`site: {id: s}
module_types: [{id: m, stc: {isc: 8.6 A, voc: 38 V, imp: 8 A, vmp: 31 V}`+area+`}]
devices: [{id: d, module_type: m, series: 2}]`))
		if err != nil {
			t.Fatal(err)
		}
		r := analysis.New(known).Result(&pb.Sweep{
			Device: "d", Irradiance: new(1000.0), Temperature: new(25.0), KeyPoints: &pb.KeyPoints{Isc: 8.6, Voc: 76, Imp: 8, Vmp: 62},
		}, nil, analysis.Options{})
		wantU := want * math.Hypot(r.GetUPmaxStc()/496, 0.02)
		if (r.EfficiencyStc != nil) != (want > 0) || math.Abs(r.GetEfficiencyStc()-want) > 1e-9 || math.Abs(r.GetUEfficiencyStc()-wantU) > 1e-9 {
			t.Errorf("%q: got %g with u = %g, want %g with %g", area, r.GetEfficiencyStc(), r.GetUEfficiencyStc(), want, wantU)
		}
	}
}
