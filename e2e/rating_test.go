package e2e

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

type estimate struct{ Value, U float64 }

type ratedPower struct {
	Power       *estimate
	OfNameplate *estimate `json:"of_nameplate"`
	Refusal     string
}

type ratings struct {
	Ratings []struct {
		Device        string
		STC, Capacity ratedPower
		Sweeps        *estimate `json:"sweeps_of_nameplate"`
	}
	Notes []string
}

func (s *server) rating(site string, flags ...string) ratings {
	s.t.Helper()
	return lines[ratings](s.t, s.do(append([]string{"rating", "--format", "json", "--site-id", site}, flags...)...))[0]
}

// asPowers returns a day of a plant with each input's power in the place of its current and voltage.
func asPowers(l *simulate.Logged, day int) *pb.SubmitRequest {
	request, _ := l.Day(day)
	for _, table := range request.GetTables() {
		for k, c := range table.GetColumns() {
			if c.GetQuantity() != "dc_current" {
				continue
			}
			c.Quantity = "dc_power"
			for row, voltage := range table.GetColumns()[k+1].GetValues() {
				c.Values[row] *= voltage
			}
		}
		table.Columns = slices.DeleteFunc(table.Columns, func(c *pb.RecordColumn) bool { return c.GetQuantity() == "dc_voltage" })
	}
	return request
}

func TestARatingFromRecords(t *testing.T) {
	t.Parallel()
	open := simulate.Event{Kind: simulate.CurrentLoss, Where: 11, Size: 1}
	s, l := up(t), loggedPlant("p", append([]simulate.Event{open}, usualEvents...)...)
	s.applyLogged(l)
	s.run("rating").fails(t, 1, "the site has no operating records")
	table := write(t, "logger.csv", l.CSV(0, 20))
	s.imported("p", table)

	// The strings differ by 1.5 %, so the sum of eleven by 0.5 %. Clipping, curtailment and the outage must not lower it.
	truth := 11 * simulate.Device{Module: simulate.Mono60, Series: simulate.LoggedSeries}.At(1000, 25).KeyPoints().Pmax
	all := s.rating("p")
	plant := all.Ratings[0]
	within(t, "the plant's power", plant.STC.Power.Value, truth, 0.015)
	contains(t, strings.Join(all.Notes, "\n"), "1 of 12 devices have no rating", "INV04-3", "open string")
	contains(t, plant.Capacity.Refusal, "air's temperature")

	one := s.rating("p", "--device", "INV01-1").Ratings[0].STC.Power
	within(t, "the plant's relative uncertainty", plant.STC.Power.U/plant.STC.Power.Value, one.U/one.Value, 0.05)
	if byDevice := s.rating("p", "--by", "device").Ratings; len(byDevice) != 12 || byDevice[11].STC.Power != nil {
		t.Errorf("by device: %+v", byDevice)
	}
	s.run("rating", "--location", "INV02", "--from", "2026-04-27", "--until", "2026-04-30").fails(t, 1, "no record in the state tracking")
	s.run("rating", "--from", "2020-01-01", "--until", "2020-02-01").fails(t, 1, "the site's records are from 2026-04-20")

	t.Log("a certificate moves it, and narrows its uncertainty from the default 2.5 % of the sensor to 0.5 %")
	s.do("calibration", "add", "C-1", "--wait", "--laboratory", "simulated", "--sensor", "poa", "--from", "2026-01-01",
		"--factor", "1.01 ± 1 % (k=2)")
	s.settle()
	certified, before := s.rating("p").Ratings[0].STC.Power, plant.STC.Power
	within(t, "the certified power", certified.Value, before.Value/1.01, 0.002)
	u := before.U / before.Value
	within(t, "its uncertainty", certified.U/certified.Value, math.Sqrt(u*u-0.025*0.025+0.005*0.005), 0.03)

	t.Log("records during maintenance do not count")
	s.do("log", "add", "maintenance", "--device", "INV01-1", "--from", "2026-04-01", "--until", "2026-06-01", "--wait")
	s.run("rating", "--device", "INV01-1").fails(t, 1, "under maintenance")

	t.Log("a power alone gives the same")
	l.Site = "power"
	s.applyLogged(l)
	for day := range 20 {
		s.send(asPowers(l, day))
	}
	s.settle()
	within(t, "the rating from powers", s.rating("power").Ratings[0].STC.Power.Value, before.Value, 0.003)

	t.Log("a current alone gives no rating")
	l.Site = "current"
	s.do("apply", "--wait", write(t, "site.yaml", strings.Replace(l.SiteYAML(), `, dc_voltage: "{id} dc_voltage"`, "", 1)))
	s.imported("current", table)
	s.run("rating", "--site-id", "current").fails(t, 1, "only estimated")
}

// checkDemoRecords checks that the demo's records show each loss, and agree with its sweeps.
func (s *server) checkDemoRecords(t *testing.T) {
	t.Helper()
	if a := s.energy("demo")[0]; a.Clipping <= 0 || a.Curtailment <= 0 || a.Outage <= 0 {
		t.Errorf("the account is %+v", a)
	}
	// The second has lost a module of each string.
	for _, device := range []string{"string-001", "string-004"} {
		r := s.rating("demo", "--device", device).Ratings[0]
		within(t, device+" by its records", r.STC.OfNameplate.Value, r.Sweeps.Value, 0.02)
	}
}
