package e2e

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// receiver is a webhook that fails its first two calls.
type receiver struct {
	sync.Mutex
	calls int
	taken []string
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	r.Lock()
	defer r.Unlock()
	body, _ := io.ReadAll(request.Body)
	mac := hmac.New(sha256.New, []byte("key"))
	mac.Write(body)
	var message struct {
		Event string
		Alert struct{ Kind, Subject string }
	}
	if r.calls++; r.calls <= 2 || json.Unmarshal(body, &message) != nil || request.Header.Get("Ivstream-Signature") != fmt.Sprintf("sha256=%x", mac.Sum(nil)) {
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	}
	r.taken = append(r.taken, message.Event+" "+message.Alert.Kind+" "+message.Alert.Subject)
}

func (s *server) awaitAlerts(want ...string) {
	s.t.Helper()
	var got []string
	defer func() {
		if s.t.Failed() {
			s.t.Logf("open: %q", got)
		}
	}()
	eventually(s.t, fmt.Sprintf("the alerts %q", want), func() bool {
		got = nil
		for _, alert := range s.openAlerts() {
			got = append(got, alert.GetKind()+" "+alert.GetSubject())
		}
		slices.Sort(got)
		return slices.Equal(got, want)
	})
}

// hours returns a round of sweeps each ten minutes, for three hours from a time.
func hours(plant *simulate.Plant, from time.Time) *pb.SubmitRequest {
	request := &pb.SubmitRequest{}
	for k := range 18 {
		minute := int(from.Sub(noon).Minutes()) + 10*k
		proto.Merge(request, rounds(plant, minute, minute+1))
	}
	return request
}

func TestAlertsOpenOnceAndCloseThemselves(t *testing.T) {
	t.Parallel()
	hook := &receiver{}
	web := httptest.NewServer(hook)
	defer web.Close()
	s := up(t, "--alert-interval", "200ms", "--webhook-url", web.URL, "--webhook-secret", "key")
	healthy := steadyPlant("p", 30)
	changed := func(change func(*simulate.Config)) *simulate.Plant {
		config := healthy.Config()
		change(&config)
		return simulate.NewPlant(config)
	}
	soiled := changed(func(c *simulate.Config) { c.Faults = map[int]simulate.Fault{4: {Kind: simulate.Soiling, Size: 0.1}} })
	misread := changed(func(c *simulate.Config) {
		c.SensorFaults = []simulate.SensorFault{{Sensor: "g1", From: noon.AddDate(0, 0, -1), Step: 0.1}}
	})
	day := func(n int) time.Time { return noon.AddDate(0, 0, n) }
	s.run("apply", write(t, "site.yaml", string(healthy.SiteYAML())+"alerts: {los: 3 %}\n")).fails(t, 1, "site.yaml:", "los")
	s.do("apply", write(t, "site.yaml", string(healthy.SiteYAML())+"alerts: {silence: 0 s}\n"))

	// One low round is no lasting loss.
	s.submit(hours(healthy, day(0)), rounds(soiled, 1440, 1441))
	s.summarised()
	s.awaitAlerts()

	s.submit(hours(soiled, day(2)))
	s.awaitAlerts("loss string-005")
	s.submit(hours(soiled, day(2)), hours(soiled, day(3)))
	contains(t, s.do("alerts", "acknowledge", s.openAlerts()[0].GetId()), "acknowledged")
	s.summarised()
	s.stop()
	s.restart()
	s.submit(hours(healthy, day(4)))
	s.awaitAlerts()

	// Ten strings use g1, which now reads 10 % high.
	s.submit(hours(misread, day(5)))
	s.awaitAlerts("sensor g1")
	s.do("calibration", "sensors")
	s.settle()
	s.awaitAlerts("sensor g1")
	want := []string{"opened loss string-005", "closed loss string-005", "opened sensor g1"}
	eventually(t, "the webhook", func() bool { return s.number("countIf(sent_opened) + countIf(sent_closed) FROM ivstream.alerts") >= 3 })
	hook.Lock()
	defer hook.Unlock()
	slices.Sort(want)
	// A stop between a delivery and its record repeats the delivery.
	if got := slices.Compact(slices.Sorted(slices.Values(hook.taken))); !slices.Equal(got, want) || s.number("count() FROM ivstream.alerts") != 2 {
		t.Errorf("the webhook took %q, want %q, of two alerts in all", got, want)
	}
}

func TestSilentTracerAndExpiredCertificate(t *testing.T) {
	t.Parallel()
	s, plant := up(t, "--alert-interval", "200ms"), steadyPlant("p", 4)
	s.do("apply", write(t, "site.yaml", string(plant.SiteYAML())+"alerts: {silence: 2 s}\n"))
	now := int(time.Since(noon).Minutes())
	s.submit(rounds(plant, now-3*1440, now-3*1440+1), rounds(plant, now-2*1440, now-2*1440+1))
	s.awaitAlerts("silent ") // one for the site, not one for each string
	s.do("apply", write(t, "site.yaml", string(plant.SiteYAML())+"alerts: {silence: 1 h}\n"))
	s.submit(rounds(plant, now, now+1))
	s.awaitAlerts()

	must(pb.NewLedgerServiceClient(s.dial()).AddCertificate(t.Context(), &pb.AddCertificateRequest{Certificate: &pb.Certificate{
		Number: "C-1", Sensor: "g1", Laboratory: "simulated", ValidFrom: timestamppb.New(noon.AddDate(-2, 0, 0)), ValidUntil: timestamppb.New(noon.AddDate(-1, 0, 0)),
		Values: []*pb.CertifiedValue{{Quantity: "factor", Value: 1, U: 0.01}},
	}}))(t)
	s.do("calibration", "sensors")
	s.settle()
	s.awaitAlerts("certificate C-1")
}

func TestSummariesFollowResendsReplaysAndTheTimeZone(t *testing.T) {
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 3)
	site := string(plant.SiteYAML())
	s.applyPlant(plant)
	data := hours(plant, noon.Add(-time.Hour)) // 11:00 to 13:50 UTC
	s.submit(data, data)
	s.summarised()
	s.do("apply", "--wait", write(t, "site.yaml", strings.Replace(site, "irradiance: g2", "irradiance: g3", 1)))
	s.settle()
	const mean = "avg(pmax_stc) FROM ivstream.%s WHERE device = 'string-002'"
	eventually(t, "the summary to follow the replay", func() bool {
		return math.Abs(s.number(fmt.Sprintf(mean, "daily"))-s.number(fmt.Sprintf(mean, "results"))) < 1e-6
	})
	exact := must(pb.NewUncertaintyServiceClient(s.dial()).Aggregate(t.Context(), &pb.AggregateRequest{Statistic: "mean", Filter: &pb.ResultFilter{Devices: []string{"string-002"}}}))(t)
	if u := s.number("u_pmax_stc FROM ivstream.daily WHERE device = 'string-002'"); math.Abs(u/exact.GetEstimate().GetU()-1) > 0.03 {
		t.Errorf("the day's uncertainty is %v, but the full budget of the mean gives %v", u, exact.GetEstimate().GetU())
	}
	days := func(want string) {
		t.Helper()
		eventually(t, want, func() bool {
			return s.do("query", "--format", "csv", "SELECT day, sum(sweeps) AS n FROM ivstream.daily GROUP BY day ORDER BY day") == "day,n\n"+want
		})
	}
	days("2026-06-01,54\n")
	s.do("apply", write(t, "site.yaml", strings.Replace(site, "timezone: UTC", "timezone: Pacific/Auckland", 1)))
	s.settle()
	days("2026-06-01,18\n2026-06-02,36\n")
}
