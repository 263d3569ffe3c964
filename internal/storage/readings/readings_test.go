package readings

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

var noon = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAGridCoversBothEndsWithinItsLimit(t *testing.T) {
	g, err := NewGrid(noon.Add(20*time.Second), noon.Add(2*time.Minute), time.Minute)
	if err != nil || g.N != 3 || !g.Time(2).Equal(noon.Add(150*time.Second)) {
		t.Errorf("got %+v, %v", g, err)
	}
	for _, until := range []time.Time{noon.Add(-time.Second), noon.AddDate(2, 0, 0)} {
		if _, err := NewGrid(noon, until, time.Minute); err == nil || !strings.Contains(err.Error(), "limit of 416 days") {
			t.Errorf("a grid until %v gives %v", until, err)
		}
	}
}

func TestReadingsComeAsOneSeriesInTheirUnit(t *testing.T) {
	v, err := registry.Compile("site.yaml", &pb.Registry{Site: "p", Version: 1, Text: `site: {id: p, timezone: UTC}
sensors:
  - {id: cell, quantity: irradiance, sensitivity: 100 mV, aliases: [channel-1]}
  - {id: silent, quantity: irradiance}
`}, nil)
	check(t, err)
	source := Source{DB: storetest.Open(t), Version: v}
	// The first reading comes twice. The last two are of the future and of another site.
	check(t, source.DB.Exec(t.Context(), `INSERT INTO ivstream.reading_rows (site, sensor, time, value, import_id) VALUES
		('p', 'cell', '2026-06-01 12:00:00', 80, 'a'), ('p', 'cell', '2026-06-01 12:00:00', 80, 'b'),
		('p', 'cell', '2026-06-01 12:00:59', 90, 'a'), ('p', 'channel-1', '2026-06-01 12:02:00', 50, 'a'),
		('p', 'cell', '2099-06-01 12:00:00', 10, 'a'), ('q', 'cell', '2026-06-01 12:01:00', 10, 'a')`))

	first, last, found, err := source.Span(t.Context(), "cell")
	if err != nil || !found || !first.Equal(noon) || !last.Equal(noon.Add(2*time.Minute)) {
		t.Fatalf("the readings span %v to %v: %v", first, last, err)
	}
	if _, _, found, err := source.Span(t.Context(), "silent"); found || err != nil {
		t.Errorf("a sensor without readings has a span: %v", err)
	}
	grid, err := NewGrid(first, last, time.Minute)
	check(t, err)
	signal, err := source.Raw(t.Context(), grid, v.Site.Sensor("cell"))
	check(t, err)
	irradiance, err := source.Nominal(t.Context(), grid, v.Site.Sensor("cell"))
	check(t, err)
	if got, want := fmt.Sprintf("%.0f mV, %.0f W/m²", signal, irradiance), "[85 NaN 50] mV, [850 NaN 500] W/m²"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
