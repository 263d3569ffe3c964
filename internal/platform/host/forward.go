package host

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"go.opentelemetry.io/contrib/instrumentation/google.golang.org/grpc/otelgrpc"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/ivstream/ivstream/internal/platform/auth"
)

// Owners says which service answers each gRPC service.
var Owners = map[protoreflect.Name]string{
	"AcquisitionService":  "acquisition",
	"CampaignService":     "acquisition",
	"TranslatorService":   "translator",
	"FittingService":      "translator",
	"CorrectionService":   "translator",
	"UncertaintyService":  "uncertainty",
	"HealthService":       "uncertainty",
	"TraceabilityService": "uncertainty",
	"CalibrationService":  "calibration",
	"LedgerService":       "calibration",
	"PlantService":        "calibration",
	"SensorService":       "calibration",
	"PageService":         "reporting",
	"IssueService":        "reporting",
	"BenchService":        "reporting",
	"WorkService":         "reporting",
	"PortfolioService":    "reporting",
	"NotificationService": "reporting",
	"ChangeService":       "reporting",
	"EnergyService":       "reporting",
	"DashboardService":    "reporting",
	"ReportingService":    "reporting",
	"OperationsService":   "reporting",
}

func dialPeers(peers []string, secure auth.ClientTLS) (map[string]*grpc.ClientConn, error) {
	transport, err := secure.Credentials()
	if err != nil {
		return nil, err
	}
	conns := map[string]*grpc.ClientConn{}
	for _, peer := range peers {
		name, address, ok := strings.Cut(peer, "=")
		if !ok {
			return nil, fmt.Errorf("the peer %q must be written as service=host:port", peer)
		}
		conns[name], err = grpc.NewClient(address, grpc.WithTransportCredentials(transport), grpc.WithStatsHandler(otelgrpc.NewClientHandler()),
			grpc.WithDefaultServiceConfig(`{"loadBalancingConfig": [{"round_robin": {}}]}`), grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(256<<20)))
		if err != nil {
			return nil, fmt.Errorf("peer %s: %w", name, err)
		}
	}
	return conns, nil
}

// forward passes a call for a service that does not run here on to its peer, so
// that clients need one address. The peer checks the token again, and the site.
func (h *Host) forward(_ any, in grpc.ServerStream) error {
	name, _ := grpc.MethodFromServerStream(in)
	method := auth.MethodOf(name)
	if method == nil {
		return status.Errorf(codes.Unimplemented, "this release has no method %s", name)
	}
	owner := Owners[method.Parent().Name()]
	if h.peers[owner] == nil {
		return status.Errorf(codes.Unimplemented, "the %s service does not run at this address: call it directly, or name it in --peers here", owner)
	}
	ctx, cancel := context.WithCancelCause(in.Context())
	defer cancel(nil)
	ctx = metadata.NewOutgoingContext(ctx, metadata.MD{"authorization": metadata.ValueFromIncomingContext(ctx, "authorization")})
	out, err := h.peers[owner].NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, name)
	if err != nil {
		return status.Errorf(codes.Unavailable, "the %s service does not answer: %s", owner, status.Convert(err).Message())
	}
	go func() {
		if err := relay(in.RecvMsg, out.SendMsg); err != nil {
			cancel(err)
		}
		_ = out.CloseSend()
	}()
	if err = relay(out.RecvMsg, in.SendMsg); err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// relay copies messages until either side ends. An Empty keeps the bytes of fields that it does not know.
func relay(receive, send func(any) error) error {
	for {
		var m proto.Message = &emptypb.Empty{}
		err := receive(m)
		if err == nil {
			err = send(m)
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}
