package reporting

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/changes"
	"github.com/ivstream/ivstream/internal/storage/results"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	// followPause is the least rest between two looks for changes.
	followPause = time.Second
	// restPerWork lengthens the rest after a costly look, so that a follower takes at most a fifth of ClickHouse's time for it.
	restPerWork = 4
)

// errOvertaken says that a row has changed again since its entry was written. The journal's next update moves that entry to its end.
var errOvertaken = errors.New("a row is newer than its entry")

// changeServer serves the change feed.
type changeServer struct {
	pb.UnimplementedChangeServiceServer
	service.Deps
	journals map[string]*changes.Journal
}

func newChangeServer(deps service.Deps) changeServer {
	s := changeServer{Deps: deps, journals: map[string]*changes.Journal{}}
	for _, view := range changes.Views {
		s.journals[view.Name] = &changes.Journal{View: view, DB: deps.DB}
	}
	return s
}

// reading is one caller's way through a journal.
type reading struct {
	*changes.Journal
	site   string
	cursor changes.Cursor
	// deliver sends a page, and moves the cursor as far as it has come.
	deliver func([]changes.Entry) error
	// arrive sends the cursor alone.
	arrive func() error
}

// read delivers the changes after the reading's cursor up to the present and, if it is to follow, all later ones.
func (s changeServer) read(ctx context.Context, r *reading, follow bool) error {
	var told changes.Cursor
	for {
		began := time.Now()
		horizon, err := r.Update(ctx)
		if err != nil {
			return err
		}
		rest := max(followPause, restPerWork*time.Since(began))
		if told != r.cursor.Beyond(horizon) {
			err = r.readUpTo(ctx, horizon)
		}
		switch {
		case errors.Is(err, errOvertaken):
			rest = followPause / 10
		case err != nil || !follow:
			return err
		default:
			told = r.cursor
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.Host.Stopping():
			return status.Error(codes.Unavailable, "the server is stopping: go on from the last cursor")
		case <-time.After(rest):
		}
	}
}

func (r *reading) readUpTo(ctx context.Context, horizon int64) error {
	if err := r.Check(ctx, r.cursor); err != nil {
		return err
	}
	r.cursor.Horizon = horizon
	if err := r.Pages(ctx, results.OfSite(ctx, r.site), r.cursor.Place, horizon, r.deliver); err != nil {
		return err
	}
	// Another replica may have taken the cursor beyond this one's horizon.
	if r.cursor.Position <= horizon {
		r.cursor = r.cursor.Beyond(horizon)
	}
	return r.arrive()
}

// ReadChanges implements pb.ChangeServiceServer.
func (s changeServer) ReadChanges(request *pb.ReadChangesRequest, stream grpc.ServerStreamingServer[pb.ReadChangesResponse]) error {
	ctx, journal := stream.Context(), s.journals[cmp.Or(request.GetView(), "results")]
	if journal == nil {
		return status.Errorf(codes.InvalidArgument, "the view %q has no feed: use results, faults, health or energy", request.GetView())
	}
	if err := refuseUnknownSite(ctx, s.Deps, request.GetSite()); err != nil {
		return err
	}
	cursor, err := journal.Resume(ctx, request.GetAfter(), request.GetSite())
	if err != nil {
		return err
	}
	r := &reading{Journal: journal, site: request.GetSite(), cursor: cursor}
	r.deliver = func(page []changes.Entry) error { return r.sendRows(ctx, page, stream.Send) }
	r.arrive = func() error { return stream.Send(&pb.ReadChangesResponse{Cursor: r.cursor.String()}) }
	return s.read(ctx, r, request.GetFollow())
}

// sendRows sends a row only as its entry saw it. Otherwise a row that changed and changed back would stay wrong in the copy.
func (r *reading) sendRows(ctx context.Context, page []changes.Entry, send func(*pb.ReadChangesResponse) error) error {
	columns, byHash, err := r.rowsOf(ctx, page)
	if err != nil {
		return err
	}
	overtaken := slices.IndexFunc(page, func(e changes.Entry) bool { return !e.Withdrawn() && byHash[e.HashText()] == nil })
	if overtaken >= 0 {
		page, err = page[:overtaken], errOvertaken
	}
	response, size := &pb.ReadChangesResponse{Columns: columns}, 0
	for k, e := range page {
		r.cursor.Place = e.Place
		row := &structpb.Struct{Fields: map[string]*structpb.Value{}}
		for c, value := range byHash[e.HashText()] {
			row.Fields[columns[c]] = value
		}
		if e.Withdrawn() {
			for name, value := range r.KeyColumns(e) {
				row.Fields[name] = structpb.NewStringValue(value)
			}
		}
		response.Cursor = r.cursor.String()
		response.Changes = append(response.Changes, &pb.RowChange{Cursor: response.GetCursor(), Withdrawn: e.Withdrawn(), Row: row})
		size += proto.Size(row)
		if size < responseBytes && k < len(page)-1 {
			continue
		}
		if err := send(response); err != nil {
			return err
		}
		response, size = &pb.ReadChangesResponse{Columns: columns}, 0
	}
	return err
}

func (r *reading) rowsOf(ctx context.Context, page []changes.Entry) (columns []string, byHash map[string][]*structpb.Value, _ error) {
	rows, err := r.Rows(ctx, page)
	if err != nil {
		return nil, nil, err
	}
	defer rows.Close()
	types := rows.ColumnTypes()
	hash := len(types) - 1
	byHash = map[string][]*structpb.Value{}
	for rows.Next() {
		values, err := scanValues(rows, types)
		if err != nil {
			return nil, nil, err
		}
		byHash[values[hash].GetStringValue()] = values[:hash]
	}
	return rows.Columns()[:hash], byHash, rows.Err()
}

// watchEntries keeps a response of whole results well below gRPC's usual limit of 4 MB.
const watchEntries = 250

// watchAfter is WatchResults from a cursor. A result that is newer than its entry can be sent as it is, since each writing gets an entry.
func (s changeServer) watchAfter(request *pb.WatchResultsRequest, stream grpc.ServerStreamingServer[pb.WatchResultsResponse]) error {
	ctx, journal := stream.Context(), s.journals["results"]
	if err := selection.Of(request).Check(); err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	cursor, err := journal.Resume(ctx, request.GetAfter(), request.GetSite())
	if err != nil {
		return err
	}
	r := &reading{Journal: journal, site: request.GetSite(), cursor: cursor}
	r.arrive = func() error { return stream.Send(&pb.WatchResultsResponse{Cursor: r.cursor.String()}) }
	r.deliver = func(page []changes.Entry) error {
		for part := range slices.Chunk(page, watchEntries) {
			response, err := s.watched(ctx, selection.Of(request), part)
			if err != nil {
				return err
			}
			r.cursor.Place = part[len(part)-1].Place
			response.Cursor = r.cursor.String()
			if err := stream.Send(response); err != nil {
				return err
			}
		}
		return nil
	}
	return s.read(ctx, r, true)
}

// watched leaves in the withdrawals of all devices, since a device that is gone has no location or tags to be selected by.
func (s changeServer) watched(ctx context.Context, devices selection.Selection, page []changes.Entry) (*pb.WatchResultsResponse, error) {
	found, err := results.List(ctx, s.DB, results.Selected(s.journals["results"].Among(page), devices), "ORDER BY stored_at, time, device")
	response := &pb.WatchResultsResponse{Results: found}
	for _, e := range page {
		if e.Withdrawn() {
			response.Withdrawn = append(response.Withdrawn, &pb.Result{Site: e.Site, Device: e.Device, SweepId: e.ID, Time: timestamppb.New(e.Time)})
		}
	}
	return response, err
}
