package acquisition

import (
	"context"
	"errors"
	"io"

	"google.golang.org/grpc"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Submit implements pb.AcquisitionServiceServer.
func (s *Service) Submit(stream grpc.BidiStreamingServer[pb.SubmitRequest, pb.SubmitResponse]) error {
	for {
		request, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		response, err := s.ingest.submit(stream.Context(), request)
		if err == nil {
			err = stream.Send(response)
		}
		if err != nil {
			return err
		}
	}
}

// SubmitBatch implements pb.AcquisitionServiceServer.
func (s *Service) SubmitBatch(ctx context.Context, r *pb.SubmitBatchRequest) (*pb.SubmitBatchResponse, error) {
	receipt, err := s.ingest.submit(ctx, &pb.SubmitRequest{
		Site: r.GetSite(), Sweeps: r.GetSweeps(), Frames: r.GetFrames(), CountDuplicates: r.GetCountDuplicates(), PartOf: r.GetPartOf(),
		Tables: r.GetTables(),
	})
	return &pb.SubmitBatchResponse{Receipt: receipt}, err
}

// Route implements pb.AcquisitionServiceServer.
func (s *Service) Route(ctx context.Context, r *pb.RouteRequest) (*pb.RouteResponse, error) {
	sites, err := s.Registry.Visible(ctx)
	response := &pb.RouteResponse{}
	for _, id := range sites.IDs() {
		if r.GetSite() == "" || r.GetSite() == id {
			response.Sites = append(response.Sites,
				&pb.SiteRoute{Site: id, Text: sites[id].Registry.GetText(), Files: sites[id].Registry.GetFiles()})
		}
	}
	return response, err
}
