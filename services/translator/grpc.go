package translator

import (
	"context"

	"github.com/ivstream/ivstream/internal/engine/sweepquery/stored"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Translate implements pb.TranslatorServiceServer.
func (s *Service) Translate(ctx context.Context, r *pb.TranslateRequest) (*pb.TranslateResponse, error) {
	q, options, err := stored.Load(ctx, s.DB, s.Registry, r.GetSite(), r.GetSource(), r.GetChoices())
	if err != nil {
		return nil, err
	}
	response := &pb.TranslateResponse{}
	for _, o := range options {
		response.Outcomes = append(response.Outcomes, q.Translate(o, r.GetWithCurves()))
	}
	return response, nil
}
