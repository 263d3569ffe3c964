package reporting

import (
	"context"
	"errors"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/embedded"
	"github.com/ivstream/ivstream/internal/platform/sqllimit"
	"github.com/ivstream/ivstream/internal/storage/store"
)

// loginOfCaller connects as the ClickHouse user of a token with sites, whose row policy shows only those. Its errors are fit for gRPC.
func (s *Service) loginOfCaller(ctx context.Context) (*store.DB, error) {
	caller := auth.Caller(ctx)
	url, err := s.Engine.LoginURL(ctx, caller, auth.SecretIn(ctx))
	if errors.Is(err, embedded.ErrNoLogins) {
		return nil, status.Errorf(codes.PermissionDenied, "the token %q is limited to some sites, and cannot run SQL here: %v. "+
			"'ivstream export --view' and 'ivstream changes' give its sites' rows", caller.Name, err)
	}
	if err != nil {
		return nil, status.Errorf(codes.Unavailable, "the token's SQL login is not ready: see the server's log")
	}
	return s.DB.As(url)
}

// confine returns the context in which a caller's SQL is read-only and within the limits, or a gRPC error if it
// cannot be run safely. The context ends with the caller's, or with the time limit as its cause.
func (s *Service) confine(caller context.Context, user *store.DB) (_ context.Context, release func(), _ error) {
	limits := s.config.SQL.OrDefaults()
	// The driver would turn the caller's deadline into max_execution_time, in place of the limit.
	ctx, cancel := context.WithCancelCause(context.WithoutCancel(caller))
	unlink := context.AfterFunc(caller, func() { cancel(context.Cause(caller)) })
	timer := time.AfterFunc(limits.Time, func() {
		cancel(status.Errorf(codes.DeadlineExceeded, "the query ran longer than the limit of %s (--sql-timeout)", limits.Time))
	})
	release = func() {
		unlink()
		timer.Stop()
		cancel(nil)
	}
	ctx, err := restrict(ctx, user, limits)
	if errors.Is(err, sqllimit.ErrReadsFiles) {
		release()
		return nil, nil, status.Errorf(codes.FailedPrecondition, "SQL is turned off, because %v: "+
			"use the embedded ClickHouse in its tested version, or a ClickHouse server with --clickhouse-readonly-url", err)
	}
	if err != nil {
		release()
		return nil, nil, queryError(err)
	}
	return ctx, release, nil
}

func restrict(ctx context.Context, user *store.DB, limits sqllimit.Limits) (context.Context, error) {
	if err := sqllimit.CheckNoFiles(func(query string) error { return user.Exec(ctx, query) }); err != nil {
		return nil, err
	}
	var profileBytes int64
	var profileSeconds float64
	var canWrite bool
	err := user.QueryRow(ctx, `SELECT toInt64(getSetting('max_memory_usage')), toFloat64(getSetting('max_execution_time')),
		toBool(getSetting('readonly') = 0)`).Scan(&profileBytes, &profileSeconds, &canWrite)
	if err != nil {
		return nil, err
	}
	// Where the user's profile is stricter, it holds.
	settings := clickhouse.Settings{}
	if canWrite {
		settings["readonly"] = 1
	}
	if profileBytes == 0 || profileBytes > limits.MemoryBytes {
		settings["max_memory_usage"] = limits.MemoryBytes
	}
	if profileSeconds == 0 || profileSeconds > limits.Time.Seconds() {
		settings["max_execution_time"] = limits.Seconds()
	}
	return user.Restrict(ctx, settings)
}
