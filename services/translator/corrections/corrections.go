// Package corrections answers the calls that put mistakes in stored data right.
package corrections

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/retraction"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// maxReasonBytes bounds a reason, which each revised result repeats as its cause.
const maxReasonBytes = 1000

type server struct {
	pb.UnimplementedCorrectionServiceServer
	service.Deps
}

// Register adds the service to its host.
func Register(deps service.Deps) {
	pb.RegisterCorrectionServiceServer(deps.Host.GRPC, server{Deps: deps})
}

func invalid(err error) error { return status.Error(codes.InvalidArgument, err.Error()) }

func checkSelection(s *pb.DataSelection) error {
	switch {
	case selection.Of(s).IsEmpty() && len(s.GetSensors()) == 0 && s.GetImportId()+s.GetReplacedBy() == "":
		return errors.New("say what is meant: devices (--device, --location, --tag), sensors (--sensor) or an import (--import)")
	case s.GetImportId() != "" && s.GetReplacedBy() != "":
		return errors.New("give either import_id or replaced_by")
	case s.GetFrom() != nil && s.GetUntil() != nil && !s.GetFrom().AsTime().Before(s.GetUntil().AsTime()):
		return errors.New("the period is empty: --until must be later than --from, and is not itself included")
	}
	return errors.Join(selection.Of(s).Check(), selection.Selection{Devices: s.GetSensors()}.Check(),
		intake.CheckName("import", s.GetImportId()), intake.CheckName("import", s.GetReplacedBy()))
}

// Retract implements pb.CorrectionServiceServer.
func (s server) Retract(ctx context.Context, request *pb.RetractRequest) (*pb.RetractResponse, error) {
	if err := checkSelection(request.GetSelection()); err != nil {
		return nil, invalid(err)
	}
	reason := strings.TrimSpace(request.GetReason())
	if reason == "" && !request.GetDryRun() || len(reason) > maxReasonBytes {
		return nil, status.Errorf(codes.InvalidArgument, "give a reason (--reason) of at most %d bytes: it stays on record", maxReasonBytes)
	}
	// A retraction covers all that was confirmed before it. The results tell which device an alias stood for.
	for _, c := range []bus.Consumer{bus.RegistryToCalibration, bus.RawToTranslator, bus.TranslatedToUncertainty} {
		if err := s.Bus.AwaitStored(ctx, c); err != nil {
			return nil, err
		}
	}
	scopes, err := s.scopes(ctx, request.GetSite(), request.GetSelection())
	if err != nil {
		return nil, err
	}
	response := &pb.RetractResponse{}
	for _, scope := range scopes {
		r := &pb.Retraction{Site: scope.Site, Selection: scope.Selection, Reason: reason, Who: auth.Caller(ctx).Name, Time: timestamppb.Now()}
		if request.GetDryRun() {
			err = s.preview(ctx, scope, r, response)
		} else {
			err = s.make(ctx, scope, r)
		}
		if err != nil {
			return nil, err
		}
		if r.GetSweeps()+r.GetReadings()+r.GetRecords() > 0 {
			response.Retractions = append(response.Retractions, r)
		}
	}
	return response, nil
}

func (s server) preview(ctx context.Context, scope retraction.Scope, r *pb.Retraction, response *pb.RetractResponse) error {
	if err := scope.Count(ctx, s.DB, r); err != nil {
		return err
	}
	others, err := scope.KeptBy(ctx, s.DB)
	response.KeptBy = append(response.KeptBy, others...)
	return err
}

func (s server) make(ctx context.Context, scope retraction.Scope, r *pb.Retraction) error {
	r.Id = "r-" + strings.ToLower(rand.Text()[:10])
	if err := scope.WriteLists(ctx, s.DB, r); err != nil || r.GetSweeps()+r.GetReadings()+r.GetRecords() == 0 {
		return err
	}
	return s.order(ctx, r)
}

// order returns once a retraction, or its undoing, is on record, so that the caller's next step sees it.
func (s server) order(ctx context.Context, r *pb.Retraction) error {
	if err := retraction.Order(ctx, s.Bus, r); err != nil {
		return status.Errorf(codes.Unavailable, "this was not confirmed, so try again: %v", err)
	}
	where := store.Where{}.And("site = ? AND id = ? AND (undone IS NOT NULL OR ?)", r.GetSite(), r.GetId(), r.GetUndone() == nil)
	for {
		found, err := retraction.List(ctx, s.DB, where)
		if err != nil || len(found) > 0 {
			return err
		}
		if !retry.Sleep(ctx, 25*time.Millisecond) {
			return ctx.Err()
		}
	}
}

// scopes returns what a selection covers, for each site.
func (s server) scopes(ctx context.Context, site string, wanted *pb.DataSelection) ([]retraction.Scope, error) {
	sites, err := s.Registry.Visible(ctx)
	if err != nil {
		return nil, err
	}
	var scopes []retraction.Scope
	switch {
	case wanted.GetImportId()+wanted.GetReplacedBy() != "":
		scopes, err = s.scopesOfImport(ctx, site, wanted)
	case site != "":
		scopes = []retraction.Scope{{Site: site}}
	default:
		only, err := s.Registry.Current(ctx, "")
		if err != nil {
			return nil, err
		}
		scopes = []retraction.Scope{{Site: only.Site.ID}}
	}
	for k := range scopes {
		scopes[k].Selection = wanted
		if home, devices := sites.Of(scopes[k].Site).Site, selection.Of(wanted); home.HasAliases() && !devices.IsEmpty() {
			for _, id := range home.Select(devices, time.Time{}) {
				scopes[k].DeviceAliases = append(scopes[k].DeviceAliases, home.LastingAliases(id)...)
			}
		}
		if len(wanted.GetSensors()) > 0 {
			scopes[k].SensorAliases = sites.Of(scopes[k].Site).Site.AliasesOfSensors(wanted.GetSensors())
		}
	}
	return scopes, err
}

// scopesOfImport has a scope for each site of the import and, for a replacement, of the earlier imports of its file.
func (s server) scopesOfImport(ctx context.Context, site string, wanted *pb.DataSelection) ([]retraction.Scope, error) {
	own, err := s.importNamed(ctx, site, wanted.GetImportId()+wanted.GetReplacedBy())
	if err != nil {
		return nil, err
	}
	var earlier []*pb.Import
	if wanted.GetReplacedBy() != "" {
		if earlier, err = s.earlierImports(ctx, own); err != nil {
			return nil, err
		}
	}
	var scopes []retraction.Scope
	for k, i := range slices.Concat(own, earlier) {
		at := slices.IndexFunc(scopes, func(scope retraction.Scope) bool { return scope.Site == i.GetSite() })
		if at < 0 {
			at = len(scopes)
			scopes = append(scopes, retraction.Scope{Site: i.GetSite(), Span: spanOf(i)})
		}
		scope := &scopes[at]
		scope.Span = store.Span{From: min(scope.Span.From, spanOf(i).From), Until: max(scope.Span.Until, spanOf(i).Until)}
		if k >= len(own) {
			scope.Superseded = append(scope.Superseded, i.GetId())
		}
	}
	return scopes, nil
}

// UndoRetraction implements pb.CorrectionServiceServer.
func (s server) UndoRetraction(ctx context.Context, request *pb.UndoRetractionRequest) (*pb.UndoRetractionResponse, error) {
	if len(request.GetReason()) > maxReasonBytes {
		return nil, status.Errorf(codes.InvalidArgument, "the reason is longer than the limit of %d bytes", maxReasonBytes)
	}
	where := results.OfSite(ctx, request.GetSite()).And("undone IS NULL")
	if request.GetId() != "" {
		where = where.And("id = ?", request.GetId())
	} else if err := checkSelection(request.GetSelection()); err != nil {
		return nil, status.Errorf(codes.InvalidArgument, "name the retraction by its id, or %v", err)
	}
	standing, err := retraction.List(ctx, s.DB, where)
	if err != nil {
		return nil, err
	}
	if request.GetId() == "" {
		standing = slices.DeleteFunc(standing, func(r *pb.Retraction) bool { return !madeWith(r, request.GetSelection()) })
	}
	if len(standing) == 0 {
		return nil, status.Error(codes.NotFound, "no such retraction stands: 'ivstream retractions' lists them")
	}
	for _, r := range standing {
		if request.GetDryRun() {
			continue
		}
		r.Undone, r.UndoneBy, r.UndoneReason, r.Finished = timestamppb.Now(), auth.Caller(ctx).Name, request.GetReason(), false
		if err := s.order(ctx, r); err != nil {
			return nil, err
		}
	}
	return &pb.UndoRetractionResponse{Retractions: standing}, nil
}

// madeWith reports whether a retraction has the given selection. A selection without a period matches any period.
func madeWith(r *pb.Retraction, wanted *pb.DataSelection) bool {
	made := proto.CloneOf(r.GetSelection())
	if wanted.GetFrom() == nil && wanted.GetUntil() == nil {
		made.From, made.Until = nil, nil
	}
	return proto.Equal(made, wanted)
}

// ListRetractions implements pb.CorrectionServiceServer.
func (s server) ListRetractions(ctx context.Context, request *pb.ListRetractionsRequest) (*pb.ListRetractionsResponse, error) {
	where := results.OfSite(ctx, request.GetSite())
	if request.GetId() != "" {
		where = where.And("id = ?", request.GetId())
	}
	found, err := retraction.List(ctx, s.DB, where)
	return &pb.ListRetractionsResponse{Retractions: found}, err
}
