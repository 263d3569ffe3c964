package reporting

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/engine/work"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/results"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/alerts"
)

// workServer keeps what people do about faults.
type workServer struct {
	pb.UnimplementedWorkServiceServer
	service.Deps
}

// find returns a fault of one of the caller's sites, annotated, and that site's book.
// Of a fault that has ended on some devices only, it returns the part that lasts.
func (s workServer) find(ctx context.Context, id string) (*pb.Finding, *work.Book, error) {
	unknown := status.Errorf(codes.NotFound, "there is no fault with the id %.40q", id)
	where := results.OfSite(ctx, "").And("finding = ?", id)
	var site string
	err := s.DB.QueryRow(ctx, "SELECT toString(max(site)) FROM ivstream.fault_rows WHERE "+where.SQL(), where.Args()...).Scan(&site)
	if err != nil {
		return nil, nil, err
	}
	if site == "" {
		return nil, nil, unknown
	}
	where = where.And("site = ?", site)
	found, err := health.Findings(ctx, s.DB, where)
	if err == nil && len(found) == 0 {
		found, err = health.Suspected(ctx, s.DB, where)
	}
	if err != nil {
		return nil, nil, err
	}
	if len(found) == 0 {
		return nil, nil, unknown
	}
	v, err := s.Registry.Current(ctx, site)
	if err != nil {
		return nil, nil, err
	}
	book, err := work.Read(ctx, s.DB, v)
	if err != nil {
		return nil, nil, err
	}
	return found[0], book, book.Annotate(ctx, found[:1])
}

// ActOnFault implements pb.WorkServiceServer.
func (s workServer) ActOnFault(ctx context.Context, r *pb.ActOnFaultRequest) (*pb.ActOnFaultResponse, error) {
	if err := work.Check(r); err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	f, book, err := s.find(ctx, r.GetId())
	if err != nil {
		return nil, err
	}
	act, err := book.Prepare(f, r, auth.Caller(ctx).Name)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	if err := book.Record(ctx, f, act); err != nil {
		return nil, err
	}
	if act.GetAction() != work.Comment && act.GetAction() != work.Assign {
		// If this is lost, the alerts follow at their next review.
		_ = s.Bus.Publish(ctx, bus.EventsSubject, &pb.Event{Kind: alerts.ReviewNow, Time: timestamppb.Now()})
	}
	err = book.Annotate(ctx, []*pb.Finding{f})
	return &pb.ActOnFaultResponse{Site: f.GetSite(), Work: f.GetWork()}, err
}

// GetFaultWork implements pb.WorkServiceServer.
func (s workServer) GetFaultWork(ctx context.Context, r *pb.GetFaultWorkRequest) (*pb.GetFaultWorkResponse, error) {
	f, book, err := s.find(ctx, r.GetId())
	if err != nil {
		return nil, err
	}
	return &pb.GetFaultWorkResponse{Site: f.GetSite(), Work: f.GetWork(), Acts: book.Acts(f.GetId())}, nil
}

// GetCaller implements pb.WorkServiceServer.
func (workServer) GetCaller(ctx context.Context, _ *pb.GetCallerRequest) (*pb.GetCallerResponse, error) {
	g := auth.Caller(ctx)
	return &pb.GetCallerResponse{Name: g.Name, Role: g.Role, Sites: g.Sites}, nil
}
