package energy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/metrology/pool"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/rating"
	"github.com/ivstream/ivstream/pv/stc"
)

// ErrNoRating says that the records do not allow a rating.
var ErrNoRating = errors.New("there is no rating")

const (
	// A rating is of usualDays unless asked otherwise, and of mostDays at most, since their readings are held in memory.
	usualDays, mostDays = 30, 400
	// A rating analyses about ratedRecords, and may take ratedPerDevice of each device. More would not narrow its uncertainty.
	ratedRecords, ratedPerDevice = 200_000, 500
	// ratedAtOnce is how many devices' records are read together.
	ratedAtOnce = 200
)

// CheckRating returns what is wrong with a request for a rating.
func CheckRating(r *pb.GetRatingRequest) error {
	within := func(x *float64, least, most float64) bool { return x == nil || *x >= least && *x <= most }
	at := cmp.Or(r.GetConditions(), &pb.ReportingConditions{})
	switch {
	case r.GetBy() != "" && r.GetBy() != "device":
		return fmt.Errorf("a rating cannot be given by %.50q: use device, or ask for each location in turn", r.GetBy())
	case !within(at.Irradiance, 400, 1400) || !within(at.AmbientTemperature, -60, 60) || !within(at.WindSpeed, 0, 30):
		return errors.New("the reporting conditions must lie within 400 to 1400 W/m², -60 to 60 °C and 0 to 30 m/s")
	}
	return Check(&pb.GetEnergyRequest{Filter: r.GetFilter()})
}

// rater is a request for a rating at work.
type rater struct {
	*plant
	db      *store.DB
	request *pb.GetRatingRequest
	period  period
	log     stc.Log
	// reporting is nil until a device has records that give the conditions. All devices are then rated under those.
	reporting *rating.Conditions
}

// Rate answers a request that has passed [CheckRating].
func Rate(ctx context.Context, db *store.DB, v *registry.Version, request *pb.GetRatingRequest) (*pb.GetRatingResponse, error) {
	r := &rater{plant: newPlant(v), db: db, request: request}
	if err := r.findPeriod(ctx); err != nil {
		return nil, err
	}
	if err := r.loadReadings(ctx); err != nil {
		return nil, err
	}
	sweeps, err := r.loadSweeps(ctx)
	if err != nil {
		return nil, err
	}
	response := &pb.GetRatingResponse{
		Site: v.Site.ID, FirstDay: r.period.first.Format(time.DateOnly), LastDay: r.period.last.Format(time.DateOnly),
	}
	var all ratingSum
	err = r.eachDevice(ctx, func(d *ratedDevice) {
		all.add(d, sweeps.of(d.id))
		if request.GetBy() == "device" {
			var own ratingSum
			own.add(d, sweeps.of(d.id))
			response.Ratings = append(response.Ratings, own.message(d.id, sweeps.all))
		}
	})
	if err != nil {
		return nil, err
	}
	if all.stc.devices == 0 {
		return nil, fmt.Errorf("%w from %s to %s: %s", ErrNoRating, response.GetFirstDay(), response.GetLastDay(),
			cmp.Or(all.stc.refusal, "no selected device has operating records"))
	}
	if request.GetBy() == "" {
		response.Ratings = []*pb.Rating{all.message("", sweeps.all)}
	}
	if all.capacity.devices > 0 {
		at := r.reporting
		response.Conditions = &pb.ReportingConditions{Irradiance: &at.Irradiance, AmbientTemperature: &at.Air, WindSpeed: optional(at.Wind)}
	}
	response.Notes = all.notes()
	return response, nil
}

func (r *rater) findPeriod(ctx context.Context) (err error) {
	var labelled period
	if labelled.first, labelled.last, err = records.LabelledDays(ctx, r.db, r.Site.ID); err != nil {
		return err
	}
	if labelled.last.Unix() == 0 {
		return fmt.Errorf("%w: the site has no operating records", ErrNoRating)
	}
	r.period = periodOf(r.request.GetFilter(), labelled, r.Site.Location).within(labelled)
	if r.request.GetFilter().GetFrom() == nil {
		r.period = r.period.within(period{r.period.last.AddDate(0, 0, 1-usualDays), r.period.last})
	}
	switch days := r.period.days(); {
	case days == 0:
		return fmt.Errorf("%w: the site's records are from %s to %s", ErrNoRating,
			labelled.first.Format(time.DateOnly), labelled.last.Format(time.DateOnly))
	case days > mostDays:
		return fmt.Errorf("%w of %.0f days: ask for %d at most", ErrNoRating, days, mostDays)
	}
	return nil
}

func (r *rater) loadReadings(ctx context.Context) error {
	readings, err := records.LoadReadings(ctx, r.db, r.Site.ID, r.stamps(r.period.first, r.period.last), r.Site.Averaging.Ahead)
	if err != nil {
		return err
	}
	r.convert(readings)
	for _, sensor := range r.Site.Sensors {
		for _, name := range append([]string{sensor.ID}, r.Site.SensorAliases(sensor.ID)...) {
			c := cmp.Or(readings[name], &records.Channel{})
			for k, stamp := range c.Stamps {
				r.log.AddReading(sensor.ID, time.Unix(stamp, 0), c.Values[k])
			}
		}
	}
	r.log.Seal()
	return nil
}

// sweptDevices has the sums of the sweeps in the same period, in percent of the nameplates.
type sweptDevices struct {
	all      *pool.Sums
	byDevice map[string]*pool.Group
}

func (s sweptDevices) of(device string) *pool.Group { return s.byDevice[device] }

func (r *rater) loadSweeps(ctx context.Context) (s sweptDevices, err error) {
	f := proto.CloneOf(cmp.Or(r.request.GetFilter(), &pb.ResultFilter{}))
	f.From, f.Until = timestamppb.New(r.hour(r.period.first, 0)), timestamppb.New(r.hour(r.period.last, 24))
	f.ExcludeCodes = []string{stc.OperatingPoint}
	where, err := results.Matching(ctx, r.Site.ID, f)
	if err != nil {
		return s, err
	}
	sums, err := aggregate.Load(ctx, r.db, where, nil, aggregate.Options{Relative: true, NoTrend: true})
	if err != nil {
		return s, err
	}
	s = sweptDevices{all: &sums.Sums, byDevice: map[string]*pool.Group{}}
	for _, g := range sums.Groups {
		s.byDevice[g.Device] = g
	}
	return s, nil
}

// eachDevice rates the selected devices that have records, or should have.
func (r *rater) eachDevice(ctx context.Context, take func(*ratedDevice)) error {
	matcher := selection.Of(r.request.GetFilter()).Matcher()
	selected := slices.DeleteFunc(slices.Clone(r.Site.Devices), func(listed *site.Device) bool {
		d := listed.At(r.noon(r.period.last))
		return d.RetiredAt(r.noon(r.period.first)) || !d.SelectedBy(matcher)
	})
	most := max(ratedPerDevice, ratedRecords/max(len(selected), 1))
	days := store.Where{}.And("site = ?", r.Site.ID).
		And("day BETWEEN ? AND ?", r.period.first.Format(time.DateOnly), r.period.last.Format(time.DateOnly))
	for devices := range slices.Chunk(selected, ratedAtOnce) {
		names := (&block{devices: devices}).sources()
		tracked, err := records.Tracking(ctx, r.db, days.In("device", names), most)
		if err != nil {
			return err
		}
		brought, err := records.Load(ctx, r.db, r.Site.ID, r.stamps(r.period.first, r.period.last), names, intake.Irradiance, intake.Temperature)
		if err != nil {
			return err
		}
		for _, d := range devices {
			if len(tracked[d.ID]) > 0 || d.HasRecords() {
				take(deviceRater{rater: r, device: d, tracked: tracked[d.ID], brought: brought}.rate())
			}
		}
	}
	return nil
}

// conditions returns the reporting conditions: those of the request and, for the rest, typical ones of the first records given.
func (r *rater) conditions(sound []rating.Record) (rating.Conditions, error) {
	if r.reporting != nil {
		return *r.reporting, nil
	}
	at, err := rating.Reporting(sound)
	if err != nil {
		return at, err
	}
	asked := cmp.Or(r.request.GetConditions(), &pb.ReportingConditions{})
	if asked.WindSpeed != nil && math.IsNaN(at.Wind) {
		return at, errors.New("a wind speed is asked for, and no sensor measures it")
	}
	at.Irradiance = *cmp.Or(asked.Irradiance, new(math.Round(at.Irradiance)))
	at.Air = *cmp.Or(asked.AmbientTemperature, new(math.Round(10*at.Air)/10))
	at.Wind = *cmp.Or(asked.WindSpeed, new(math.Round(10*at.Wind)/10))
	return at, nil
}
