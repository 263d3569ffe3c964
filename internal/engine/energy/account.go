package energy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/operation"
	"github.com/ivstream/ivstream/pv/stc"
)

// Check returns what is wrong with a request.
func Check(r *pb.GetEnergyRequest) error {
	f := r.GetFilter()
	switch {
	case !slices.Contains([]string{"", "day", "month", "device", "location"}, r.GetBy()):
		return fmt.Errorf("the energy cannot be given by %.50q: use day, month, device or location", r.GetBy())
	case f.GetStatus()+f.GetCode()+f.GetCampaign() != "" || len(f.GetExcludeCodes()) > 0 || f.GetMinIrradiance() != 0:
		return errors.New("the energy is selected by devices, location, tags and time alone")
	case f.GetFrom() != nil && f.GetUntil() != nil && !f.GetFrom().AsTime().Before(f.GetUntil().AsTime()):
		return errors.New("the period is empty: --until must be later than --from, and is not itself included")
	case !(math.Abs(r.GetReferenceTemperature()) < 100):
		return errors.New("the reference temperature must lie between -100 and 100 °C")
	}
	return selection.Of(f).Check()
}

// period is the days from first to last, as dates.
type period struct{ first, last time.Time }

func (p period) days() float64 { return max(p.last.Sub(p.first).Hours()/24+1, 0) }

func (p period) within(other period) period {
	if other.first.After(p.first) {
		p.first = other.first
	}
	if other.last.Before(p.last) {
		p.last = other.last
	}
	return p
}

// wallClock returns what the site's clock shows at a time, as a time in UTC. Midnight UTC is how a plain date arrives, so it stays.
func wallClock(t time.Time, zone *time.Location) time.Time {
	if t.Equal(t.Truncate(oneDay)) {
		return t
	}
	_, offset := t.In(zone).Zone()
	return t.Add(time.Duration(offset) * time.Second)
}

// periodOf returns the site's days whose noon a filter takes in. An open end is that of the site's records, and no day is after today.
func periodOf(f *pb.ResultFilter, labelled period, zone *time.Location) period {
	p, zone := labelled, cmp.Or(zone, time.UTC)
	if from := f.GetFrom(); from != nil {
		p.first = wallClock(from.AsTime(), zone).Add(oneDay/2 - time.Microsecond).Truncate(oneDay)
	}
	if until := f.GetUntil(); until != nil {
		p.last = wallClock(until.AsTime(), zone).Add(-oneDay/2 - time.Microsecond).Truncate(oneDay)
	}
	latest := time.Now().UTC().Truncate(oneDay)
	if labelled.last.After(latest) {
		latest = labelled.last
	}
	return p.within(period{time.Unix(0, 0).UTC(), latest})
}

// accounting is a request at work.
type accounting struct {
	*pb.GetEnergyRequest
	home   *site.Site
	period period
	depth  int
	// due has, by group, how many of the selected devices should have records. The key is "" unless the groups are of devices.
	due map[string]int
}

// Accounts answers a request that has passed [Check].
func Accounts(ctx context.Context, db *store.DB, home *site.Site, r *pb.GetEnergyRequest) (*pb.GetEnergyResponse, error) {
	var labelled period
	var err error
	if labelled.first, labelled.last, err = records.LabelledDays(ctx, db, home.ID); err != nil {
		return nil, err
	}
	wanted := selection.Of(r.GetFilter())
	q := accounting{GetEnergyRequest: r, home: home, period: periodOf(r.GetFilter(), labelled, home.Location)}
	q.depth = cmp.Or(int(r.GetDepth()), 1+len(strings.FieldsFunc(wanted.Location, func(r rune) bool { return r == '/' })))
	where := results.Selected(store.Where{}.And("site = ?", home.ID), wanted).
		And("day BETWEEN ? AND ?", q.period.first.Format(time.DateOnly), q.period.last.Format(time.DateOnly))
	all, err := records.Sum(ctx, db, where, records.InAll)
	if err != nil || len(all) == 0 {
		return &pb.GetEnergyResponse{Notes: []string{q.whyNothing()}}, err
	}
	q.countDevices(wanted, int(all[0].Devices))
	groups := all
	if r.GetBy() != "" {
		by := map[string]records.Grouping{
			"day": records.ByDay, "month": records.ByMonth, "device": records.ByDevice, "location": records.ByLocation(q.depth),
		}
		if groups, err = records.Sum(ctx, db, where, by[r.GetBy()]); err != nil {
			return nil, err
		}
	}
	doubts, err := q.doubts(ctx, db, all[0].Last)
	if err != nil {
		return nil, err
	}
	whole := q
	whole.GetEnergyRequest = &pb.GetEnergyRequest{ReferenceTemperature: r.ReferenceTemperature}
	response := &pb.GetEnergyResponse{Notes: append(doubts, q.notes(all[0])...), Total: whole.account(all[0])}
	for _, sums := range groups {
		response.Accounts = append(response.Accounts, q.account(sums))
	}
	return response, nil
}

func (q *accounting) whyNothing() string {
	from, until := q.GetFilter().GetFrom(), q.GetFilter().GetUntil()
	if from != nil && until != nil && until.AsTime().Sub(from.AsTime()) < oneDay && q.period.days() == 0 {
		return "The energy is kept by whole days, and this period takes in no day's noon. The view ivstream.records has each interval."
	}
	return "No selected device has operating records in this period, so nothing is known of its energy."
}

// sensorOfTwoPlanes returns the id of an irradiance sensor that is named by devices which face different ways, or "".
func sensorOfTwoPlanes(home *site.Site, day time.Time) string {
	// alike is how many degrees two planes may differ by and get about the same light.
	const alike = 10
	first := map[string]stc.Plane{}
	for _, listed := range home.Devices {
		d := listed.At(day)
		sensor, plane := d.Irradiance.Sensor, d.Plane
		if d.Mount != nil && !d.Mount.Tracking {
			plane = &stc.Plane{Tilt: d.Mount.Tilt, Azimuth: d.Mount.Azimuth}
		}
		if sensor == nil || plane == nil || !d.HasRecords() {
			continue
		}
		if other, seen := first[sensor.ID]; !seen {
			first[sensor.ID] = *plane
		} else if degreesBetween(*plane, other) > alike {
			return sensor.ID
		}
	}
	return ""
}

// degreesBetween returns the angle between the normals of two planes.
func degreesBetween(a, b stc.Plane) float64 {
	const degree = math.Pi / 180
	sinA, cosA := math.Sincos(a.Tilt * degree)
	sinB, cosB := math.Sincos(b.Tilt * degree)
	return math.Acos(min(cosA*cosB+sinA*sinB*math.Cos((a.Azimuth-b.Azimuth)*degree), 1)) / degree
}

func (q *accounting) countDevices(wanted selection.Selection, withRecords int) {
	q.due = map[string]int{}
	matcher, total := wanted.Matcher(), 0
	for _, listed := range q.home.Devices {
		d := listed.At(q.period.last)
		if !d.HasRecords() || d.RetiredAt(q.period.first) || !d.SelectedBy(matcher) {
			continue
		}
		total++
		if parts := strings.Split(d.Location, "/"); q.GetBy() == "location" && d.Location != "" {
			q.due[strings.Join(parts[:min(q.depth, len(parts))], "/")]++
		}
	}
	q.due[inAll] = max(total, withRecords)
}

// inAll is a key that no group has.
const inAll = "\n"

func optional(x float64) *float64 {
	if math.IsNaN(x) {
		return nil
	}
	return &x
}

func (q *accounting) account(s records.Sums) *pb.EnergyAccount {
	plain := operation.Account{
		DC: s.DC, Clipping: s.Clipping, Curtailment: s.Curtailment, Outage: s.Outage, Delivered: s.Delivered, Reference: s.Reference,
		DaylightHours: s.DaylightHours, StoppedHours: s.StoppedHours,
	}
	corrected := operation.Account{Delivered: s.CorrectedDelivered, Reference: s.CorrectedReference, Corrected: s.Corrected}
	temperature := 25.0
	if q.ReferenceTemperature != nil {
		temperature = q.GetReferenceTemperature()
	}
	a := &pb.EnergyAccount{
		Site: q.home.ID, FirstDay: s.First.Format(time.DateOnly), LastDay: s.Last.Format(time.DateOnly), Devices: uint32(s.Devices),
		DcKwh: &s.DC, AcKwh: s.AC, ExpectedKwh: &s.Expected, OutageKwh: &s.Outage, CurtailmentKwh: &s.Curtailment, ClippingKwh: &s.Clipping,
		FaultKwh: &s.Fault, SoilingKwh: &s.Soiling, UnexplainedKwh: &s.Unexplained, EstimatedKwh: &s.Estimated,
		PerformanceRatio:          optional(plain.PerformanceRatio()),
		PerformanceRatioCorrected: optional(corrected.CorrectedPerformanceRatio(s.Gamma, temperature)),
		Availability:              optional(plain.Availability()), EnergyAvailability: optional(plain.EnergyAvailability()),
	}
	if s.Reference == 0 && s.Outage == 0 && s.StoppedHours > 0 {
		a.EnergyAvailability = nil // nothing tells what those hours have cost
	}
	devices, days := q.due[inAll], q.period
	switch q.GetBy() {
	case "day":
		a.Day, days = s.Group, period{s.First, s.First}
	case "month":
		start := s.First.AddDate(0, 0, 1-s.First.Day())
		a.Month, days = s.Group, days.within(period{start, start.AddDate(0, 1, -1)})
	case "device":
		a.Device, devices = s.Group, 1
	case "location":
		a.Location, devices = s.Group, max(q.due[s.Group], int(s.Devices))
	}
	a.Coverage = new(min(s.CoveredDays/(float64(devices)*days.days()), 1))
	return a
}

// notes says where the sums of the whole selection are less than they seem.
func (q *accounting) notes(s records.Sums) (notes []string) {
	// worthNoting is the share from which a shortcoming is told.
	const worthNoting = 0.05
	say := func(holds bool, format string, percent float64) {
		if holds {
			notes = append(notes, strings.Replace(format, "{}", fmt.Sprintf("%.0f %%", 100*percent), 1))
		}
	}
	covered := s.CoveredDays / (float64(q.due[inAll]) * q.period.days())
	say(covered < 1-worthNoting,
		"Records cover {} of the daylight in this period. Nothing is known of the rest, and no figure includes it.", covered)
	say(int(s.Devices) < q.due[inAll],
		"{} of the selected devices have no record at all in this period.", 1-float64(s.Devices)/float64(q.due[inAll]))
	say(s.Reference == 0,
		"No irradiance sensor works here, so there is no performance ratio, and the expected energy is that of the typical device.", 0)
	unmeasured := 1 - s.Delivered/cmp.Or(*cmp.Or(s.AC, new(0.0))+s.DeliveredAsDC, s.DC)
	say(s.Reference > 0 && unmeasured > worthNoting,
		"The performance ratio leaves out {} of the energy, for which no irradiance sensor worked.", unmeasured)
	// most is the share from which a sensor that fails only while the plant works is more likely on another clock.
	const most = 0.9
	say(s.Reference > 0 && unmeasured > most, "Check that the records and the sensor's readings are in the same time zone.", 0)
	say(q.home.Position == nil && (s.Reference == 0 || s.DarkDays > 0),
		"Where no irradiance sensor works, a standstill of the whole plant counts as night, so the availability may be too high. "+
			"Give the site its latitude and longitude.", 0)
	say(s.UnpricedHours > worthNoting*s.StoppedHours,
		"For {} of the stopped time neither a sensor nor a device worked, so its energy is unknown. "+
			"The outage is too low, and the performance ratio and the availability by energy are too high.", s.UnpricedHours/s.StoppedHours)
	if id := sensorOfTwoPlanes(q.home, q.period.last); id != "" {
		notes = append(notes, fmt.Sprintf("Devices that face different ways share the irradiance sensor %q, so the losses of some are wrong. "+
			"Name it only for those in its plane.", id))
	}
	say(s.DeliveredAsDC > 0,
		"{} of the energy in the performance ratio is DC, since no AC power is logged for it.", s.DeliveredAsDC/s.Delivered)
	say(s.Estimated > worthNoting*s.DC, "{} of the DC energy is estimated, since its records are frozen.", s.Estimated/s.DC)
	// mostLoss is about what cables, mismatch and the sensor's error leave unexplained on a sound plant.
	// mostGain is the expanded uncertainty of a sensor of which nothing is stated.
	const mostLoss, mostGain = 0.1, 0.05
	say(s.Unexplained > mostLoss*s.Expected,
		"{} of the expected energy is unexplained. Unless the modules have aged that much, "+
			"check the nameplates, series and parallel, the units, and the irradiance sensor.", s.Unexplained/s.Expected)
	say(s.Reference > 0 && -s.Unexplained > mostGain*s.Expected,
		"The devices gave {} more than the sensor's light allows, so the performance ratio is too high. "+
			"Check the nameplates, series and parallel, the units, and that the sensor is clean and in their plane.", -s.Unexplained/s.Expected)
	return notes
}
