package uncertainty

import (
	"context"
	"fmt"

	"github.com/ivstream/ivstream/internal/engine/traceability"
	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

type traceabilityServer struct {
	pb.UnimplementedTraceabilityServiceServer
	service.Deps
}

// GetTraceability implements pb.TraceabilityServiceServer.
func (s *traceabilityServer) GetTraceability(ctx context.Context, r *pb.GetTraceabilityRequest) (*pb.GetTraceabilityResponse, error) {
	version, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	traced, err := traceability.Load(ctx, s.DB, version)
	if err != nil {
		return nil, err
	}
	response := &pb.GetTraceabilityResponse{Notes: traced.Notes()}
	for _, f := range traced.Findings() {
		c := &pb.CertifiedPower{Number: f.Number, Device: f.Device, Pmax: f.Power, Standing: string(f.Standing)}
		if f.Standing != traceability.NotSwept {
			c.Deviation, c.UDeviation = &f.Deviation, &f.UDeviation
		}
		response.Certificates = append(response.Certificates, c)
	}
	if len(response.GetCertificates()) == 0 {
		response.Notes = []string{"No device has a certificate of its power."}
	}
	const query = `SELECT uniqExact(device), avg(factor), avg(u), avg(u_before)
		FROM (SELECT * FROM ivstream.traced_rows FINAL WHERE site = ? AND u > 0 ORDER BY month DESC LIMIT 12 BY device)`
	var devices uint64
	var factor, u, uBefore float64
	err = s.DB.QueryRow(ctx, query, version.Site.ID).Scan(&devices, &factor, &u, &uBefore)
	if devices > 0 {
		const note = "Over their last year, that moves %d devices by %+.1f %%, and narrows the U of a month from %.1f to %.1f %% (k=2)."
		response.Notes = append(response.Notes, fmt.Sprintf(note, devices, 100*(factor-1), 200*uBefore, 200*u))
	}
	return response, err
}
