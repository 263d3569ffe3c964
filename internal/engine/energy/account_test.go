package energy

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/storage/records"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func TestAPeriodIsOfTheSitesDays(t *testing.T) {
	for hours := -11; hours <= 14; hours++ {
		zone := time.FixedZone("", hours*3600)
		for _, writtenIn := range []*time.Location{zone, time.UTC} {
			from := time.Date(2025, 4, 5, 0, 0, 0, 0, writtenIn)
			got := periodOf(&pb.ResultFilter{From: timestamppb.New(from), Until: timestamppb.New(from.Add(oneDay))}, period{}, zone)
			if got.first.Day() != 5 || got.last.Day() != 5 {
				t.Errorf("at UTC%+d, the day from %v is %v to %v", hours, from, got.first, got.last)
			}
		}
	}
}

func TestNotesTellWhatTheFiguresHide(t *testing.T) {
	const file = `site: {id: s%s}
module_types: [{id: m, stc: {pmax: 400 W}, gamma: -0.35 %%/K}]
sensors: [{id: poa, quantity: irradiance}]
device_defaults: {module_type: m, irradiance: poa, dc_power: "{id}", tilt: 25}
devices: [{id: a, azimuth: 355}, {id: b, azimuth: %d}]`
	const placed = ", latitude: -37, longitude: 175"
	sound := records.Sums{Devices: 2, CoveredDays: 2, DC: 90, Expected: 95, Delivered: 90, Reference: 100}
	dark, unsensed, shifted, unpriced := sound, sound, sound, sound
	overfull, ample, miscounted := sound, sound, sound
	overfull.Unexplained, ample.Unexplained, miscounted.Unexplained = -9.5, -3, 10.5
	unpriced.StoppedHours, unpriced.UnpricedHours = 10, 8
	dark.DarkDays, unsensed.Reference, shifted.Delivered = 2, 0, 0
	for _, c := range []struct {
		position string
		azimuth  int
		sums     records.Sums
		want     string
	}{
		{"", 5, sound, ""},
		{placed, 5, dark, ""},
		{"", 5, dark, "counts as night"},
		{"", 5, unsensed, "counts as night"},
		{placed, 5, shifted, "same time zone"},
		{placed, 5, unpriced, "For 80 % of the stopped time"},
		{placed, 5, miscounted, "11 % of the expected energy is unexplained"},
		{placed, 5, ample, ""},
		{placed, 5, overfull, "gave 10 % more than the sensor's light allows"},
		{placed, 175, sound, `share the irradiance sensor "poa"`},
	} {
		home, err := site.Parse("site.yaml", fmt.Appendf(nil, file, c.position, c.azimuth))
		if err != nil {
			t.Fatal(err)
		}
		q := accounting{home: home, due: map[string]int{inAll: 2}}
		if got := strings.Join(q.notes(c.sums), " "); !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}
