// Package store connects to ClickHouse and keeps its schema.
package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/retry"
)

// Config says how to reach ClickHouse and how to make the tables.
type Config struct {
	// URL is clickhouse://user:password@host:port[,host:port...], with clickhouse-go's options.
	URL string
	// Cluster, if set, makes the database and its tables replicated on that cluster.
	Cluster string
	// TLS, if set, turns TLS on whatever the URL says.
	TLS auth.ClientTLS
	// SoleWriter says that all services write through this one pool.
	SoleWriter bool
	// BeforeDial, if set, is called before each new connection, which then has no TLS. It can wait for a server that is known to be away.
	BeforeDial func()
}

// AddFlags adds the --clickhouse-* flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.URL, "clickhouse-url", "", "ClickHouse, as clickhouse://user:password@host:9000[?secure=true]")
	flags.StringVar(&c.Cluster, "clickhouse-cluster", "", "replicate the tables on this ClickHouse cluster")
	c.TLS.AddFlags(flags, "clickhouse-")
}

// DB is a pool of connections over ClickHouse's native protocol, to one server or
// to several replicas. Bind users' text with ?, and name tables in full: ivstream.results.
type DB struct {
	replicas []*replica
	strategy clickhouse.ConnOpenStrategy
	// turn counts calls, for the strategy that takes the replicas in turn.
	turn atomic.Uint32
	// replicated is set if the tables are, so that a replica must catch up before it is read.
	replicated atomic.Bool
	catalogue  atomic.Pointer[catalogue]
	// owner is the pool of the services' user, which is this one unless it came from As.
	owner *DB
	// warnOfLimits keeps Restrict from repeating itself.
	warnOfLimits sync.Once
	// failedReads is shared with the pools that came from As.
	failedReads chan error
	writes      writes

	config Config
	log    *slog.Logger
}

// serviceSettings go with every statement of the services' user.
var serviceSettings = clickhouse.Settings{
	// An insert is confirmed only when its part is written.
	"async_insert": 0,
	// Every reader says FINAL, so an insert need not look for duplicates within itself.
	"optimize_on_insert": 0,
	// A backfill can span years of monthly partitions.
	"max_partitions_per_insert_block": 0,
	// Look-ups list thousands of ids.
	"max_query_size": 64 << 20,
	finalByPartition: 1,

	// The rest matters only to replicated tables. A confirmed insert is on a majority of the replicas. Inserts
	// do not wait for each other, which rules out select_sequential_consistency: see catchUp for what stands in for it.
	"insert_quorum":                 "auto",
	"insert_quorum_parallel":        1,
	"select_sequential_consistency": 0,
	// ClickHouse would drop an insert that equals a recent one, as when an alert comes back.
	// The tables' keys already make a repeated insert harmless.
	"insert_deduplicate":        0,
	"deduplicate_insert":        "disable",
	"deduplicate_insert_select": "disable",
	// A replica that is down applies a change of the schema when it returns. Nobody waits for that.
	"distributed_ddl_output_mode": "null_status_on_timeout_only_active",
}

// finalByPartition makes FINAL faster. It is right because the time is in every sorting key, so versions of a row share a partition.
const finalByPartition = "do_not_merge_across_partitions_select_final"

// Open prepares the pool without connecting. Call Migrate next.
func Open(config Config, log *slog.Logger) (*DB, error) {
	return openWith(config, serviceSettings, log)
}

// As opens a pool to the same ClickHouse, with the same TLS, as the user of another URL.
// It sends no settings but the URL's, since that user may be forbidden to change any: see Restrict.
func (db *DB) As(url string) (*DB, error) {
	other, err := openWith(Config{URL: url, TLS: db.config.TLS, BeforeDial: db.config.BeforeDial}, nil, db.log)
	if err != nil {
		return nil, err
	}
	other.owner, other.failedReads = db, db.failedReads
	return other, nil
}

func openWith(config Config, settings clickhouse.Settings, log *slog.Logger) (*DB, error) {
	options, err := config.options()
	if err != nil {
		return nil, err
	}
	maps.Copy(options.Settings, settings)
	db := &DB{strategy: options.ConnOpenStrategy, config: config, log: log, failedReads: make(chan error, failedReadsKept)}
	db.owner = db
	db.replicated.Store(config.Cluster != "")
	for _, address := range options.Addr {
		own := *options
		own.Addr = []string{address}
		conn, err := clickhouse.Open(&own)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("open ClickHouse: %w", err), db.Close())
		}
		db.replicas = append(db.replicas, &replica{Conn: conn, address: address})
	}
	return db, nil
}

func (c Config) options() (*clickhouse.Options, error) {
	options, err := clickhouse.ParseDSN(c.URL)
	if errors.As(err, new(*url.Error)) {
		// That error would repeat the URL, with its password.
		err = errors.New("write clickhouse://user:password@host:9000")
	}
	if err != nil {
		return nil, fmt.Errorf("the ClickHouse URL is malformed: %w", err)
	}
	if options.Protocol != clickhouse.Native || len(options.Addr) == 0 {
		return nil, errors.New("the ClickHouse URL must name the native protocol: clickhouse://user:password@host:9000")
	}
	secure, err := c.TLS.Config()
	if err != nil {
		return nil, err
	}
	if secure != nil {
		if options.TLS != nil {
			secure.ServerName = options.TLS.ServerName
		}
		options.TLS = secure
	}
	options.MaxOpenConns, options.MaxIdleConns = 24, 8
	if options.DialTimeout == 0 {
		options.DialTimeout = 5 * time.Second
	}
	if c.BeforeDial != nil {
		options.DialContext = func(ctx context.Context, address string) (net.Conn, error) {
			c.BeforeDial()
			return (&net.Dialer{Timeout: options.DialTimeout}).DialContext(ctx, "tcp", address)
		}
	}
	if options.Settings == nil {
		options.Settings = clickhouse.Settings{}
	}
	return options, nil
}

// Close ends all connections.
func (db *DB) Close() (err error) {
	for _, r := range db.replicas {
		err = errors.Join(err, r.Close())
	}
	return err
}

// Check returns an error unless ClickHouse answers.
func (db *DB) Check(ctx context.Context) error {
	if err := db.Ping(ctx); err != nil {
		return fmt.Errorf("ClickHouse does not answer: %w", err)
	}
	return nil
}

// NowMicros returns the server's clock in µs since 1970. All replicas of a service compare by it.
func (db *DB) NowMicros(ctx context.Context) (int64, error) {
	var now int64
	if err := db.QueryRow(ctx, "SELECT toUnixTimestamp64Micro(now64(6))").Scan(&now); err != nil {
		return 0, fmt.Errorf("read ClickHouse's clock: %w", err)
	}
	return now, nil
}

// Insert writes, as one insert, the rows that fill appends. It calls fill again if it has to
// turn to another replica. An error of fill is permanent: it says that the rows do not fit the table.
func (db *DB) Insert(ctx context.Context, table string, columns []string, fill func(driver.Batch) error) error {
	defer db.writes.note()
	statement := fmt.Sprintf("INSERT INTO ivstream.%s (%s)", table, strings.Join(columns, ", "))
	err := db.onAnyReplica(ctx, func(r *replica) error {
		batch, err := r.PrepareBatch(ctx, statement)
		if err != nil {
			return err
		}
		defer batch.Close()
		err = fill(batch)
		if err == nil {
			return batch.Send()
		}
		if spill, ok := errors.AsType[spillError](err); ok {
			return spill.error
		}
		return retry.Permanent(err)
	})
	if err != nil {
		return fmt.Errorf("insert into %s: %w", table, err)
	}
	return nil
}

// Spill sends the rows of a batch once it has some hundreds. That lets the
// driver reuse its buffers, and the server still makes one part of the whole insert.
func Spill(batch driver.Batch) error {
	if batch.Rows() < 1024 {
		return nil
	}
	if err := batch.Flush(); err != nil {
		return spillError{err}
	}
	return nil
}

// spillError is a failure of the connection, not of the rows.
type spillError struct{ error }

// Each runs a query and calls scan for each row.
func (db *DB) Each(ctx context.Context, query string, args []any, scan func(driver.Rows) error) error {
	rows, err := db.Query(ctx, query, args...)
	if err != nil {
		return fmt.Errorf("query ClickHouse: %w", err)
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	if err := rows.Err(); err != nil {
		return fmt.Errorf("query ClickHouse: %w", err)
	}
	return nil
}
