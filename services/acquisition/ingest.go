package acquisition

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/telemetry"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// maxItems is the most sweeps and frames in one request.
const maxItems = 100_000

// ingest is the one way in, whatever the protocol.
type ingest struct {
	registry  *registry.Follower
	publisher *publisher
	known     *known
	received  metric.Int64Counter
}

func newIngest(deps service.Deps) *ingest {
	return &ingest{
		registry: deps.Registry, publisher: &publisher{bus: deps.Bus}, known: &known{bus: deps.Bus},
		received: telemetry.Counter("ivstream.ingested", "Sweeps, frames and records received, by kind and outcome"),
	}
}

// submit checks a request for the caller of ctx, and returns once all that it
// does not refuse is on disk. Its errors are fit for gRPC. It fills in the sweeps' site and id.
func (in *ingest) submit(ctx context.Context, request *pb.SubmitRequest) (*pb.SubmitResponse, error) {
	return in.submitAmong(ctx, request, in.sitesToCheck(ctx, request))
}

// submitAmong is submit with the sites against which names are checked, or nil for no check.
func (in *ingest) submitAmong(ctx context.Context, request *pb.SubmitRequest, sites registry.Snapshot) (*pb.SubmitResponse, error) {
	if n := len(request.GetSweeps()) + len(request.GetFrames()) + len(request.GetTables()); n > maxItems {
		return nil, status.Errorf(codes.InvalidArgument, "%d sweeps and frames are more than the limit of %d in one request", n, maxItems)
	}
	if err := checkImport(request.GetPartOf()); err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	ctx, span := telemetry.Tracer().Start(ctx, "acquisition submit")
	defer span.End()
	homes, err := in.homes(ctx, request)
	if err != nil {
		return nil, err
	}
	response := &pb.SubmitResponse{SweepIds: make([]string, len(request.GetSweeps()))}
	var frames []*pb.Frame
	var sweeps []*pb.Sweep
	for k, f := range request.GetFrames() {
		if err := admitFrame(f, homes); err != nil {
			response.RefusedFrames = append(response.RefusedFrames, &pb.Refusal{Index: uint32(k), Reason: err.Error()})
		} else {
			f.ImportId = request.GetPartOf().GetId()
			frames = append(frames, f)
		}
	}
	tables := admitTables(request, homes, response)
	verdicts := make([]error, len(request.GetSweeps()))
	for k, s := range request.GetSweeps() {
		verdicts[k] = admitSweep(s, homes)
	}
	if request.GetCountDuplicates() {
		response.DuplicateSweeps = in.known.sift(ctx, request, verdicts)
	}
	for k, s := range request.GetSweeps() {
		if verdicts[k] != nil {
			response.RefusedSweeps = append(response.RefusedSweeps, &pb.Refusal{Index: uint32(k), Reason: verdicts[k].Error()})
		} else {
			// A duplicate is published too. That changes nothing, unless the first copy was lost to a restore.
			sweeps, response.SweepIds[k] = append(sweeps, s), s.GetId()
		}
	}
	telemetry.NoteSweeps(span, sweeps, (*pb.Sweep).GetId)

	parts := importParts(ctx, request.GetPartOf(), frames, sweeps, tables)
	if err := in.publisher.publish(ctx, parts, frames, sweeps, tables); errors.Is(err, bus.ErrFull) {
		return nil, status.Error(codes.ResourceExhausted, "the backlog is full, so this was not confirmed: send it again later; 'ivstream status' says what is slow")
	} else if errors.Is(err, bus.ErrDiskFull) {
		return nil, status.Error(codes.ResourceExhausted,
			"the server's disk is full, so this was not confirmed: send it again once space is freed")
	} else if err != nil {
		return nil, status.Errorf(codes.Unavailable, "this was not confirmed, so send it again: %v", err)
	}
	if request.GetCountDuplicates() {
		in.known.remember(sweeps)
	}
	response.NewSweeps, response.Frames = uint32(len(sweeps))-response.GetDuplicateSweeps(), uint32(len(frames))
	response.Records = uint32(intake.CountRecords(tables...))
	response.Notices = notices(sites, frames, sweeps, tables)
	in.count(ctx, "record", int(response.GetRecords()), len(response.GetRefusedTables()))
	in.count(ctx, "sweep", len(sweeps), len(response.GetRefusedSweeps()))
	in.count(ctx, "frame", len(frames), len(response.GetRefusedFrames()))
	return response, nil
}

func (in *ingest) count(ctx context.Context, kind string, stored, refused int) {
	in.received.Add(ctx, int64(stored), metric.WithAttributes(attribute.String("kind", kind), attribute.String("outcome", "stored")))
	in.received.Add(ctx, int64(refused), metric.WithAttributes(attribute.String("kind", kind), attribute.String("outcome", "refused")))
}

// homes gives the request's site to its items and checks the caller's access. If
// some are left without a site, it returns the sites that they could belong to.
func (in *ingest) homes(ctx context.Context, request *pb.SubmitRequest) (registry.Snapshot, error) {
	named := map[string]bool{}
	for _, s := range request.GetSweeps() {
		s.Site = cmp.Or(s.GetSite(), request.GetSite())
		named[s.GetSite()] = true
	}
	for _, f := range request.GetFrames() {
		f.Site = cmp.Or(f.GetSite(), request.GetSite())
		named[f.GetSite()] = true
	}
	for _, t := range request.GetTables() {
		t.Site = cmp.Or(t.GetSite(), request.GetSite())
		named[t.GetSite()] = true
	}
	for site := range named {
		if err := auth.CheckSite(ctx, site); err != nil && site != "" {
			return nil, err
		}
	}
	if !named[""] {
		return nil, nil
	}
	sites, err := in.registry.Visible(ctx)
	if err != nil {
		return nil, status.Error(codes.Unavailable, err.Error())
	}
	return sites, nil
}

func admitSweep(s *pb.Sweep, homes registry.Snapshot) error {
	if err := intake.CheckSweep(s); err != nil {
		return err
	}
	if s.GetDevice() == "" {
		return errors.New("the sweep names no device: add a device column or pass --device")
	}
	if s.GetTime() == nil {
		return errors.New("the sweep has no time: add a time column or pass --time")
	}
	if s.GetSite() == "" {
		home, err := homes.Home(s.GetDevice())
		if err != nil {
			return err
		}
		s.Site = home.Registry.GetSite()
	}
	intake.Identify(s)
	return nil
}

func admitFrame(f *pb.Frame, homes registry.Snapshot) error {
	if err := intake.CheckFrame(f); err != nil || f.GetSite() != "" {
		return err
	}
	home, err := homes.Home(slices.Collect(maps.Keys(f.GetReadings()))...)
	if err == nil {
		f.Site = home.Registry.GetSite()
	}
	return err
}

// admitTables returns the tables of a request that are taken, and adds the others to the response.
func admitTables(request *pb.SubmitRequest, homes registry.Snapshot, response *pb.SubmitResponse) (taken []*pb.RecordTable) {
	for k, t := range request.GetTables() {
		if err := admitTable(t, homes); err != nil {
			response.RefusedTables = append(response.RefusedTables, &pb.Refusal{Index: uint32(k), Reason: err.Error()})
			continue
		}
		t.ImportId = request.GetPartOf().GetId()
		taken = append(taken, t)
	}
	return taken
}

func admitTable(t *pb.RecordTable, homes registry.Snapshot) error {
	if err := intake.CheckTable(t); err != nil || t.GetSite() != "" {
		return err
	}
	var sources []string
	for _, c := range t.GetColumns() {
		sources = append(sources, c.GetSource())
	}
	home, err := homes.Home(sources...)
	if err == nil {
		t.Site = home.Registry.GetSite()
	}
	return err
}
