package store

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/platform/retry"
)

// The oldest ClickHouse that is supported, which is the oldest that the tests can run.
const oldestMajor, oldestMinor = 26, 5

// A migration is NNNN_name.sql: a text/template of statements that each end in
// a semicolon at the end of a line. Each must be safe to run again and to run
// twice at once, since replicas start together and a start can be cut short.
//
//go:embed migrations/*.sql
var migrations embed.FS

// Migrate brings the schema up to date, waiting for ClickHouse as long as it
// takes. It refuses a server that is too old and a schema that is too new.
func (db *DB) Migrate(ctx context.Context) error {
	return db.migrateFrom(ctx, migrations)
}

func (db *DB) migrateFrom(ctx context.Context, files fs.FS) error {
	return retry.Do(ctx, db.log, "set up ClickHouse", func() error {
		err := db.migrate(ctx, files)
		db.catalogue.Store(nil)
		if Unreadable(err) {
			return errors.Join(err, db.setAsideDamaged(ctx, "schema_migrations"))
		}
		if hasCode(err, syntaxError, unknownSetting, missingConfiguration, userIsReadOnly, accessDenied, authenticationFailed, unknownCluster) {
			return retry.Permanent(fmt.Errorf("ClickHouse refuses: %w", err))
		}
		return err
	})
}

func checkServer(major, minor uint64) error {
	if major < oldestMajor || major == oldestMajor && minor < oldestMinor {
		return fmt.Errorf("ClickHouse %d.%d is too old: ivstream needs %d.%d or later", major, minor, oldestMajor, oldestMinor)
	}
	return nil
}

func (db *DB) migrate(ctx context.Context, files fs.FS) error {
	server, err := db.serverVersion(ctx)
	if err != nil {
		return err
	}
	if err := checkServer(server.Version.Major, server.Version.Minor); err != nil {
		return retry.Permanent(err)
	}
	applied, err := db.appliedMigrations(ctx)
	if err != nil {
		return err
	}
	names, _ := fs.Glob(files, "migrations/*.sql")
	known := make([]uint32, len(names))
	for k, name := range names {
		number, err := strconv.ParseUint(strings.TrimPrefix(name, "migrations/")[:4], 10, 32)
		if err != nil {
			return retry.Permanent(fmt.Errorf("%s does not start with its number", name))
		}
		known[k] = uint32(number)
	}
	if len(applied) > 0 && slices.Max(applied) > slices.Max(known) {
		return retry.Permanent(fmt.Errorf("the database has schema version %d, but this ivstream knows versions up to %d: it was written by a newer release, so run that one",
			slices.Max(applied), slices.Max(known)))
	}
	// If damage has taken the record of one migration, those after it run again too, since it may undo their views.
	first := slices.IndexFunc(known, func(number uint32) bool { return !slices.Contains(applied, number) })
	for k := first; k >= 0 && k < len(names); k++ {
		name := names[k]
		statements, err := render(files, name, db.replicated.Load())
		if err != nil {
			return retry.Permanent(err)
		}
		for _, statement := range statements {
			if err := db.Exec(ctx, statement); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
		if err := db.Exec(ctx, "INSERT INTO ivstream.schema_migrations (version, name) VALUES (?, ?)", known[k], strings.TrimPrefix(name, "migrations/")); err != nil {
			return fmt.Errorf("record %s: %w", name, err)
		}
	}
	return nil
}

func (db *DB) appliedMigrations(ctx context.Context) (applied []uint32, err error) {
	if err := db.prepareDatabase(ctx); err != nil {
		return nil, err
	}
	err = db.Each(ctx, "SELECT DISTINCT version FROM ivstream.schema_migrations", nil, func(rows driver.Rows) error {
		applied = append(applied, 0)
		return rows.Scan(&applied[len(applied)-1])
	})
	return applied, err
}

// These settings sync each insert, and each merge before the parts that it replaces are removed. Small
// parts are one file, so that is one sync and not one a column. Merging many at once rewrites each row less often.
const (
	synced     = "fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, min_bytes_for_wide_part = 67108864, merge_selector_base = 10"
	durable    = synced + ", min_parts_to_merge_at_once = 12"
	seldomRead = synced + ", min_parts_to_merge_at_once = 32"
)

// words are what a migration's template can use.
type words struct {
	// Replacing is the table engine.
	Replacing string
	// Durable is the table settings for data that must survive a power cut.
	Durable string
	// SeldomRead is Durable for a table that can stay in more parts.
	SeldomRead string
}

// Means is [Means].
func (words) Means(from string) string { return Means(from) }

func dialect(replicated bool) words {
	if replicated {
		return words{"ReplicatedReplacingMergeTree", durable, seldomRead}
	}
	return words{"ReplacingMergeTree", durable, seldomRead}
}

func render(files fs.FS, name string, replicated bool) (statements []string, err error) {
	t, err := template.ParseFS(files, name)
	if err != nil {
		return nil, err
	}
	var text strings.Builder
	if err := t.Execute(&text, dialect(replicated)); err != nil {
		return nil, err
	}
	if t.Lookup(addedColumns) != nil {
		if statements, err = resultColumnStatements(files); err != nil {
			return nil, err
		}
	}
	for statement := range strings.SplitSeq(text.String(), ";\n") {
		if len(codeLines(statement)) > 0 {
			statements = append(statements, statement)
		}
	}
	return statements, nil
}
