package store

import (
	"context"
	"database/sql"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// avoidFor is how long a replica that failed is asked last. It is long enough that few calls pay
// for trying it again, and short enough that a restarted replica soon takes its share.
const avoidFor = 30 * time.Second

// replica is a pool to one address. The driver can take several, but it only passes over one that refuses to connect.
type replica struct {
	driver.Conn
	address string
	// failedAt is in ns since 1970.
	failedAt atomic.Int64
}

func (r *replica) failedLately() bool { return time.Since(time.Unix(0, r.failedAt.Load())) < avoidFor }

// inOrder returns the replicas in the order of the URL's connection_open_strategy, with those that failed lately last.
func (db *DB) inOrder() []*replica {
	first := 0
	switch db.strategy {
	case clickhouse.ConnOpenRoundRobin:
		first = int(db.turn.Add(1) % uint32(len(db.replicas)))
	case clickhouse.ConnOpenRandom:
		first = rand.IntN(len(db.replicas))
	}
	var sound, failed []*replica
	for _, r := range slices.Concat(db.replicas[first:], db.replicas[:first]) {
		if r.failedLately() {
			failed = append(failed, r)
		} else {
			sound = append(sound, r)
		}
	}
	return append(sound, failed...)
}

// isReplicaFault reports whether another replica might do what this one could not.
func isReplicaFault(err error) bool {
	unreachable := errors.As(err, new(net.Error)) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
	return unreachable || errors.Is(err, errBehind) ||
		hasCode(err, tableIsReadOnly, replicaNotInQuorum, noKeeper, keeperException, unknownStatusOfInsert,
			notInitialized, aborted, notEnoughSpace)
}

// lacksSchema reports whether err may come from a replica that has not applied the latest migration yet.
// As it may also be a slip in a caller's SQL, it is not held against the replica.
func lacksSchema(err error) bool {
	return hasCode(err, unknownDatabase, unknownTable, unknownIdentifier, noSuchColumn)
}

// onAnyReplica tries a step, which must be safe to repeat, on one replica after another until one is fit to judge it.
func (db *DB) onAnyReplica(ctx context.Context, step func(*replica) error) (err error) {
	for _, r := range db.inOrder() {
		err = db.noteFailure(step(r))
		switch {
		case err == nil:
			r.failedAt.Store(0)
			return nil
		case errors.Is(err, errNoAnswer) || errors.Is(ctx.Err(), context.Canceled):
			return err
		case isReplicaFault(err):
			// A replica that lets the caller's time run out is marked too, or every call would wait for it.
			db.avoid(r, err)
		case !lacksSchema(err):
			return err
		}
		if ctx.Err() != nil {
			return err
		}
	}
	return err
}

func (db *DB) avoid(r *replica, cause error) {
	if len(db.replicas) > 1 && !r.failedLately() {
		db.log.Warn("a ClickHouse replica fails, so the others are asked first", "replica", r.address, "error", cause)
	}
	r.failedAt.Store(time.Now().UnixNano())
}

// Ping returns an error unless some replica answers.
func (db *DB) Ping(ctx context.Context) error {
	return db.onAnyReplica(ctx, func(r *replica) error { return r.Ping(ctx) })
}

func (db *DB) serverVersion(ctx context.Context) (version *driver.ServerVersion, err error) {
	err = db.onAnyReplica(ctx, func(r *replica) (err error) {
		version, err = r.ServerVersion()
		return err
	})
	return version, err
}

// Exec runs a statement that returns no rows. It must be safe to repeat.
func (db *DB) Exec(ctx context.Context, statement string, args ...any) error {
	defer db.writes.note()
	reads := strings.HasPrefix(strings.TrimSpace(statement), "INSERT") && strings.Contains(statement, "SELECT")
	return db.onAnyReplica(ctx, func(r *replica) error {
		if reads {
			if err := db.owner.catchUp(ctx, r.address, statement); err != nil {
				return err
			}
		}
		return r.Exec(ctx, statement, args...)
	})
}

// Select runs a query into a slice of structs.
func (db *DB) Select(ctx context.Context, dest any, query string, args ...any) error {
	return db.onAnyReplica(ctx, func(r *replica) error {
		if err := db.owner.catchUp(ctx, r.address, query); err != nil {
			return err
		}
		return r.Select(ctx, dest, query, args...)
	})
}

// errNoAnswer marks the io.EOF by which the driver says that a statement has no result. No connection broke.
var errNoAnswer = errors.New("the statement answers nothing")

// Query runs a query, which sees every insert that was confirmed before the call. A replica that
// fails after the first row has come is not replaced: the rows end with its error.
// The error is io.EOF for a statement that has no result.
func (db *DB) Query(ctx context.Context, query string, args ...any) (rows driver.Rows, err error) {
	err = db.onAnyReplica(ctx, func(r *replica) (err error) {
		if err := db.owner.catchUp(ctx, r.address, query); err != nil {
			return err
		}
		rows, err = r.Query(ctx, query, args...)
		if err == io.EOF { //nolint:errorlint // the driver wraps the EOF of a broken connection, and not this one
			return errNoAnswer
		}
		// The names of the columns come first, and a refusal can follow them.
		if err == nil && len(db.replicas) > 1 && !rows.HasData() {
			return rows.Close()
		}
		return err
	})
	if errors.Is(err, errNoAnswer) {
		err = io.EOF
	}
	if err != nil {
		return nil, err
	}
	return watchedRows{rows, db}, nil
}

// Row is the first row of a query, or the reason why there is none.
type Row struct {
	rows driver.Rows
	err  error
}

// QueryRow is Query for one row, which must be scanned.
func (db *DB) QueryRow(ctx context.Context, query string, args ...any) Row {
	rows, err := db.Query(ctx, query, args...)
	return Row{rows, err}
}

// Scan copies the row's columns. The error is sql.ErrNoRows if the query gave none.
func (r Row) Scan(dest ...any) error {
	if r.err != nil {
		return r.err
	}
	err := sql.ErrNoRows
	if r.rows.Next() {
		err = r.rows.Scan(dest...)
	}
	if failure := r.rows.Close(); failure != nil {
		return failure
	}
	return err
}
