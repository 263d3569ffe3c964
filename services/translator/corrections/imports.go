package corrections

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// The number of imports in a list: by default, and at most.
const (
	usualImports = 1000
	mostImports  = 100_000
)

func (s server) imports(ctx context.Context, where store.Where, limit uint32) (found []*pb.Import, err error) {
	query := fmt.Sprintf(`SELECT site, id, time, who, file, checksum, replaces, sweeps, frames, first, last, retracted, records
		FROM ivstream.imports WHERE %s ORDER BY time DESC, id, site LIMIT %d`, where.SQL(), limit)
	err = s.DB.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var at, first, last time.Time
		i := &pb.Import{}
		err := rows.Scan(&i.Site, &i.Id, &at, &i.Who, &i.File, &i.Checksum, &i.Replaces, &i.Sweeps, &i.Frames, &first, &last,
			&i.Retracted, &i.Records)
		i.Time, i.First, i.Last = timestamppb.New(at), timestamppb.New(first), timestamppb.New(last)
		found = append(found, i)
		return err
	})
	return found, err
}

// importNamed returns an import's part at each site. Its errors are fit for gRPC.
func (s server) importNamed(ctx context.Context, site, id string) ([]*pb.Import, error) {
	found, err := s.imports(ctx, results.OfSite(ctx, site).And("id = ?", id), mostImports)
	if err == nil && len(found) == 0 {
		err = status.Errorf(codes.NotFound, "there is no import %q: 'ivstream imports' lists them", id)
	}
	return found, err
}

// earlierImports returns the imports of the same file that came before, at the same sites or at one that was never applied.
// Two real sites may well share a file, such as that of a weather station.
func (s server) earlierImports(ctx context.Context, parts []*pb.Import) ([]*pb.Import, error) {
	var checksum string
	for _, i := range parts {
		checksum = cmp.Or(checksum, i.GetChecksum())
	}
	if checksum == "" {
		return nil, nil
	}
	where := results.OfSite(ctx, "").And("checksum = ? AND id != ?", checksum, parts[0].GetId()).
		And("time <= " + store.Micros(parts[0].GetTime().AsTime().UnixMicro()))
	earlier, err := s.imports(ctx, where, mostImports)
	if err != nil {
		return nil, err
	}
	applied, err := s.Registry.Snapshot(ctx)
	return slices.DeleteFunc(earlier, func(i *pb.Import) bool {
		sameSite := slices.ContainsFunc(parts, func(own *pb.Import) bool { return own.GetSite() == i.GetSite() })
		return !sameSite && applied[i.GetSite()] != nil
	}), err
}

func spanOf(i *pb.Import) store.Span {
	return store.Span{From: i.GetFirst().AsTime().UnixMicro(), Until: i.GetLast().AsTime().UnixMicro()}
}

// ListImports implements pb.CorrectionServiceServer.
func (s server) ListImports(ctx context.Context, request *pb.ListImportsRequest) (*pb.ListImportsResponse, error) {
	// An import that was just confirmed should be listed, but a long backlog must not hold the list back.
	brief, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	_ = s.Bus.AwaitStored(brief, bus.RawToTranslator)
	found, err := s.imports(ctx, results.OfSite(ctx, request.GetSite()), min(cmp.Or(request.GetLimit(), usualImports), mostImports))
	return &pb.ListImportsResponse{Imports: found}, err
}
