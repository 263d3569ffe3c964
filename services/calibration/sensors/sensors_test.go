package sensors

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	"github.com/ivstream/ivstream/internal/testutil/testservice"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(3 * time.Minute); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (s *Server) apply(t *testing.T, r *pb.Registry) {
	t.Helper()
	v, err := registry.Compile("site.yaml", r, nil)
	check(t, err)
	check(t, s.Registry.Store(t.Context(), v))
}

func TestSensors(t *testing.T) {
	deps := testservice.Deps(t)
	deps.DB = storetest.Open(t)
	s := Register(deps)
	t.Run("a fault is told of until it ends", s.checkWatch)
	t.Run("a certificate that ends is told of", s.checkCertificates)
	t.Run("a cell is calibrated against a pyranometer", s.checkCalibration)
}

// conditions returns the messages of the events that hold at a site, by their kind and subject.
func (s *Server) conditions(t *testing.T, site string) map[string]string {
	t.Helper()
	active := map[string]string{}
	check(t, s.Bus.Peek(t.Context(), bus.Events, bus.EventsSubject, 0, 1000, func(m *jetstream.RawStreamMsg) error {
		var e pb.Event
		err := proto.Unmarshal(m.Data, &e)
		key := e.GetKind() + " " + e.GetSubject()
		switch {
		case e.GetSite() != site:
		case e.GetActive():
			active[key] = e.GetMessage()
		default:
			delete(active, key)
		}
		return err
	}))
	return active
}

// wantFindings has a site checked, and compares the findings. The events that then hold must have the given words.
func (s *Server) wantFindings(t *testing.T, site, findings string, events map[string]string) {
	t.Helper()
	response, err := s.CheckSensors(t.Context(), &pb.CheckSensorsRequest{Site: site})
	check(t, err)
	var got []string
	for _, c := range response.GetChecks() {
		got = append(got, c.GetSensor()+": "+c.GetFinding())
	}
	if strings.Join(got, "; ") != findings {
		t.Errorf("the findings are %q, want %s", got, findings)
	}
	if active := s.conditions(t, site); !maps.EqualFunc(active, events, strings.Contains) {
		t.Errorf("the events are %q, want %q", active, events)
	}
}

// awaitUnaskedCheck runs the watch, announces a site's readings from a time on, and waits for an event. The schedule is far off.
func (s *Server) awaitUnaskedCheck(t *testing.T, site string, from time.Time) {
	s.firstCheckAfter = time.Hour
	testservice.Run(t, s)
	// The watch takes requests only once it follows the announcements.
	eventually(t, "the watch to listen", func() bool {
		_, err := s.Bus.Conn().RequestWithContext(t.Context(), bus.SensorsSubject, []byte("no such site"))
		return err == nil
	})
	check(t, s.Bus.Publish(t.Context(), bus.LaneOf(site).Subject(bus.ArrivalJob), &pb.Arrival{Site: site, From: from.UnixMicro()}))
	eventually(t, "an event", func() bool { return len(s.conditions(t, site)) > 0 })
}

func (s *Server) checkWatch(t *testing.T) {
	start := time.Date(2025, 5, 1, 0, 0, 0, 0, time.UTC)
	stepAt := start.AddDate(0, 0, 12)
	plant := simulate.NewPlant(simulate.Config{Site: "p", Strings: 3, Exact: true, Sky: simulate.Clear, SensorFaults: []simulate.SensorFault{
		{Sensor: "g2", From: stepAt, Step: 0.015}, {Sensor: "t3", From: stepAt, Stuck: true},
	}})
	log := func(from, until time.Time) {
		var frames []*pb.Frame
		for at := from; at.Before(until); at = at.Add(15 * time.Minute) {
			frame := plant.Frame(at)
			frame.Site = "p"
			frames = append(frames, frame)
		}
		check(t, archive.InsertFrames(t.Context(), s.DB, frames))
	}
	s.apply(t, &pb.Registry{Site: "p", Version: 1, Text: string(plant.SiteYAML())})
	s.wantFindings(t, "p", "", nil)
	log(start, stepAt)
	s.wantFindings(t, "p", "g1: ok; g2: ok; g3: ok; t1: ok; t2: ok; t3: ok", nil)

	log(stepAt, stepAt.AddDate(0, 0, 3))
	s.awaitUnaskedCheck(t, "p", stepAt)
	s.wantFindings(t, "p", "g1: ok; g2: step; g3: ok; t1: ok; t2: ok; t3: stuck",
		map[string]string{"sensor_step g2": "stepped by +1.5 % on 2025-05-13", "sensor_stuck t3": "repeated one value"})
	var percent float64
	const stored = "SELECT assumeNotNull(change) FROM ivstream.sensor_checks WHERE finding = 'step' AND toDate(since) = '2025-05-13'"
	check(t, s.DB.QueryRow(t.Context(), stored).Scan(&percent))
	near(t, "the stored step", percent, 1.5, 0.005)

	s.apply(t, &pb.Registry{Site: "p", Version: 2, Text: string(plant.SiteYAML()) + "watch: {ignore: [t3], sensor_change: 3 %}\n"})
	s.wantFindings(t, "p", "g1: ok; g2: ok; g3: ok; t1: ok; t2: ok", nil)
}

func (s *Server) checkCertificates(t *testing.T) {
	today := time.Now().UTC().Truncate(day)
	date := func(days int) time.Time { return today.AddDate(0, 0, days) }
	certificate := func(number, sensor string, fromDay, untilDay int) *pb.Certificate {
		return &pb.Certificate{
			Number: number, Sensor: sensor, Laboratory: "simulated", Values: []*pb.CertifiedValue{{Quantity: ledger.Factor, Value: 1, U: 0.01}},
			ValidFrom: timestamppb.New(date(fromDay)), ValidUntil: timestamppb.New(date(untilDay)),
		}
	}
	text := string(simulate.NewPlant(simulate.Config{Site: "c", Strings: 3}).SiteYAML())
	first := []*pb.Certificate{certificate("old", "g1", -400, -35), certificate("soon", "g2", -356, 9), certificate("new", "g3", -5, 360)}
	s.apply(t, &pb.Registry{Site: "c", Version: 1, Text: text, Certificates: first})
	s.wantFindings(t, "c", "", map[string]string{
		"certificate_expired old": "expired on " + date(-35).Format(time.DateOnly),
		"certificate_due soon":    "is due on " + date(9).Format(time.DateOnly),
	})
	renewals := []*pb.Certificate{certificate("after old", "g1", -1, 364), certificate("after soon", "g2", 10, 375)}
	s.apply(t, &pb.Registry{Site: "c", Version: 2, Text: text, Certificates: slices.Concat(first, renewals)})
	s.wantFindings(t, "c", "", nil)
}

func (s *Server) checkCalibration(t *testing.T) {
	s.apply(t, &pb.Registry{Site: "lab", Version: 1, Text: `site: {id: lab, timezone: UTC, latitude: 23.44, longitude: 0}
sensors:
  - {id: pyranometer, quantity: irradiance, type: pyranometer, uncertainty: [{name: calibration, standard: 1 %}]}
  - {id: cell, quantity: irradiance, sensitivity: 100 mV}
  - {id: air, quantity: ambient_temperature}
`})
	// The sun is overhead, where the air mass polynomial is 0.98136. The cell is 30 K above the air,
	// and sees three quarters of the isotropic part of 100 W/m² of diffuse light, with the sun at 1322.5 W/m².
	signal := 0.0909 * (1000 - 900*(1-0.98136) - 0.25*100*(1-900/1322.5)) * (1 + 0.00065*25)
	var frames []*pb.Frame
	for minute := range 12 {
		at := timestamppb.New(time.Date(2026, 6, 21, 12, minute, 0, 0, time.UTC))
		frames = append(frames, &pb.Frame{Site: "lab", Time: at, Readings: map[string]float64{"pyranometer": 1000, "cell": signal, "air": 20}})
	}
	check(t, archive.InsertFrames(t.Context(), s.DB, frames))
	request := &pb.CalibrateRequest{
		Site: "lab", Sensor: "cell", Reference: "pyranometer", Temperature: "air", Alpha: new(0.065), Acceptance: 60,
	}
	got, err := s.Calibrate(t.Context(), request)
	check(t, err)
	near(t, "the sensitivity", got.GetValue(), 90.9, 0.01)
	near(t, "the uncorrected one", got.GetUncorrected(), signal, 1e-6)

	for reference, want := range map[string]string{"air": `no irradiance sensor "air"`, "cell": "its own reference"} {
		request.Reference = reference
		_, err := s.Calibrate(t.Context(), request)
		if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), want) {
			t.Errorf("the reference %s gives %v", reference, err)
		}
	}
}

func TestASiteIsCheckedOnceItsHistoryHasStoppedComing(t *testing.T) {
	now := time.Now()
	ago := func(seconds time.Duration) time.Time { return now.Add(-seconds * time.Second) }
	for name, c := range map[string]struct {
		turn turn
		want bool
	}{
		"nothing new":                {turn{checked: ago(3599)}, false},
		"the hour is over":           {turn{checked: ago(3600)}, true},
		"in the middle of an import": {turn{checked: ago(60), history: ago(1)}, false},
		"after an import":            {turn{checked: ago(60), history: ago(10)}, true},
		"resting from a long check":  {turn{checked: ago(60), history: ago(10), rested: ago(-1)}, false},
	} {
		if got := c.turn.due(now, time.Hour); got != c.want {
			t.Errorf("%s: due is %v", name, got)
		}
	}
}
