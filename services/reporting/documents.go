package reporting

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/report/document"
	"github.com/ivstream/ivstream/internal/storage/results"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/export"
	"github.com/ivstream/ivstream/services/reporting/report"
)

const partBytes = 256 << 10

// parts is a writer that sends what it is given as messages.
type parts func([]byte) error

func (send parts) Write(p []byte) (int, error) {
	for part := range slices.Chunk(p, partBytes) {
		if err := send(slices.Clone(part)); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

func (send parts) from(write func(io.Writer) error) error {
	buffered := bufio.NewWriterSize(send, partBytes)
	if err := write(buffered); err != nil {
		return err
	}
	return buffered.Flush()
}

// asCaller returns a context for calling other services with the caller's own token.
func asCaller(ctx context.Context) context.Context {
	return metadata.NewOutgoingContext(ctx, metadata.MD{"authorization": metadata.ValueFromIncomingContext(ctx, "authorization")})
}

// Report implements pb.DashboardServiceServer.
func (s *Service) Report(r *pb.ReportRequest, stream grpc.ServerStreamingServer[pb.ReportResponse]) error {
	ctx, answer := stream.Context(), parts(func(p []byte) error { return stream.Send(&pb.ReportResponse{Data: p}) })
	if r.GetNumber() != "" {
		return s.sendIssued(ctx, r, answer)
	}
	render := document.Formats[cmp.Or(r.GetFormat(), "pdf")]
	if render == nil && r.GetKind() == document.Worklist {
		render = document.SheetFormats[r.GetFormat()]
	}
	if render == nil {
		return status.Errorf(codes.InvalidArgument, "this report cannot be %q: use pdf or html, or for a work list csv or xlsx", r.GetFormat())
	}
	made, err := report.Build(asCaller(ctx), s.Deps, r)
	if err != nil {
		return err
	}
	if !r.GetEvidence() {
		return answer.from(func(w io.Writer) error { return render(w, made) })
	}
	bundle, err := s.gather(ctx, made)
	if err != nil {
		return err
	}
	return answer.from(func(w io.Writer) error { return s.sign(ctx, w, bundle, made, cmp.Or(r.GetFormat(), "pdf")) })
}

// Export implements pb.DashboardServiceServer.
func (s *Service) Export(r *pb.ExportRequest, stream grpc.ServerStreamingServer[pb.ExportResponse]) error {
	ctx, write := stream.Context(), export.Formats[cmp.Or(r.GetFormat(), "csv")]
	if write == nil {
		return status.Errorf(codes.InvalidArgument, "an export cannot be %q: use csv, xlsx or parquet", r.GetFormat())
	}
	file := parts(func(p []byte) error { return stream.Send(&pb.ExportResponse{Data: p}) })
	if r.GetView() != "" {
		if err := refuseUnknownSite(ctx, s.Deps, r.GetSite()); err != nil {
			return err
		}
		view, err := export.SelectView(ctx, s.DB, r.GetView(), r.GetSite(), r.GetFilter())
		if err != nil {
			return err
		}
		return file.from(func(w io.Writer) error { return view.Write(ctx, w, cmp.Or(r.GetFormat(), "csv"), s.Engine) })
	}
	where, err := results.Matching(ctx, r.GetSite(), r.GetFilter())
	if err != nil {
		return err
	}
	if r.GetFormat() == "xlsx" {
		var rows uint64
		if err := s.DB.QueryRow(ctx, "SELECT count() FROM ivstream.results WHERE "+where.SQL(), where.Args()...).Scan(&rows); err != nil {
			return err
		}
		if rows > export.MaxSheetRows {
			return status.Errorf(codes.InvalidArgument, "%d results are more than the %d that a sheet holds: narrow the filter, or use csv or parquet", rows, export.MaxSheetRows)
		}
	}
	return file.from(func(w io.Writer) error {
		return write(w, func(visit func(*pb.Result) error) error {
			// The table's own order, which needs no sorting.
			return results.Each(ctx, s.DB, where, "ORDER BY site, toDate(time), device, time, sweep_id SETTINGS max_block_size = 4096", visit)
		})
	})
}
