// Package web serves the dashboard and the REST API. Every route that shows or
// takes data goes through the gRPC API, with the caller's token.
package web

import (
	"context"
	"embed"
	"errors"
	"io/fs"
	"net/http"
	"sync"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/ivstream/ivstream/internal/platform/host"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

//go:embed static
var static embed.FS

// Register adds the routes to a host.
func Register(h *host.Host) error {
	gateway := runtime.NewServeMux(runtime.SetQueryParameterParser(strictQuery{}), runtime.WithMarshalerOption(runtime.MIMEWildcard,
		&runtime.JSONPb{MarshalOptions: protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}}),
		runtime.WithErrorHandler(writeError), runtime.WithForwardResponseOption(rewordResponse))
	files, err := fs.Sub(static, "static")
	describeAPI := sync.OnceValues(openAPI)
	for _, register := range []func(context.Context, *runtime.ServeMux, *grpc.ClientConn) error{
		pb.RegisterAcquisitionServiceHandler, pb.RegisterCampaignServiceHandler,
		pb.RegisterTranslatorServiceHandler, pb.RegisterFittingServiceHandler, pb.RegisterUncertaintyServiceHandler,
		pb.RegisterHealthServiceHandler, pb.RegisterTraceabilityServiceHandler,
		pb.RegisterChangeServiceHandler,
		pb.RegisterEnergyServiceHandler, pb.RegisterWorkServiceHandler, pb.RegisterPortfolioServiceHandler,
		pb.RegisterNotificationServiceHandler,
		pb.RegisterCalibrationServiceHandler, pb.RegisterLedgerServiceHandler, pb.RegisterSensorServiceHandler,
		pb.RegisterCorrectionServiceHandler, pb.RegisterPlantServiceHandler, pb.RegisterPageServiceHandler,
		pb.RegisterReportingServiceHandler, pb.RegisterDashboardServiceHandler, pb.RegisterOperationsServiceHandler,
		pb.RegisterIssueServiceHandler, pb.RegisterBenchServiceHandler,
	} {
		err = errors.Join(err, register(context.Background(), gateway, h.Self))
	}
	// The token is checked before the body is read, and again, with its role and site, by the gRPC call.
	h.Route("/v1/", func(w http.ResponseWriter, r *http.Request) error {
		r.Body = http.MaxBytesReader(w, r.Body, host.MaxRequestBytes)
		if err := checkURL(r); err != nil {
			return err
		}
		gateway.ServeHTTP(w, markPage(r))
		return nil
	}, pb.Role_ROLE_INGEST, pb.Role_ROLE_READ)

	transfers := transfers{h.Self}
	h.Route("GET /v1/report", wording(transfers.report), pb.Role_ROLE_READ)
	h.Route("GET /v1/export", wording(transfers.export), pb.Role_ROLE_READ)
	h.Route("POST /v1/files", wording(transfers.upload), pb.Role_ROLE_INGEST)
	h.Route("POST /v1/files/draft", wording(transfers.draftSite), pb.Role_ROLE_ADMIN)

	h.Public("GET /openapi.json", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		description, err := describeAPI()
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(description)
	}))
	h.Public("GET /{$}", http.FileServerFS(files))
	h.Public("GET /static/", http.FileServerFS(static))
	return err
}
