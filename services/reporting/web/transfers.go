package web

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"mime"
	"net/http"
	"path"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/engine/importer"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/sender"
	"github.com/ivstream/ivstream/internal/platform/remote"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	maxUploadBytes = 1 << 30
	// messagesKept is the most refusals, and the most notices, in the answer to an upload.
	messagesKept = 50
)

var contentTypes = map[string]string{
	"pdf": "application/pdf", "html": "text/html; charset=utf-8", "csv": "text/csv; charset=utf-8", "parquet": "application/vnd.apache.parquet",
	"xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "zip": "application/zip",
}

// transfers serves the routes whose bodies are files.
type transfers struct{ api grpc.ClientConnInterface }

func (t transfers) report(w http.ResponseWriter, r *http.Request) error {
	var request pb.ReportRequest
	if err := fromQuery(r, &request); err != nil {
		return err
	}
	stream, err := pb.NewDashboardServiceClient(t.api).Report(r.Context(), &request)
	if err != nil {
		return err
	}
	if request.GetEvidence() {
		return download(w, "evidence", "zip", stream.Recv)
	}
	return download(w, cmp.Or(request.GetNumber(), request.GetKind()+"-report"), cmp.Or(request.GetFormat(), "pdf"), stream.Recv)
}

func (t transfers) export(w http.ResponseWriter, r *http.Request) error {
	var request pb.ExportRequest
	if err := fromQuery(r, &request); err != nil {
		return err
	}
	stream, err := pb.NewDashboardServiceClient(t.api).Export(r.Context(), &request)
	if err != nil {
		return err
	}
	return download(w, cmp.Or(request.GetView(), "results"), cmp.Or(request.GetFormat(), "csv"), stream.Recv)
}

func download[P remote.Part](w http.ResponseWriter, name, format string, receive func() (P, error)) error {
	first, err := receive()
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	w.Header().Set("Content-Type", contentTypes[format])
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name + "." + format}))
	_, _ = w.Write(first.GetData())
	if err == nil && remote.CopyParts(w, receive) != nil {
		// Breaking the connection is the only way left to say that the file is not whole.
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_ = conn.Close()
		}
	}
	return nil
}

// uploaded is the answer to an upload.
type uploaded struct {
	importer.Summary
	Refusals []string `json:"refusals"`
	Notices  []string `json:"notices"`
	// Retractions are the ids of those that have taken out what the file replaces.
	Retractions []string `json:"retractions,omitempty"`
	// Error says why the file was not read to its end.
	Error string `json:"error,omitempty"`
	// Unmapped says that the file has operating records whose columns the site file does not name.
	Unmapped bool `json:"unmapped,omitempty"`
}

func (u *uploaded) noteNeeds(record formats.Record) {
	if _, is := errors.AsType[formats.UnmappedError](record.Err); is {
		u.Unmapped = true
	}
}

func (t transfers) upload(w http.ResponseWriter, r *http.Request) error {
	if r.ContentLength > maxUploadBytes {
		return status.Error(codes.InvalidArgument, "the file is larger than the limit of 1 GiB: use 'ivstream import'")
	}
	if err := onlyParameters(r, append([]string{"site", "name", "replace", "reason"}, readingParameters...)...); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	query, answer := r.URL.Query(), uploaded{Refusals: []string{}, Notices: []string{}}
	im := importer.Importer{Site: query.Get("site"), Submit: sender.New(t.api).Send, Report: func(place, message string, refused bool) {
		list := &answer.Notices
		if refused {
			list = &answer.Refusals
		}
		if len(*list) < messagesKept {
			*list = append(*list, place+": "+worded(r, message))
		}
	}}
	var err error
	im.Options, err = readingOptions(query)
	if err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	if im.Sites, err = importer.FetchSites(ctx, t.api, im.Site); err != nil {
		return err
	}
	if im.Replaces, err = strconv.ParseBool(cmp.Or(query.Get("replace"), "false")); err != nil {
		return status.Error(codes.InvalidArgument, "the parameter replace must be true or false")
	}
	if im.Replaces {
		if err := importer.CheckMayReplace(ctx, t.api, im.Site); err != nil {
			return err
		}
	}
	hash := sha256.New()
	body := io.TeeReader(http.MaxBytesReader(w, r.Body, maxUploadBytes), hash)
	im.Checksum = func() string {
		if _, err := io.Copy(io.Discard, body); err != nil {
			return ""
		}
		return hex.EncodeToString(hash.Sum(nil))
	}
	name := path.Base(strings.ToValidUTF8(cmp.Or(query.Get("name"), "upload"), "?"))
	answer.Summary, err = im.Import(ctx, name, func(o formats.Options, yield func(formats.Record) error) (formats.Layout, error) {
		return formats.ReadFrom(name, body, o, func(record formats.Record) error {
			answer.noteNeeds(record)
			return yield(record)
		})
	})
	if err == nil {
		err = t.followUp(ctx, &answer, im.Replaces, query.Get("reason"))
	}
	if _, remote := status.FromError(err); err != nil && remote {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	if err != nil {
		answer.Error = worded(r, err.Error())
		w.WriteHeader(http.StatusUnprocessableEntity)
	}
	for k, notice := range answer.Notices {
		answer.Notices[k] = worded(r, notice)
	}
	_ = json.NewEncoder(w).Encode(answer)
	return nil
}

// followUp retracts what a stored upload replaces, if asked to, and compares it with the other data.
func (t transfers) followUp(ctx context.Context, answer *uploaded, replace bool, reason string) error {
	if replace {
		replaced, err := importer.Replace(ctx, t.api, answer.Summary, reason)
		if err != nil {
			return err
		}
		for _, r := range replaced {
			answer.Retractions = append(answer.Retractions, r.GetId())
		}
	}
	answer.Notices = append(answer.Notices, importer.Review(ctx, t.api, answer.Summary, 10*time.Second)...)
	return nil
}
