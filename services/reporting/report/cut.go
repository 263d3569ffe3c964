package report

import (
	"cmp"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/storage/results"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// cutTries is how often a report is begun before its data are taken to be in flux.
const cutTries = 4

// resultSet tells one set of accepted results from another.
type resultSet struct {
	count, revisions uint64
	// last is the time of the latest, in µs since 1970.
	last int64
}

func (b *builder) acceptedResults() (set resultSet, err error) {
	where, err := results.Matching(b.ctx, b.site, b.request.GetFilter())
	if err != nil {
		return set, err
	}
	err = b.DB.QueryRow(b.ctx, `SELECT count(), toUInt64(sum(revision)), toUnixTimestamp64Micro(max(time)) FROM ivstream.results
		WHERE status = 'ok' AND `+where.SQL(), where.Args()...).Scan(&set.count, &set.revisions, &set.last)
	return set, err
}

// ofOneCut makes all parts of a report rest on the same results. If results arrive while it is being built,
// it is built again, with its period ended at the last result that was there before.
func (b *builder) ofOneCut(build func() error) func() error {
	return func() error {
		blank := b.Document
		for range cutTries {
			before, err := b.acceptedResults()
			if err != nil {
				return err
			}
			b.Document = blank
			failure := build()
			after, err := b.acceptedResults()
			if err != nil || after == before {
				return cmp.Or(err, failure)
			}
			if before.count > 0 {
				b.request = proto.CloneOf(b.request)
				b.request.Filter = cmp.Or(b.request.GetFilter(), &pb.ResultFilter{})
				b.request.Filter.Until = timestamppb.New(time.UnixMicro(before.last + 1))
			}
		}
		return status.Error(codes.Unavailable,
			"results of this period are still arriving or being recomputed, so the report's parts would not agree: make it when that has ended")
	}
}
