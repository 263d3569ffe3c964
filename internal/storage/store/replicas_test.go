package store

import (
	"context"
	"database/sql"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
	"github.com/ivstream/ivstream/internal/testutil/teststack"
)

// cluster is one engine behind two relays.
type cluster struct {
	url, analystURL string
	first, second   *relay
}

// connect returns a new pool, once the first replica has the given faults and the second has none.
func (c cluster) connect(t *testing.T, faults map[string][]byte) *DB {
	c.first.inject(faults)
	c.second.inject(nil)
	return openCluster(t, c.url, "plant")
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want an error with %q", err, words)
	}
}

func bounded(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func insertReading(ctx context.Context, db *DB, sensor string) error {
	return db.Insert(ctx, "reading_rows", []string{"site", "sensor", "time", "value"}, func(batch driver.Batch) error {
		return batch.Append("s", sensor, time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), 1.0)
	})
}

func TestCluster(t *testing.T) {
	testenv.Trial(t)
	engine := teststack.ClickHouse(t)
	c := cluster{first: newRelay(t, hostOf(t, engine.URL)), second: newRelay(t, hostOf(t, engine.URL))}
	c.url, c.analystURL = through(t, engine.URL, c.first, c.second), through(t, engine.AnalystURL, c.first, c.second)

	wantError(t, openCluster(t, c.url, "typo").Migrate(bounded(t)), `no cluster "typo"`)
	wantError(t, openCluster(t, c.url, "wide").Migrate(bounded(t)), "2 shards")
	check(t, c.connect(t, nil).Migrate(bounded(t)))
	if made := c.first.statements("^CREATE DATABASE .* ON CLUSTER"); len(made) != 1 {
		t.Fatalf("the first start sends %q", made)
	}

	t.Run("a later start sends no DDL that could wait for a replica", func(t *testing.T) {
		check(t, c.connect(t, map[string][]byte{"CREATE": {}}).Migrate(bounded(t)))
		if sent := c.first.statements("CREATE|ALTER"); len(sent) > 0 {
			t.Errorf("it sends %q", sent)
		}
	})
	t.Run("the flag is refused for an unreplicated database", func(t *testing.T) {
		wantError(t, openCluster(t, engine.URL, "plant").Migrate(bounded(t)), "made without replication")
	})
	t.Run("replicated tables are known without the flag", func(t *testing.T) {
		db := openCluster(t, c.url, "")
		check(t, db.Migrate(bounded(t)))
		c.first.inject(nil)
		count(t, db, "ivstream.sweeps")
		if len(c.first.statements("SYNC REPLICA")) != 1 {
			t.Error("a replica is read without catching up")
		}
	})
	t.Run("inserts wait for a majority and not for each other", func(t *testing.T) {
		var settings string
		check(t, c.connect(t, nil).QueryRow(t.Context(), "SELECT toString(groupArray(value)) FROM (SELECT value FROM system.settings "+
			"WHERE name IN ('insert_quorum', 'insert_quorum_parallel', 'select_sequential_consistency') ORDER BY name)").Scan(&settings))
		if settings != "['auto','1','0']" {
			t.Errorf("got %s", settings)
		}
	})
	t.Run("a read follows its replica's catching up", c.testCatchingUp)
	t.Run("a faulty replica is passed over", c.testFailover)
	t.Run("an error of the statement stays with its replica", c.testOwnErrors)
}

func (c cluster) testCatchingUp(t *testing.T) {
	db := c.connect(t, nil)
	analyst, err := db.As(c.analystURL)
	check(t, err)
	defer analyst.Close()
	count(t, db, "ivstream.revisions")
	count(t, analyst, "budgets")
	check(t, db.Exec(t.Context(), "INSERT INTO ivstream.reading_rows SELECT site, device, time, 1, '' FROM ivstream.sweep_rows"))
	check(t, insertReading(t.Context(), db, "plain"))
	sync := func(table string) string { return "SYSTEM SYNC REPLICA ivstream.`" + table + "` LIGHTWEIGHT" }
	want := []string{
		sync("result_rows"), sync("superseded_rows"), "SELECT count() FROM ivstream.revisions",
		sync("result_rows"), "SELECT count() FROM budgets",
		sync("reading_rows"), sync("sweep_rows"),
	}
	if got := c.first.statements("^SYSTEM|^SELECT count"); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	// The relay answers that statement itself. The engine knows it, and has only the table against it.
	direct := open(t, strings.Replace(c.url, c.first.address, c.second.address, 1))
	wantError(t, direct.Exec(t.Context(), " "+sync("result_rows")), "is not replicated")
}

func (c cluster) testFailover(t *testing.T) {
	defer func(before time.Duration) { catchUpWithin = before }(catchUpWithin)
	catchUpWithin = 2 * time.Second
	for name, faults := range map[string]map[string][]byte{
		"read-only":     {"INSERT": exception(tableIsReadOnly), "SYNC": exception(tableIsReadOnly)},
		"not in quorum": {"SELECT count": exception(replicaNotInQuorum)},
		"no Keeper":     {"": exception(keeperException)},
		"lagging":       {"SYNC": {}},
	} {
		for _, readFirst := range []bool{false, true} {
			db := c.connect(t, faults)
			if readFirst {
				count(t, db, "ivstream.sensor_readings")
			}
			check(t, insertReading(bounded(t), db, name))
			if got := count(t, db, "ivstream.sensor_readings WHERE sensor = ?", name); got != 1 {
				t.Errorf("%s: %d rows", name, got)
			}
			c.first.inject(faults)
			count(t, db, "ivstream.sensor_readings")
			if again := c.first.statements(""); len(again) > 0 {
				t.Errorf("%s: the replica is asked again at once: %q", name, again)
			}
		}
	}

	db := c.connect(t, map[string][]byte{"SELECT count": exception(unknownTable)})
	count(t, db, "ivstream.sensor_readings")

	// Here the names of the columns come before the refusal.
	db = c.connect(t, nil)
	late := clickhouse.Context(t.Context(), clickhouse.WithSettings(clickhouse.Settings{"allow_custom_error_code_in_throwif": 1}))
	_, err := db.Query(late, "SELECT throwIf(number = 0, 'late', toInt32(289)) FROM numbers(1)")
	if !hasCode(err, replicaNotInQuorum) || len(c.second.statements("throwIf")) != 1 {
		t.Errorf("got %v, and the second replica was asked %q", err, c.second.statements(""))
	}

	db = openCluster(t, strings.Replace(c.url, c.first.address, closedAddress(t), 1), "plant")
	check(t, db.Migrate(bounded(t)))
}

func (c cluster) testOwnErrors(t *testing.T) {
	db := c.connect(t, nil)
	if _, err := db.Query(t.Context(), "SELECT ("); !hasCode(err, syntaxError) {
		t.Errorf("got %v", err)
	}
	if _, err := db.Query(t.Context(), "DROP TABLE IF EXISTS ivstream.absent"); !errors.Is(err, io.EOF) {
		t.Errorf("a statement with no result gives %v", err)
	}
	var x uint8
	if err := db.QueryRow(t.Context(), "SELECT 1 WHERE 0").Scan(&x); !errors.Is(err, sql.ErrNoRows) {
		t.Errorf("an empty result gives %v", err)
	}
	if asked := c.second.statements(""); len(asked) > 0 {
		t.Errorf("the second replica is asked %q", asked)
	}
}

// An unreplicated table with a deduplication window drops repeated inserts as a replicated one does.
func TestAConditionCanComeBack(t *testing.T) {
	db := open(t, teststack.ClickHouse(t).URL)
	check(t, db.Migrate(t.Context()))
	check(t, db.Exec(t.Context(), "ALTER TABLE ivstream.event_rows MODIFY SETTING non_replicated_deduplication_window = 100"))
	for _, active := range []bool{true, false, true} {
		check(t, db.Exec(t.Context(), "INSERT INTO ivstream.event_rows (site, kind, subject, active) VALUES ('s', 'k', 'values', ?)", active))
		check(t, db.Insert(t.Context(), "event_rows", []string{"site", "kind", "subject", "active"}, func(batch driver.Batch) error {
			return batch.Append("s", "k", "batch", active)
		}))
	}
	if got := count(t, db, "ivstream.event_rows FINAL WHERE active"); got != 2 {
		t.Errorf("%d of 2 conditions are active after active, cleared, active", got)
	}

	t.Run("the error codes are the engine's", func(t *testing.T) {
		for code, want := range map[int32]string{
			noSuchColumn: "NO_SUCH_COLUMN_IN_TABLE", unknownIdentifier: "UNKNOWN_IDENTIFIER", unknownTable: "UNKNOWN_TABLE",
			syntaxError: "SYNTAX_ERROR", unknownDatabase: "UNKNOWN_DATABASE", unknownSetting: "UNKNOWN_SETTING",
			missingConfiguration: "NO_ELEMENTS_IN_CONFIG", userIsReadOnly: "READONLY", noKeeper: "NO_ZOOKEEPER", aborted: "ABORTED",
			tableIsReadOnly: "TABLE_IS_READ_ONLY", notEnoughSpace: "NOT_ENOUGH_SPACE", replicaNotInQuorum: "REPLICA_IS_NOT_IN_QUORUM",
			unknownStatusOfInsert: "UNKNOWN_STATUS_OF_INSERT", accessDenied: "ACCESS_DENIED", authenticationFailed: "AUTHENTICATION_FAILED",
			notInitialized: "NOT_INITIALIZED", unknownCluster: "CLUSTER_DOESNT_EXIST", keeperException: "KEEPER_EXCEPTION",
			readAfterEnd: "ATTEMPT_TO_READ_AFTER_EOF", cannotReadAllData: "CANNOT_READ_ALL_DATA", compressedTooLarge: "TOO_LARGE_SIZE_COMPRESSED",
			wrongChecksum: "CHECKSUM_DOESNT_MATCH", timeoutExceeded: "TIMEOUT_EXCEEDED", noFileInPart: "NO_FILE_IN_DATA_PART",
			wrongSizeOfFile: "BAD_SIZE_OF_FILE_IN_DATA_PART", noSuchPart: "NO_SUCH_DATA_PART",
			corruptedData: "CORRUPTED_DATA", tooManyParts: "TOO_MANY_PARTS", cannotDecompress: "CANNOT_DECOMPRESS",
			queryWasCancelled: "QUERY_WAS_CANCELLED", unknownCodec: "UNKNOWN_CODEC",
		} {
			var got string
			check(t, db.QueryRow(t.Context(), "SELECT toString(errorCodeToName(?))", code).Scan(&got))
			if got != want {
				t.Errorf("%d is %s, not %s", code, got, want)
			}
		}
	})
}
