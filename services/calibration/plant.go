package calibration

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/logbook"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/registry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// plantServer tells how a plant is built, and keeps its log in the registry.
type plantServer struct {
	pb.UnimplementedPlantServiceServer
	service *Service
}

func stampOf(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}

func periodMessage(s *site.Site, d *site.Device) *pb.DevicePeriod {
	return &pb.DevicePeriod{
		Site: s.ID, Device: d.ID, Location: d.Location, Position: d.PositionLabel, Tags: d.Tags, Serial: d.Serial, Aliases: d.Aliases,
		ModuleType: d.Module.ID, Series: uint32(d.Series), Parallel: uint32(d.Parallel), PmaxNameplate: d.Nameplate(),
		Instrument: d.Instrument.ID, ValidFrom: stampOf(d.ValidFrom), ValidUntil: stampOf(d.ValidUntil),
	}
}

// selected returns the site of a request, and its selection.
func (p plantServer) selected(ctx context.Context, id string, r selection.Message) (*registry.Version, selection.Selection, error) {
	wanted := selection.Of(r)
	if err := wanted.Check(); err != nil {
		return nil, wanted, invalid(err)
	}
	v, err := p.service.Registry.Current(ctx, id)
	return v, wanted, err
}

// ListDevices implements pb.PlantServiceServer.
func (p plantServer) ListDevices(ctx context.Context, r *pb.ListDevicesRequest) (*pb.ListDevicesResponse, error) {
	v, wanted, err := p.selected(ctx, r.GetSite(), r)
	if err != nil {
		return nil, err
	}
	response, matcher := &pb.ListDevicesResponse{}, wanted.Matcher()
	for _, device := range v.Site.Devices {
		for _, d := range device.Periods() {
			if d.SelectedBy(matcher) {
				response.Devices = append(response.Devices, periodMessage(v.Site, d))
			}
		}
	}
	return response, nil
}

// AddLogEntry implements pb.PlantServiceServer.
func (p plantServer) AddLogEntry(ctx context.Context, r *pb.AddLogEntryRequest) (*pb.AddLogEntryResponse, error) {
	v, err := p.service.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	given := r.GetEntry()
	if given != nil && given.GetTime() == nil {
		given.Time = timestamppb.New(time.Now().Truncate(time.Second))
	}
	entry, err := logbook.Prepare(v.Site, given)
	if err != nil {
		return nil, invalid(err)
	}
	if !r.GetDryRun() {
		// The files are stored first, so that no entry names one that is missing.
		if err := p.storeAttachments(ctx, v.Site.ID, entry, given); err != nil {
			return nil, err
		}
	}
	response := &pb.AddLogEntryResponse{}
	add := func(_ *registry.Version, next *pb.Registry) error {
		if response.Entry = logbook.Twin(next.GetLog(), entry); response.GetEntry() != nil {
			return nil
		}
		if len(next.GetLog()) == logbook.MaxEntries {
			return fmt.Errorf("the log has reached its limit of %d entries", logbook.MaxEntries)
		}
		e := proto.CloneOf(entry)
		e.Id, e.Who, e.Recorded = strconv.Itoa(len(next.GetLog())+1), auth.Caller(ctx).Name, timestamppb.Now()
		next.Log, next.Change = append(next.GetLog(), e), fmt.Sprintf("logged %s as entry %s", e.GetKind(), e.GetId())
		response.Entry = e
		return nil
	}
	response.Change, err = p.service.change(ctx, edit{site: v.Site.ID, dryRun: r.GetDryRun(), apply: add})
	return response, err
}

func (p plantServer) storeAttachments(ctx context.Context, site string, entry, given *pb.LogEntry) error {
	if len(entry.GetAttachments()) == 0 {
		return nil
	}
	return p.service.DB.Insert(ctx, "attachment_rows", []string{"site", "sha256", "data"}, func(batch driver.Batch) error {
		for k, a := range entry.GetAttachments() {
			if err := batch.Append(site, a.GetSha256(), given.GetAttachments()[k].GetData()); err != nil {
				return err
			}
		}
		return nil
	})
}

func noSuchEntry(id string) error {
	return status.Errorf(codes.NotFound, "the log has no entry %q: 'ivstream log list' shows their ids", id)
}

// WithdrawLogEntry implements pb.PlantServiceServer.
func (p plantServer) WithdrawLogEntry(ctx context.Context, r *pb.WithdrawLogEntryRequest) (*pb.WithdrawLogEntryResponse, error) {
	v, err := p.service.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	if strings.TrimSpace(r.GetReason()) == "" || len(r.GetReason()) > logbook.MaxTextBytes {
		return nil, status.Errorf(codes.InvalidArgument, "give a reason (--reason) of at most %d bytes", logbook.MaxTextBytes)
	}
	withdraw := func(_ *registry.Version, next *pb.Registry) error {
		e := logbook.Find(next.GetLog(), r.GetId())
		if e == nil {
			return noSuchEntry(r.GetId())
		}
		if e.GetWithdrawn() == nil {
			e.Withdrawn, e.WithdrawnBy, e.WithdrawnReason = timestamppb.Now(), auth.Caller(ctx).Name, r.GetReason()
			next.Change = fmt.Sprintf("withdrew log entry %s: %s", e.GetId(), r.GetReason())
		}
		return nil
	}
	change, err := p.service.change(ctx, edit{site: v.Site.ID, dryRun: r.GetDryRun(), apply: withdraw})
	return &pb.WithdrawLogEntryResponse{Change: change}, err
}

// ListLog implements pb.PlantServiceServer.
func (p plantServer) ListLog(ctx context.Context, r *pb.ListLogRequest) (*pb.ListLogResponse, error) {
	v, wanted, err := p.selected(ctx, r.GetSite(), r)
	if err != nil {
		return nil, err
	}
	if r.GetKind() != "" && !slices.Contains(logbook.Kinds(), r.GetKind()) {
		return nil, status.Errorf(codes.InvalidArgument, "the kind %q is not one of %s", r.GetKind(), strings.Join(logbook.Kinds(), ", "))
	}
	response, matcher := &pb.ListLogResponse{}, wanted.Matcher()
	for _, e := range v.Registry.GetLog() {
		selected := func(id string) bool { return v.Site.Device(id).At(e.GetTime().AsTime()).SelectedBy(matcher) }
		if isAskedFor(e, r) && (wanted.IsEmpty() || slices.ContainsFunc(logbook.Covered(v.Site, e), selected)) {
			response.Entries = append(response.Entries, e)
		}
	}
	slices.SortStableFunc(response.GetEntries(), func(a, b *pb.LogEntry) int { return a.GetTime().AsTime().Compare(b.GetTime().AsTime()) })
	return response, nil
}

func isAskedFor(e *pb.LogEntry, r *pb.ListLogRequest) bool {
	start := e.GetTime().AsTime()
	reachesFrom := r.GetFrom() == nil || !start.Before(r.GetFrom().AsTime()) || e.GetUntil().AsTime().After(r.GetFrom().AsTime())
	return reachesFrom && (r.GetUntil() == nil || start.Before(r.GetUntil().AsTime())) &&
		(r.GetKind() == "" || r.GetKind() == e.GetKind()) && (r.GetWithWithdrawn() || e.GetWithdrawn() == nil)
}

// GetAttachment implements pb.PlantServiceServer.
func (p plantServer) GetAttachment(ctx context.Context, r *pb.GetAttachmentRequest) (*pb.GetAttachmentResponse, error) {
	v, err := p.service.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	e := logbook.Find(v.Registry.GetLog(), r.GetId())
	if e == nil {
		return nil, noSuchEntry(r.GetId())
	}
	var names []string
	for _, a := range e.GetAttachments() {
		names = append(names, a.GetName())
		if a.GetName() != r.GetName() && (r.GetName() != "" || len(e.GetAttachments()) > 1) {
			continue
		}
		file := proto.CloneOf(a)
		err := p.service.DB.QueryRow(ctx, "SELECT data FROM ivstream.attachment_rows WHERE site = ? AND sha256 = ? LIMIT 1",
			v.Site.ID, a.GetSha256()).Scan(&file.Data)
		if err != nil {
			return nil, fmt.Errorf("read the file %q: %w", a.GetName(), err)
		}
		return &pb.GetAttachmentResponse{Attachment: file}, nil
	}
	return nil, status.Errorf(codes.NotFound, "name one of the files of entry %s, which are %q", e.GetId(), names)
}
