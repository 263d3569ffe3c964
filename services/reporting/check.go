package reporting

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/storage/backup"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// CheckData implements pb.OperationsServiceServer.
func (s *Service) CheckData(ctx context.Context, r *pb.CheckDataRequest) (*pb.CheckDataResponse, error) {
	if err := auth.CheckAllSites(ctx); err != nil {
		return nil, err
	}
	inspector := s.Inspector()
	coverage, err := inspector.Check(ctx, r.GetRepair())
	if err != nil {
		return nil, fmt.Errorf("the stored data cannot be checked: %w", err)
	}
	if r.GetRepair() {
		if err := s.repairNow(ctx); err != nil {
			return nil, fmt.Errorf("the repair is not finished, and the services go on with it: %w", err)
		}
	}
	findings, reportErr := inspector.Report(ctx)
	wanted, err := inspector.Wanted(ctx)
	response := &pb.CheckDataResponse{Parts: uint64(coverage.Parts), Rows: coverage.Rows, Omissions: coverage.Omissions, WantedTables: wanted}
	for _, f := range findings {
		d := &pb.Damage{Id: f.ID, Found: timestamppb.New(f.Found), Table: f.Table, Description: s.describeDamage(f)}
		d.Repaired = !f.Open() && f.Part == nil
		for _, g := range f.Gaps {
			d.Gaps = append(d.Gaps, &pb.Gap{Site: g.Site, Day: g.Day, Rows: g.Rows, Missing: g.Missing})
		}
		response.Damage = append(response.Damage, d)
	}
	return response, errors.Join(reportErr, err)
}

// repairNow returns when the repairs that are due can be seen in the views.
func (s *Service) repairNow(ctx context.Context) error {
	if err := s.Inspector().Mend(ctx, s.rebuilders(), true); err != nil {
		return err
	}
	if err := s.settleDerived(ctx); err != nil {
		return err
	}
	return s.Inspector().Tally(ctx)
}

// RefillTable implements pb.OperationsServiceServer.
func (s *Service) RefillTable(ctx context.Context, r *pb.RefillTableRequest) (*pb.RefillTableResponse, error) {
	if err := auth.CheckAllSites(ctx); err != nil {
		return nil, err
	}
	err := backup.Refill(ctx, s.Inspector(), backup.Table{Name: r.GetTable(), Columns: r.GetColumns(), Types: r.GetTypes()}, r.GetRows())
	if errors.Is(err, backup.ErrUnfit) {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	return &pb.RefillTableResponse{}, err
}
