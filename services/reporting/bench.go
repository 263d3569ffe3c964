package reporting

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/ivstream/ivstream/internal/engine/draft"
	"github.com/ivstream/ivstream/internal/hardware/station"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// maxSamples is the most samples of a job, and jobsListed the most jobs on a page.
const maxSamples, jobsListed = 1000, 200

// benchServer keeps a laboratory's jobs, and mounts their samples.
type benchServer struct {
	pb.UnimplementedBenchServiceServer
	service.Deps
}

// jobs returns each job that matches as it was last saved, newest first.
func jobs(ctx context.Context, db *store.DB, where store.Where) (all []*pb.Job, err error) {
	query := fmt.Sprintf("SELECT record FROM ivstream.job_rows WHERE %s ORDER BY time DESC LIMIT 1 BY job LIMIT %d", where.SQL(), jobsListed)
	err = db.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var record []byte
		if err := rows.Scan(&record); err != nil {
			return err
		}
		all = append(all, &pb.Job{})
		return protojson.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(record, all[len(all)-1])
	})
	return all, err
}

func findJob(ctx context.Context, db *store.DB, site, id string) (*pb.Job, error) {
	found, err := jobs(ctx, db, store.Where{}.And("site = ? AND job = ?", site, id))
	if err != nil || len(found) == 0 {
		return nil, cmp.Or(err, status.Errorf(codes.NotFound, "there is no job %.40q: add it on the Lab page", id))
	}
	return found[0], nil
}

func channelsOf(s *site.Site) (channels []*pb.BenchChannel, err error) {
	stations, err := station.Parse(s)
	if err != nil {
		return nil, status.Error(codes.FailedPrecondition, err.Error())
	}
	for _, name := range slices.Sorted(maps.Keys(stations)) {
		for _, t := range stations[name].Tracers {
			alone := station.Config{Tracers: []station.TracerConfig{t}}
			for _, d := range alone.SweptDevices() {
				channels = append(channels, &pb.BenchChannel{Tracer: t.ID, Device: d.ID})
			}
		}
	}
	return channels, nil
}

// GetBench implements pb.BenchServiceServer.
func (s benchServer) GetBench(ctx context.Context, r *pb.GetBenchRequest) (*pb.GetBenchResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	ofSite := store.Where{}.And("site = ?", v.Site.ID)
	saved, jobsErr := jobs(ctx, s.DB, ofSite)
	channels, err := channelsOf(v.Site)
	response := &pb.GetBenchResponse{Jobs: saved, Channels: channels}
	if err := cmp.Or(jobsErr, err); err != nil || len(channels) == 0 {
		return response, err
	}
	byDevice := map[string]*pb.BenchChannel{}
	for _, c := range channels {
		byDevice[c.GetDevice()] = c
	}
	where := ofSite.In("device", slices.Collect(maps.Keys(byDevice))).And("toDate(time) >= today() - 7")
	query := "SELECT device, argMax(sweep_id, time), max(time) FROM ivstream.results WHERE " + where.SQL() + " GROUP BY device"
	return response, s.DB.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var device, sweep string
		var at time.Time
		if err := rows.Scan(&device, &sweep, &at); err != nil {
			return err
		}
		byDevice[device].SweepId, byDevice[device].Swept = sweep, stamp(at)
		return nil
	})
}

func checkJob(s *site.Site, job *pb.Job) error {
	if job.GetId() == "" || job.GetCustomer() == "" || len(job.GetSamples()) == 0 || len(job.GetSamples()) > maxSamples {
		return fmt.Errorf("a job needs a name, a customer, and 1 to %d samples", maxSamples)
	}
	seen := map[string]bool{}
	for _, sample := range job.GetSamples() {
		switch {
		case sample.GetSerial() == "" || seen[sample.GetSerial()]:
			return fmt.Errorf("each sample needs a serial number of its own, but %.40q is empty or listed twice", sample.GetSerial())
		case !slices.ContainsFunc(s.ModuleTypes, func(m *site.ModuleType) bool { return m.ID == sample.GetModuleType() }):
			return fmt.Errorf("the site has no module type %.40q", sample.GetModuleType())
		}
		if err := intake.CheckName("serial number", sample.GetSerial()); err != nil {
			return err
		}
		seen[sample.GetSerial()] = true
	}
	return errors.Join(intake.CheckName("job", job.GetId()), intake.CheckName("customer", job.GetCustomer()))
}

// SaveJob implements pb.BenchServiceServer.
func (s benchServer) SaveJob(ctx context.Context, r *pb.SaveJobRequest) (*pb.SaveJobResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	record, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(r.GetJob())
	if err := cmp.Or(err, checkJob(v.Site, r.GetJob())); err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	return &pb.SaveJobResponse{}, s.DB.Insert(ctx, "job_rows", []string{"site", "job", "time", "who", "record"}, func(b driver.Batch) error {
		return b.Append(v.Site.ID, r.GetJob().GetId(), time.Now(), auth.Caller(ctx).Name, record)
	})
}

// checkAtRest refuses a change of samples under a campaign, which would file sweeps under the wrong one.
func (s benchServer) checkAtRest(ctx context.Context, known *site.Site, device string) error {
	channels, err := channelsOf(known)
	k := slices.IndexFunc(channels, func(c *pb.BenchChannel) bool { return c.GetDevice() == device })
	if k < 0 {
		return cmp.Or(err, status.Errorf(codes.NotFound, "%.40q is on no channel", device))
	}
	tracer := channels[k].GetTracer()
	list, err := pb.NewCampaignServiceClient(s.Host.Self).ListCampaigns(asCaller(ctx), &pb.ListCampaignsRequest{Site: known.ID})
	for _, c := range list.GetCampaigns() {
		if own := c.GetCampaign().GetTracers(); c.GetState() == station.Running && (len(own) == 0 || slices.Contains(own, tracer)) {
			return status.Errorf(codes.FailedPrecondition, "the campaign %q is sweeping on %s: stop it first", c.GetCampaign().GetId(), tracer)
		}
	}
	return err
}

// MountSample implements pb.BenchServiceServer.
func (s benchServer) MountSample(ctx context.Context, r *pb.MountSampleRequest) (*pb.MountSampleResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	job, err := findJob(ctx, s.DB, v.Site.ID, r.GetJob())
	k := slices.IndexFunc(job.GetSamples(), func(sample *pb.Sample) bool { return sample.GetSerial() == r.GetSerial() })
	if k < 0 {
		return nil, cmp.Or(err, status.Errorf(codes.NotFound, "the job has no sample %.40q", r.GetSerial()))
	}
	if err := s.checkAtRest(ctx, v.Site, r.GetInPlaceOf()); err != nil {
		return nil, err
	}
	text, err := draft.Mount(v.Site, v.Registry.GetText(), job.GetSamples()[k], r.GetInPlaceOf())
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	applied, err := pb.NewCalibrationServiceClient(s.Host.Self).Apply(asCaller(ctx), &pb.ApplyRequest{
		Site: v.Site.ID, Text: text, Files: v.Registry.GetFiles(), BasedOn: v.Number(),
		Note: fmt.Sprintf("mounted %s of job %s in place of %s", r.GetSerial(), r.GetJob(), r.GetInPlaceOf()),
	})
	return &pb.MountSampleResponse{Change: applied.GetChange()}, err
}
