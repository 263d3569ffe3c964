package sensors

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/readings"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	science "github.com/ivstream/ivstream/pv/sensors"
	"github.com/ivstream/ivstream/pv/stc"
)

const day = 24 * time.Hour

// groupSize is the most sensors that are compared with each other.
const groupSize = 8

// settings are the site file's section "watch".
type settings struct {
	science.Watch
	every, history, notice time.Duration
	ignore                 []string
}

func settingsOf(s *site.Site) (settings, error) {
	m := s.Map(s.Section("watch"), "watch", "every", "history", "sensor_change", "string_change", "clock_offset", "certificate_notice", "ignore")
	w := science.DefaultWatch()
	w.Change = m.Quantity("sensor_change", site.Fraction, w.Change, 0.001, 0.5)
	w.StringChange = m.Quantity("string_change", site.Fraction, w.StringChange, 0.001, 0.5)
	w.Delay = m.Duration("clock_offset", w.Delay, time.Minute, day)
	out := settings{
		Watch: w, every: m.Duration("every", time.Hour, time.Minute, 30*day), history: m.Duration("history", 400*day, 7*day, 2000*day),
		notice: m.Duration("certificate_notice", 30*day, 0, 400*day), ignore: m.Texts("ignore", site.MaxDevices),
	}
	for _, id := range out.ignore {
		if s.Sensor(id) == nil {
			m.Fail("ignore", "the site has no sensor %q", id)
		}
	}
	return out, m.Err()
}

// CheckSite checks the site file's section "watch".
func CheckSite(s *site.Site) error {
	_, err := settingsOf(s)
	return err
}

// CheckSensors implements pb.SensorServiceServer.
func (s *Server) CheckSensors(ctx context.Context, r *pb.CheckSensorsRequest) (*pb.CheckSensorsResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	checks, err := s.check(ctx, v)
	if err != nil {
		return nil, unavailable(err)
	}
	response := &pb.CheckSensorsResponse{}
	for _, c := range checks {
		response.Checks = append(response.Checks, c.SensorCheck)
	}
	return response, nil
}

// outcome is the check of one sensor.
type outcome struct {
	*pb.SensorCheck
	// quiet says that its finding calls for no alert.
	quiet bool
	// days are the clear ones, and changes those against the baseline on each, in percent.
	days    []string
	changes []float64
}

func (s *Server) check(ctx context.Context, v *registry.Version) ([]outcome, error) {
	s.checking.Lock()
	defer s.checking.Unlock()
	set, err := settingsOf(v.Site)
	if err != nil {
		return nil, err
	}
	if err := s.publishCertificates(ctx, v, set.notice); err != nil {
		return nil, err
	}
	checks, err := s.examine(ctx, v, set)
	if err != nil {
		return nil, err
	}
	// With no checks, the readings behind earlier findings may have been retracted.
	return checks, s.record(ctx, v.Site.ID, checks)
}

// examine checks a site's sensors, and stores nothing.
func (s *Server) examine(ctx context.Context, v *registry.Version, set settings) ([]outcome, error) {
	source := readings.Source{DB: s.DB, Version: v}
	var checks []outcome
	watched := slices.DeleteFunc(slices.Clone(v.Site.Sensors), func(x *site.Sensor) bool { return slices.Contains(set.ignore, x.ID) })
	first, last, ok, err := source.Span(ctx, idsOf(watched)...)
	if err != nil || !ok {
		return nil, err
	}
	for _, g := range groupsOf(v.Site, watched) {
		found, err := checkGroup(ctx, source, set, g, first, last)
		if err != nil {
			return nil, err
		}
		checks = append(checks, found...)
	}
	grid, err := readings.NewGrid(last.Add(-3*day), last, set.Slot)
	for _, sensor := range watched {
		if sensor.IsTemperature() && err == nil {
			var values []float64
			if values, err = source.Nominal(ctx, grid, sensor); err == nil {
				checks = append(checks, describe(v, sensor.ID, set.Temperature(values), grid, last))
			}
		}
	}
	return checks, err
}

func idsOf(sensors []*site.Sensor) (ids []string) {
	for _, sensor := range sensors {
		ids = append(ids, sensor.ID)
	}
	return ids
}

// group is irradiance sensors that should read alike, with the devices in their plane.
type group struct {
	sensors []*site.Sensor
	devices []string
}

// groupsOf sorts the irradiance sensors by plane and technology. A sensor that no
// device uses joins the plane of the others if they have only one.
func groupsOf(s *site.Site, watched []*site.Sensor) (groups []group) {
	type kind struct {
		plane       stc.Plane
		pyranometer bool
	}
	planes, users, distinct := map[*site.Sensor]stc.Plane{}, map[*site.Sensor][]string{}, map[stc.Plane]bool{}
	var only stc.Plane
	for _, d := range s.Devices {
		if sensor := d.Irradiance.Sensor; sensor != nil {
			if users[sensor] = append(users[sensor], d.ID); d.Plane != nil {
				planes[sensor] = *d.Plane
			}
			only, distinct[planes[sensor]] = planes[sensor], true
		}
	}
	var order []kind
	members := map[kind][]*site.Sensor{}
	for k, sensor := range watched {
		if sensor.Quantity != stc.QuantityIrradiance {
			continue
		}
		key := kind{planes[sensor], sensor.Pyranometer}
		if users[sensor] == nil {
			if key.plane = only; len(distinct) > 1 {
				key.plane = stc.Plane{Tilt: -float64(k + 1)}
			}
		}
		if members[key] == nil {
			order = append(order, key)
		}
		members[key] = append(members[key], sensor)
	}
	for _, key := range order {
		all := members[key]
		parts := (len(all) + groupSize - 1) / groupSize
		for part := range parts {
			g := group{sensors: all[part*len(all)/parts : (part+1)*len(all)/parts]}
			for _, sensor := range g.sensors {
				// A few devices give the median as well as thousands.
				g.devices = append(g.devices, users[sensor][:min(len(users[sensor]), 25)]...)
			}
			groups = append(groups, g)
		}
	}
	return groups
}

func checkGroup(ctx context.Context, source readings.Source, set settings, g group, first, last time.Time) ([]outcome, error) {
	if oldest := last.Add(-set.history); first.Before(oldest) {
		first = oldest
	}
	grid, err := readings.NewGrid(first.Truncate(day), last, set.Slot)
	if err != nil {
		return nil, err
	}
	var channels []science.Channel
	var present []*site.Sensor
	var checks []outcome
	for _, sensor := range g.sensors {
		c := science.Channel{}
		if c.Values, err = source.Nominal(ctx, grid, sensor); err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(c.Values, func(x float64) bool { return !math.IsNaN(x) }) {
			checks = append(checks, describe(source.Version, sensor.ID, science.Finding{Kind: science.Unchecked, Change: math.NaN()}, grid, last))
			continue // its readings come with the sweeps, or not yet
		}
		if entry := source.Version.Engine.Ledger().InForce(ledger.Subject{Sensor: sensor.ID}, last); entry != nil {
			c.Since = max(0, int(entry.From.Sub(grid.From)/grid.Step))
		}
		channels, present = append(channels, c), append(present, sensor)
	}
	var implied []float64
	if len(g.devices) > 0 && len(present) > 0 {
		if implied, err = source.Implied(ctx, grid, g.devices); err != nil {
			return nil, err
		}
	}
	if g.sensors[0].Pyranometer {
		set.StringChange *= 2 // the spectrum moves a thermal sensor against silicon through the year
	}
	for k, f := range set.Irradiance(channels, implied) {
		if k < len(present) {
			checks = append(checks, describe(source.Version, present[k].ID, f, grid, last))
			checks[len(checks)-1].addTrend(set, grid, channels, k, implied)
		} else if f.Kind != science.Unchecked && len(present) > 1 {
			checks = append(checks, describe(source.Version, "strings at "+g.sensors[0].ID, f, grid, last))
		}
	}
	return checks, nil
}

func describe(v *registry.Version, subject string, f science.Finding, grid readings.Grid, last time.Time) outcome {
	c := &pb.SensorCheck{Site: v.Site.ID, Sensor: subject, Time: timestamppb.New(last), Finding: string(f.Kind)}
	if !math.IsNaN(f.Change) {
		c.Change = new(100 * f.Change)
	}
	if f.Delay != 0 {
		c.ClockOffset = new(f.Delay.Seconds())
	}
	since := grid.From.Add(time.Duration(f.From) * grid.Step).UTC()
	if f.Kind != science.OK && f.Kind != science.Unchecked {
		c.Since = timestamppb.New(since)
	}
	date := since.Format(time.DateOnly)
	switch f.Kind {
	case science.Unchecked:
		c.Message = "It has no stored readings, or fewer than six clear days in common with another sensor or the strings."
	case science.Step:
		c.Message = fmt.Sprintf("It stepped by %+.1f %% on %s, while its witnesses agree: "+
			"check it for soiling, alignment and wiring, or recalibrate it.", c.GetChange(), date)
	case science.Drift:
		c.Message = fmt.Sprintf("It has drifted by %+.1f %% since about %s, while its witnesses agree: clean or recalibrate it.", c.GetChange(), date)
	case science.Stuck:
		c.Message = fmt.Sprintf("It has repeated one value since %s UTC: check the logger.", since.Format(time.DateTime))
	case science.Dead:
		c.Message = fmt.Sprintf("It has given no usable reading since %s UTC: check its wiring.", since.Format(time.DateTime))
	case science.ClockOffset:
		c.Message = fmt.Sprintf("Its readings are stamped %+.0f min from those of its witnesses: check the logger's clock and time zone. Under a clear sky, a sensor turned east or west looks the same.", f.Delay.Minutes())
	case science.StringLoss:
		c.Message = fmt.Sprintf("The strings' current has changed by %+.1f %% since %s against sensors that agree: the loss is real, such as soiling or ageing.", c.GetChange(), date)
	case science.Undecided:
		switch {
		case f.Delay != 0:
			c.Message = fmt.Sprintf("Its readings are stamped %+.0f min from its only witness's. The data cannot tell whose clock is wrong.", f.Delay.Minutes())
		case f.LikeDirt:
			c.Message = fmt.Sprintf("It has moved by %+.1f %% against the strings since %s, little by little, as soiling on the modules does. "+
				"Only a wash or a second sensor can rule out its own drift.", c.GetChange(), date)
		case f.ByStrings:
			c.Message = fmt.Sprintf("It has moved by %+.1f %% against the strings since %s. The data cannot tell a sensor's error from a real change in the strings: that takes a second sensor.", c.GetChange(), date)
		default:
			c.Message = fmt.Sprintf("It has moved by %+.1f %% against another sensor since %s. The data cannot tell which one changed: that takes a third witness.", c.GetChange(), date)
		}
	}
	return outcome{SensorCheck: c, quiet: f.LikeDirt}
}
