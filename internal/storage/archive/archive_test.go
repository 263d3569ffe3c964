package archive

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/storage/packing"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// ramp returns values that pack in the way that kind selects: as 16-bit or 32-bit codes, of a decimal or another step, or as either float.
func ramp(rng *rand.Rand, kind int) []float64 {
	values := make([]float64, 200)
	for k := range values {
		x := 48 - float64(k)/4 + rng.Float64()/10
		values[k] = [...]float64{math.Round(x*1e3) / 1e3, math.Round(x*320) * 3125 / 1e6, math.Round(x*1e7) / 1e7, math.Round(x/0.00077) * 0.00077, float64(float32(x)), x}[kind%6]
	}
	return values
}

func TestSweepsComeBackWhole(t *testing.T) {
	db := storetest.Open(t)
	full := &pb.Sweep{
		Id: "full", Site: "Süd", Device: "a'b", Time: timestamppb.New(time.UnixMicro(1_700_000_000_123_456)), Label: "l", Campaign: "c",
		Voltage: []float64{1}, Current: []float64{2}, KeyPoints: &pb.KeyPoints{Isc: 1}, Readings: map[string]float64{"wind": 2},
		Irradiance: new(900.0), Temperature: new(0.0), IrradianceAfter: new(901.0), TemperatureAfter: new(1.0), Duration: new(0.1),
	}
	for fields, k := full.ProtoReflect().Descriptor().Fields(), 0; k < fields.Len(); k++ {
		if !full.ProtoReflect().Has(fields.Get(k)) {
			t.Fatalf("set %s here, to show that the archive keeps it", fields.Get(k).Name())
		}
	}
	want := map[string]*pb.Sweep{"full": full}
	sweeps, rng := []*pb.Sweep{full}, rand.New(rand.NewPCG(3, 4))
	for month := range 130 { // more partitions than ClickHouse allows in one insert by default
		s := &pb.Sweep{
			Id: fmt.Sprint(month), Site: "Süd", Device: "d", Time: timestamppb.New(time.Date(2010, time.Month(month), 1, 0, 0, 0, 0, time.UTC)),
			Voltage: ramp(rng, month), Current: ramp(rng, month/7),
		}
		want[s.GetId()], sweeps = s, append(sweeps, s)
	}
	var packed []*pb.PackedSweep
	for _, s := range sweeps {
		packed = append(packed, packing.Pack(s))
	}
	for _, batch := range [][]*pb.PackedSweep{append(packed, packed[7:9]...), packed[:5]} {
		if err := InsertSweeps(t.Context(), db, batch); err != nil {
			t.Fatal(err)
		}
	}
	got, err := Sweeps(t.Context(), db, Among(sweeps, (*pb.Sweep).GetId))
	if err != nil || len(got) != len(want) {
		t.Fatalf("%d sweeps, %v", len(got), err)
	}
	for _, s := range got {
		if !proto.Equal(s, want[s.GetId()]) {
			t.Errorf("sweep %s came back changed", s.GetId())
		}
	}
	seen := 0
	err = db.Each(t.Context(), "SELECT sweep_id, voltage, current FROM ivstream.sweeps", nil, func(rows driver.Rows) error {
		var id string
		var v, i []float64
		err := rows.Scan(&id, &v, &i)
		if seen++; !slices.Equal(v, want[id].GetVoltage()) || !slices.Equal(i, want[id].GetCurrent()) {
			t.Errorf("the view shows sweep %s changed", id)
		}
		return err
	})
	if err != nil || seen != len(want) {
		t.Errorf("the view has %d rows, %v", seen, err)
	}
}

func TestCoalesceCoversEverything(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for range 500 {
		spans := make([]store.Span, 1+rng.IntN(40))
		for k := range spans {
			from := rng.Int64N(1000)
			spans[k] = store.Span{From: from, Until: from + rng.Int64N(20)}
		}
		limit := 1 + rng.IntN(10)
		joined := Coalesce(slices.Clone(spans), limit)
		for _, s := range spans {
			if len(joined) > limit || !slices.ContainsFunc(joined, func(j store.Span) bool { return j.From <= s.From && s.Until <= j.Until }) {
				t.Fatalf("%v within %d spans gives %v", spans, limit, joined)
			}
		}
	}
}
