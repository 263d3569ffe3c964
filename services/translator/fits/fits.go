// Package fits is the translator's FittingService.
package fits

import (
	"context"
	"errors"
	"math"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/engine/fitting"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/readings"
	"github.com/ivstream/ivstream/internal/storage/results"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

type server struct {
	pb.UnimplementedFittingServiceServer
	service.Deps
}

// Register adds the service to the host.
func Register(deps service.Deps) {
	pb.RegisterFittingServiceServer(deps.Host.GRPC, &server{Deps: deps})
}

// refused gives a fit's error the code of a request that its data cannot answer.
func refused[T any](response T, err error) (T, error) {
	if _, ok := status.FromError(err); !ok {
		err = status.Error(codes.InvalidArgument, err.Error())
	}
	return response, err
}

// version returns the site of a request, or nil if it names none and none is needed.
func (s *server) version(ctx context.Context, name string, needed bool) (*registry.Version, error) {
	if name == "" && !needed {
		return nil, nil
	}
	return s.Registry.Current(ctx, name)
}

// gather returns a request's sweeps. With raw, stored ones are analysed anew under
// the gates of a warm-up, or for a reading that results do not keep.
func (s *server) gather(ctx context.Context, name string, wanted *pb.FitData, stored bool, raw *pb.FitTempcoRequest) (*fitting.Data, error) {
	stored = stored && len(wanted.GetSweeps()) == 0
	v, err := s.version(ctx, name, stored || wanted.GetModuleType() != "")
	if err != nil {
		return nil, err
	}
	engine := analysis.New(nil)
	if v != nil {
		engine = v.Engine
	}
	if v != nil && raw.GetWarmUp() {
		own, err := site.ParseStored("the site file", []byte(v.Registry.GetText()), v.Registry.GetFiles())
		if err != nil {
			return nil, err
		}
		fitting.ApplySolarBoxGates(own)
		engine = registry.VersionOf(v.Registry, own).Engine
	}
	data, err := fitting.NewData(engine, wanted)
	if err != nil {
		return nil, err
	}
	if stored {
		err = s.load(ctx, v, engine, wanted, raw.GetWarmUp() || len(raw.GetInjection()) > 0, data)
	}
	for _, f := range wanted.GetFrames() {
		if err == nil {
			err = data.AddFrame(f)
		}
	}
	for _, sweep := range wanted.GetSweeps() {
		if err == nil {
			err = data.AddSweep(sweep)
		}
	}
	if err != nil {
		return nil, err
	}
	return data, data.Finish()
}

// mostAnew is the most stored sweeps that are analysed anew for one fit.
const mostAnew = 5000

func (s *server) load(ctx context.Context, v *registry.Version, engine *analysis.Engine, wanted *pb.FitData, anew bool, data *fitting.Data) error {
	where, err := results.Matching(ctx, v.Registry.GetSite(), wanted.GetFilter())
	if err != nil {
		return err
	}
	if id := wanted.GetModuleType(); id != "" {
		where = where.And("module_type = ?", id)
	}
	const order = "ORDER BY time, device, sweep_id"
	if !anew {
		var unfit error
		err := results.Each(ctx, s.DB, where, order, func(r *pb.Result) error {
			unfit = data.AddResult(r)
			return unfit
		})
		if unfit != nil {
			return unfit
		}
		return unavailable(err)
	}
	found, err := results.List(ctx, s.DB, where, order+" LIMIT 5001")
	if err != nil || len(found) == 0 {
		return unavailable(err)
	}
	if len(found) > mostAnew {
		return errors.New("more than 5,000 stored sweeps match, which is no warm-up: choose one with --campaign, --from or --until")
	}
	sweeps, err := archive.Sweeps(ctx, s.DB, archive.Among(found, (*pb.Result).GetSweepId))
	if err != nil {
		return unavailable(err)
	}
	around, err := archive.Context(ctx, s.DB, engine, sweeps)
	if err != nil {
		return unavailable(err)
	}
	for _, sweep := range sweeps {
		if err := data.Analyse(sweep, around); err != nil {
			return err
		}
	}
	return nil
}

func unavailable(err error) error {
	if err == nil {
		return nil
	}
	return status.Errorf(codes.Unavailable, "reading the stored data: %v", err)
}

// FitTempco implements pb.FittingServiceServer.
func (s *server) FitTempco(ctx context.Context, r *pb.FitTempcoRequest) (*pb.FitTempcoResponse, error) {
	data, err := refused(s.gather(ctx, r.GetSite(), r.GetData(), true, r))
	if err != nil {
		return nil, err
	}
	return refused(data.Tempco(r))
}

// FitCorrection implements pb.FittingServiceServer.
func (s *server) FitCorrection(ctx context.Context, r *pb.FitCorrectionRequest) (*pb.FitCorrectionResponse, error) {
	data, err := refused(s.gather(ctx, r.GetSite(), r.GetData(), true, nil))
	if err != nil {
		return nil, err
	}
	return refused(data.Correction(r))
}

// FitEfficiency implements pb.FittingServiceServer.
func (s *server) FitEfficiency(ctx context.Context, r *pb.FitEfficiencyRequest) (*pb.FitEfficiencyResponse, error) {
	data, err := refused(s.gather(ctx, r.GetSite(), r.GetData(), !fitting.FromDatasheet(r.GetDatasheet()), nil))
	if err != nil {
		return nil, err
	}
	return refused(data.Efficiency(r))
}

// StoreFit implements pb.FittingServiceServer. The calibration service owns the registry, so it makes the change, for the same caller.
func (s *server) StoreFit(ctx context.Context, r *pb.StoreFitRequest) (*pb.StoreFitResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	text, err := refused(fitting.Merge([]byte(v.Registry.GetText()), v.Registry.GetFiles(), r.GetModuleType(), r.GetYaml()))
	if err != nil {
		return nil, err
	}
	if tokens := metadata.ValueFromIncomingContext(ctx, "authorization"); len(tokens) > 0 {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", tokens[0])
	}
	applied, err := pb.NewCalibrationServiceClient(s.Host.Self).Apply(ctx, &pb.ApplyRequest{
		Site: v.Registry.GetSite(), Name: "a fit of " + r.GetModuleType(), Text: string(text), Files: v.Registry.GetFiles(),
		DryRun: r.GetDryRun(),
	})
	return &pb.StoreFitResponse{Change: applied.GetChange()}, err
}

// EstimateYield implements pb.FittingServiceServer.
func (s *server) EstimateYield(ctx context.Context, r *pb.EstimateYieldRequest) (*pb.EstimateYieldResponse, error) {
	v, err := s.version(ctx, r.GetSite(), r.GetDevice()+r.GetModuleType() != "" || len(r.GetSeries()) == 0)
	if err != nil {
		return nil, err
	}
	if v == nil {
		return refused(fitting.Yield(nil, r))
	}
	if len(r.GetSeries()) == 0 {
		if r.Series, err = refused(s.weather(ctx, v, r)); err != nil {
			return nil, err
		}
	}
	return refused(fitting.Yield(v.Site, r))
}

// weather returns the five-minute means of a device's sensors.
func (s *server) weather(ctx context.Context, v *registry.Version, r *pb.EstimateYieldRequest) (series []*pb.Weather, err error) {
	if r.GetDevice() == "" && len(v.Site.Devices) == 1 {
		r.Device = v.Site.Devices[0].ID
	}
	d := v.Site.Device(r.GetDevice())
	if d == nil || d.Irradiance.Sensor == nil || len(d.Temperature.Sensors) == 0 {
		return nil, errors.New("give a series, or with --device a device of the site that has an irradiance and a temperature sensor")
	}
	source := readings.Source{DB: s.DB, Version: v}
	from, until, ok, err := source.Span(ctx, d.Irradiance.Sensor.ID)
	if err != nil {
		return nil, unavailable(err)
	} else if !ok {
		return nil, errors.New("the device's irradiance sensor has no stored readings")
	}
	if r.GetFrom() != nil {
		from = r.GetFrom().AsTime()
	}
	if r.GetUntil() != nil {
		until = r.GetUntil().AsTime().Add(-time.Microsecond)
	}
	grid, err := readings.NewGrid(from, until, 5*time.Minute)
	if err != nil {
		return nil, err
	}
	var columns [][]float64
	for _, sensor := range append([]*site.Sensor{d.Irradiance.Sensor}, d.Temperature.Sensors...) {
		values, err := source.Certified(ctx, grid, sensor)
		if err != nil {
			return nil, unavailable(err)
		}
		columns = append(columns, values)
	}
	temperatures := make([]float64, len(d.Temperature.Sensors))
	for k, reading := range columns[0] {
		for j := range temperatures {
			temperatures[j] = columns[j+1][k]
		}
		g, t, known := d.Logged(reading, temperatures)
		if known && math.Abs(g-1000) < 1100 {
			series = append(series, &pb.Weather{Time: timestamppb.New(grid.Time(k)), Irradiance: g, Temperature: t})
		}
	}
	return series, nil
}
