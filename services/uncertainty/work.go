package uncertainty

import (
	"context"

	"github.com/ivstream/ivstream/internal/engine/work"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// addWork says what people have done about each fault. Those that they have set aside leave the work list,
// but not a list of the past, on which reports rest.
func (s *healthServer) addWork(ctx context.Context, site string, r *pb.ListFaultsRequest, response *pb.ListFaultsResponse) error {
	version, err := s.Registry.Current(ctx, site)
	if err != nil {
		return err
	}
	ofThePast := r.GetWithEnded() || r.GetFilter().GetFrom() != nil || r.GetFilter().GetUntil() != nil
	all := len(response.GetFindings())
	response.Findings, err = work.Listed(ctx, s.DB, version, response.GetFindings(), ofThePast || r.GetWithSetAside())
	response.SetAside = uint32(all - len(response.GetFindings()))
	return err
}
