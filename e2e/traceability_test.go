package e2e

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/engine/traceability"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// certifyPower enters the power of each of a device's modules, in W, with U = 1.6 %.
func (s *server) certifyPower(number, device string, power float64, at time.Time, flags ...string) {
	s.t.Helper()
	s.do(append([]string{
		"calibration", "add", number, "--device", device, "--laboratory", "Flash Lab", "--from", at.Format(time.DateOnly),
		"--pmax", fmt.Sprintf("%.3f W ± 1.6 %% (k=2)", power),
	}, flags...)...)
}

// checkTraceability certifies three sound strings of the shared plant again and again, with errors drawn anew,
// and holds the other strings' months of the following year against the truth.
func (truth *plantTruth) checkTraceability(s *server) {
	const draws, uCertificate = 200, 0.008
	date := time.Date(2024, 12, 1, 0, 0, 0, 0, time.UTC)
	powerOf := func(device string, at time.Time) float64 {
		return truth.Devices[device].Power[slices.Index(truth.Days, at.Format(time.DateOnly))]
	}
	months := must(traceability.Months(s.t.Context(), s.owner(), "tracker", truth.Healthy))(s.t)
	rng := rand.New(rand.NewPCG(1, 2))
	var all []float64
	var held, refused int
	for range draws {
		var certificates []traceability.Certificate
		order, shared := rng.Perm(len(truth.Healthy)), uCertificate*rng.NormFloat64()
		for _, k := range order[:3] {
			device := truth.Healthy[k]
			certificates = append(certificates,
				traceability.Certificate{Device: device, Date: date, Power: powerOf(device, date) * (1 + shared), U: uCertificate})
		}
		anchor := traceability.NewAnchor(certificates, months)
		for _, f := range anchor.Findings {
			if f.Standing != traceability.Used {
				refused++
			}
		}
		device := truth.Healthy[order[3]]
		for k, c := range anchor.Correct(device, months[device]) {
			if c.Month.Before(date) || !c.Month.Before(date.AddDate(1, 0, 0)) {
				continue
			}
			all = append(all, 200*c.U)
			if math.Abs(months[device][k].Clean*c.Factor/powerOf(device, c.Month.AddDate(0, 0, 14))-1) <= 2*c.U {
				held++
			}
		}
	}
	slices.Sort(all)
	s.t.Logf("with certificates, U is %.2f %% (median), %.2f (nine of ten), at most %.2f, and holds in %d of %d months; %d were refused",
		all[len(all)/2], all[len(all)*9/10], all[len(all)-1], held, len(all), refused)
	if all[len(all)*9/10] > 3.5 || all[len(all)-1] > 3.7 || held*100 < 93*len(all) || refused > draws/20 {
		s.t.Error("want U of at most 3.5 % in nine months of ten and never over 3.7 %, which holds in 93 % of the months, and few refusals")
	}
}

func TestCertifiedPowersNarrowTheirPeers(t *testing.T) {
	t.Parallel()
	const days, modules = 370, 20
	config := steadyPlant("p", 12).Config()
	config.Spread, config.Degradation, config.Start = 0.01, 0.005, noon.AddDate(0, 0, -days)
	s, plant := up(t), simulate.NewPlant(config)
	s.applyPlant(plant)
	request := &pb.SubmitRequest{}
	for day := -days; day < 0; day += 2 {
		proto.Merge(request, rounds(plant, day*1440, day*1440+1))
	}
	s.submit(request)
	// Every third string has the same sensors.
	month, peer := noon.AddDate(0, -3, 0), 9
	clean := func() (power, expanded float64) {
		v := lines[struct {
			Power float64 `json:"pmax_stc"`
			U     float64 `json:"u_pmax_stc"`
		}](t, s.do("verdict", "--against", "warranty", "--first-year", "2", "--per-year", "0.5", "--commissioned", "2025-01-01",
			"--format", "json", "--device", plant.ID(peer), "--from", month.AddDate(0, 0, -15).Format(time.DateOnly),
			"--until", month.AddDate(0, 0, 15).Format(time.DateOnly)))[0]
		return v.Power, 2 * v.U / v.Power
	}
	before, wide := clean()
	certify := func(number string, device int, share float64) {
		s.certifyPower(number, plant.ID(device), share*plant.TrueSTC(device, config.Start).Pmax/modules, config.Start, "--wait")
	}
	for k, number := range []string{"A", "B", "C"} {
		certify(number, 3*k, 1)
	}
	power, narrow := clean()
	t.Logf("U goes from %.2f to %.2f %%", 100*wide, 100*narrow)
	within(t, "the clean power", power, plant.TrueSTC(peer, month).Pmax, narrow/2)
	if narrow > 0.025 {
		t.Error("want U of at most 2.5 %")
	}
	contains(t, s.run("calibration", "plant").stderr, "3 certificates", "narrows")
	pdf, zipped := filepath.Join(t.TempDir(), "claim.pdf"), filepath.Join(t.TempDir(), "claim.zip")
	s.do("report", "warranty", "--first-year", "2", "--per-year", "0.5", "--commissioned", "2025-01-01", "--device", plant.ID(peer),
		"-o", pdf, "--evidence", zipped)
	contains(t, flatText(t, pdf), "Corrected by certified devices", "That of the certificates")
	contains(t, run(t, nil, "verify", zipped).ok(t), "from the device-days: 1", "Verified")

	t.Run("a wrong certificate, and none", func(t *testing.T) {
		testenv.Trial(t)
		certify("WRONG", peer, 1.05)
		s.run("calibration", "plant").fails(t, 1, "The certificate WRONG contradicts")
		after, _ := clean()
		within(t, "the clean power beside a wrong certificate", after, power, 1e-6)
		for _, number := range []string{"WRONG", "A", "B", "C"} {
			s.do("calibration", "withdraw", number, "--reason", "a trial", "--wait")
		}
		after, _ = clean()
		within(t, "the clean power without certificates", after, before, 1e-6)
	})
}
