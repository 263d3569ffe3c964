package alerts

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/diagnose"
	"github.com/ivstream/ivstream/pv/stc"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

// The kinds of alert.
const (
	Loss        = "loss"
	Shape       = "shape"
	Stopped     = "stopped"
	Silent      = "silent"
	NoRecords   = "no_records"
	Sensor      = "sensor"
	Certificate = "certificate"
	Tracer      = "tracer"
)

// Kinds lists them.
var Kinds = []string{Loss, Shape, Stopped, Silent, NoRecords, Sensor, Certificate, Tracer}

const (
	// A shape alert opens when this share of the recent sweeps has a finding, and closes below the second.
	shapeOpens, shapeCloses = 0.5, 0.2
	// fewestSharing is how many devices must share a sensor or tracer before their common trouble is put down to it.
	fewestSharing = 3
	// forgotten is the silence after which a device is taken to be out of use, and opens no alert.
	forgotten  = 14 * 24 * time.Hour
	daysInYear = 365
)

// key is what an alert is about. At most one alert is open for each.
type key struct{ kind, subject string }

// assessment works out which alerts a site should have open.
type assessment struct {
	settings Settings
	now      time.Time
	faults   faults
	// open are those open now. They stay open on weaker evidence than opens one, so they do not flap.
	open map[key]*pb.Alert
	// farSighted says that the standings reach back so far that a device without results has none, and is not just silent.
	farSighted bool
	// wanted gets each alert's message.
	wanted map[key]string
}

func assess(
	plant *summary.Plant, found faults, events []*pb.Event, open map[key]*pb.Alert, settings Settings, now time.Time,
) map[key]string {
	farSighted := summary.DaysLookedBack(len(plant.Standings), now) >= daysInYear
	a := assessment{settings, now, found, open, farSighted, map[key]string{}}
	a.addDataFaults()
	for _, e := range events {
		kind := Sensor
		if strings.HasPrefix(e.GetKind(), Certificate) {
			kind = Certificate
		} else if strings.HasPrefix(e.GetKind(), Tracer) {
			kind = Tracer
		}
		k := key{kind, e.GetSubject()}
		a.wanted[k] = strings.TrimSpace(a.wanted[k] + " " + e.GetMessage())
	}
	bySensor := map[string][]*summary.Standing{}
	for _, s := range plant.Standings {
		if found.faulty[s.Device.ID] {
			continue
		}
		var sensor string
		if s.Device.Irradiance.Sensor != nil {
			sensor = s.Device.Irradiance.Sensor.ID
		}
		bySensor[sensor] = append(bySensor[sensor], s)
		a.shape(s)
	}
	for sensor, group := range bySensor {
		a.losses(sensor, group)
	}
	a.silences(plant.Standings)
	return a.wanted
}

// limit returns the share of its nameplate that a device should reach.
func (a assessment) limit(s *summary.Standing) float64 {
	share := 1 - a.settings.Loss
	if w := s.Device.Module.Warranty; w != nil && !s.Device.Commissioned.IsZero() {
		years := float64(s.Day.Sub(s.Device.Commissioned)) / float64(stc.Year)
		warranted, _ := w.Share(years)
		share *= warranted
	}
	return share
}

// below reports whether a device is, for certain and for long enough, under a share of its nameplate.
func below(s *summary.Standing, share float64) bool {
	return s.Persistent && s.Ceiling < share*s.Device.Nameplate()
}

// losses judges the devices that share an irradiance sensor. If the sensor is in doubt,
// or most of them are low together, each is judged against the others instead, and the sensor gets the one alert.
func (a assessment) losses(sensor string, group []*summary.Standing) {
	median, n := summary.MedianShare(group)
	var low, certain int
	for _, s := range group {
		if s.Measured() && s.Share() < a.limit(s) {
			low++
		}
		if below(s, a.limit(s)) {
			certain++
		}
	}
	k, scale := key{Sensor, sensor}, 1.0
	_, doubted := a.wanted[k]
	doubted = doubted && sensor != ""
	together := sensor != "" && n >= fewestSharing && 2*low > n
	if together && !doubted && (certain > 0 || a.open[k] != nil) {
		a.wanted[k] = fmt.Sprintf("%d of the %d devices that use this irradiance sensor are low together, at a median of %.1f %% of their nameplate. "+
			"Either the sensor reads high, or they share a real loss such as soiling.", low, n, 100*median)
	}
	if doubted || together {
		scale = median
	}
	for _, s := range group {
		k, limit := key{Loss, s.Device.ID}, scale*a.limit(s)
		// Without peers under a doubted sensor, nothing can be said: an open alert stays, and none opens.
		blind := doubted && n < fewestSharing
		switch open := a.open[k]; {
		case !s.Measured() && a.farSighted:
		case open != nil && (blind || !s.Measured() || s.Share() < limit):
			a.wanted[k] = open.GetMessage()
		case !blind && below(s, limit):
			a.wanted[k] = fmt.Sprintf("Power at STC was %s on %s, %.1f %% under the nameplate. The loss exceeds the uncertainty and persists.",
				gum.FormatK(s.Power, s.U, s.K, "W"), s.Day.Format(time.DateOnly), 100*(1-s.Share()))
		}
	}
}

// shape alerts on findings in the curve's form. A low current or voltage is left out:
// a bad sensor gives those to every device, and a real one shows as a loss.
func (a assessment) shape(s *summary.Standing) {
	k := key{Shape, s.Device.ID}
	if len(s.Findings) == 0 && s.Examined > 0 || a.faults.watched[s.Device.ID] || s.Days == 0 && a.farSighted {
		return
	}
	form := func(share float64) []string {
		return slices.DeleteFunc(s.Usual(share), func(code string) bool { return code == diagnose.LowCurrent || code == diagnose.LowVoltage })
	}
	if open := a.open[k]; open != nil && (s.Examined == 0 || len(form(shapeCloses)) > 0) {
		a.wanted[k] = open.GetMessage()
	} else if codes := form(shapeOpens); len(codes) > 0 && s.Examined >= a.settings.Window.Sweeps && (s.Persistent || s.Days > 1) {
		a.wanted[k] = describeShape(codes, s.Findings)
	}
}

// describeShape explains the finding that most sweeps have, and only counts the others: a list of all their causes helps nobody.
func describeShape(codes []string, shares map[string]float64) string {
	main := slices.MaxFunc(codes, func(a, b string) int { return cmp.Compare(shares[a], shares[b]) })
	if len(codes) == 1 {
		return stc.Explain(main)
	}
	return fmt.Sprintf("%s The device's sweeps show %d more of such findings.", stc.Explain(main), len(codes)-1)
}

// silences gives one alert for a silent site, else one for each silent tracer, else one for each silent device.
func (a assessment) silences(standings []*summary.Standing) {
	if a.settings.Silence == 0 {
		return
	}
	// Only a device that was swept on several days is expected to go on, and one whose
	// past is being imported is not silent. An open alert outlasts the days looked back.
	silent := func(s *summary.Standing, subject string) bool {
		age, catchingUp := a.now.Sub(s.LastSweep), a.now.Sub(s.Backfilled) < min(a.settings.Silence, 10*time.Minute)
		return age > a.settings.Silence && (a.open[key{Silent, subject}] != nil || s.Days > 1 && age < forgotten && !catchingUp)
	}
	report := func(subject, who string, group []*summary.Standing) bool {
		var last time.Time
		var anySilent bool
		for _, s := range group {
			if anySilent = anySilent || silent(s, subject); s.LastSweep.After(last) {
				last = s.LastSweep
			}
		}
		if !anySilent || a.now.Sub(last) <= a.settings.Silence {
			return false
		}
		k := key{Silent, subject}
		if a.wanted[k] = a.open[k].GetMessage(); a.wanted[k] == "" {
			a.wanted[k] = fmt.Sprintf("No sweep of %s since %s. Check the tracer, its power and its link.", who, last.UTC().Format("2006-01-02 15:04 UTC"))
		}
		return true
	}
	if len(standings) >= fewestSharing && report("", "any device", standings) {
		return
	}
	byTracer := map[string][]*summary.Standing{}
	for _, s := range standings {
		byTracer[s.Device.Instrument.ID] = append(byTracer[s.Device.Instrument.ID], s)
	}
	for tracer, group := range byTracer {
		if tracer != "" && len(group) > 1 && report(tracer, fmt.Sprintf("the %d devices on this tracer", len(group)), group) {
			continue
		}
		for k, s := range group {
			report(s.Device.ID, "this device", group[k:k+1])
		}
	}
}
