package acquisition

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/spf13/pflag"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/engine/importer"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/host"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// receipt tells a sender what became of a file or message.
type receipt struct {
	// Stored is true if all of it is on disk.
	Stored  bool `json:"stored"`
	Sweeps  int  `json:"sweeps"`
	Frames  int  `json:"frames"`
	Refused int  `json:"refused"`
	Records int  `json:"records,omitempty"`
	// Errors says why something is refused, and Notices what was assumed or left out; each has the first 20.
	Errors  []string `json:"errors,omitempty"`
	Notices []string `json:"notices,omitempty"`
}

// take reads and stores anything that package formats knows. A fault in the data is
// in the receipt; an error, which is fit for gRPC, says that the data was not judged.
func (s *Service) take(ctx context.Context, site string, o formats.Options, read importer.Source) (receipt, error) {
	return s.takeWith(ctx, importer.Importer{Site: site, Options: o}, "", read)
}

// takeWith is take for a file of the given name, with an importer that lacks only its way to the server.
func (s *Service) takeWith(ctx context.Context, im importer.Importer, name string, read importer.Source) (r receipt, err error) {
	if im.Site != "" {
		if err := auth.CheckSite(ctx, im.Site); err != nil {
			return r, err
		}
	}
	if im.Sites, err = s.Registry.Visible(ctx); err != nil {
		return r, status.Error(codes.Unavailable, err.Error())
	}
	var failure error
	im.Submit = func(ctx context.Context, request *pb.SubmitRequest) (*pb.SubmitResponse, error) {
		request.CountDuplicates = false
		response, err := s.ingest.submitAmong(ctx, request, im.Sites)
		if err != nil {
			failure = err
		}
		return response, err
	}
	im.Report = func(place, message string, refused bool) {
		list := &r.Notices
		if refused {
			list = &r.Errors
		}
		if len(*list) < 20 {
			*list = append(*list, place+": "+message)
		}
	}
	summary, err := im.Import(ctx, name, read)
	if failure != nil {
		return r, failure
	} else if ctx.Err() != nil {
		return r, status.FromContextError(ctx.Err()).Err()
	} else if err != nil {
		r.Errors = append(r.Errors, err.Error())
	}
	r.Sweeps, r.Frames, r.Refused, r.Stored = summary.New+summary.Duplicate, summary.Frames, summary.Refused, len(r.Errors) == 0
	r.Records = summary.Records
	return r, nil
}

// post serves POST /ingest. Its query takes "site", and the flags of "ivstream import" that describe a file.
func (s *Service) post(w http.ResponseWriter, request *http.Request) error {
	var o formats.Options
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	o.AddFlags(flags)
	site := flags.String("site", "", "")
	for name, values := range request.URL.Query() {
		if formats.NamesFile(name) || flags.Lookup(name) == nil {
			return status.Errorf(codes.InvalidArgument, "the parameter %q is unknown", name)
		}
		for _, value := range values {
			if err := flags.Set(name, value); err != nil {
				return status.Error(codes.InvalidArgument, err.Error())
			}
		}
	}
	code := http.StatusUnprocessableEntity
	r, err := s.take(request.Context(), *site, o, func(o formats.Options, yield func(formats.Record) error) (formats.Layout, error) {
		layout, err := formats.ReadFrom("body", http.MaxBytesReader(w, request.Body, host.MaxRequestBytes), o, yield)
		if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
			code = http.StatusRequestEntityTooLarge
		}
		return layout, err
	})
	if err != nil {
		return err
	}
	if r.Stored {
		code = http.StatusOK
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(r) // a sender that has gone will send again
	return nil
}
