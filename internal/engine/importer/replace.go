package importer

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/platform/retry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// outage is how long a call is tried again while the server is unavailable.
const outage = 30 * time.Second

// NewID returns the id for a new import.
func NewID() string { return "i-" + strings.ToLower(rand.Text()[:10]) }

// FileChecksum returns the SHA-256 of a regular file, or "" if it is none or cannot be read.
func FileChecksum(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	f, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer f.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, f); err != nil {
		return ""
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// Persist repeats a call for as long as a restart of the server may take.
func Persist[T any](ctx context.Context, call func() (T, error)) (T, error) {
	giveUp := time.Now().Add(outage)
	for {
		answer, err := call()
		if status.Code(err) != codes.Unavailable || time.Now().After(giveUp) || !retry.Sleep(ctx, 500*time.Millisecond) {
			return answer, err
		}
	}
}

// CheckMayReplace returns an error if the caller could send a replacement, but not make it count.
func CheckMayReplace(ctx context.Context, conn grpc.ClientConnInterface, site string) error {
	// The server checks the role first, and then refuses the empty selection.
	_, err := pb.NewCorrectionServiceClient(conn).Retract(ctx, &pb.RetractRequest{Site: site, DryRun: true})
	if status.Code(err) == codes.InvalidArgument || err == nil {
		return nil
	}
	return fmt.Errorf("replacing retracts stored data, which this server or token cannot do: %w", err)
}

// Replace retracts what an import, which must be stored whole, takes the place of.
func Replace(ctx context.Context, conn grpc.ClientConnInterface, s Summary, reason string) ([]*pb.Retraction, error) {
	if s.Import == "" {
		return nil, nil
	}
	if reason == "" {
		reason = "replaced by import " + s.Import
	}
	response, err := Persist(ctx, func() (*pb.RetractResponse, error) {
		request := &pb.RetractRequest{Selection: &pb.DataSelection{ReplacedBy: s.Import}, Reason: reason}
		return pb.NewCorrectionServiceClient(conn).Retract(ctx, request)
	})
	if err != nil {
		return nil, fmt.Errorf("%s is stored, but may not have replaced the older data, so import it again with --replace: %w", s.File, err)
	}
	return response.GetRetractions(), nil
}

// Review returns where an import conflicts with stored data. It waits no longer than patience.
func Review(ctx context.Context, conn grpc.ClientConnInterface, s Summary, patience time.Duration) []string {
	if s.Import == "" {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	response, err := pb.NewCorrectionServiceClient(conn).ReviewImport(ctx, &pb.ReviewImportRequest{Id: s.Import})
	switch status.Code(err) {
	case codes.OK:
		return response.GetNotices()
	case codes.Unimplemented: // an edge has no archive
		return nil
	}
	return []string{fmt.Sprintf("it is stored, but not yet compared with the other data: 'ivstream imports %s' does that", s.Import)}
}
