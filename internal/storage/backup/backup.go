// Package backup copies all tables into a folder and back, over the native
// protocol. So it works between any two servers, embedded or not.
//
// A folder holds manifest.json and, for each table, TABLE.zst: a zstd stream of
// chunks, each a uvarint length and that many bytes of whole rows in ClickHouse's RowBinary format.
package backup

import (
	"bufio"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/klauspost/compress/zstd"

	"github.com/ivstream/ivstream/internal/platform/atomicfile"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/damage"
	"github.com/ivstream/ivstream/internal/storage/store"
)

const (
	format       = 1
	manifestFile = "manifest.json"
	chunkBytes   = 8 << 20
)

// Manifest describes a backup. It is written last, so a folder that has one is whole.
type Manifest struct {
	Format int       `json:"format"`
	Schema uint32    `json:"schema"`
	Time   time.Time `json:"time"`
	Tables []Table   `json:"tables"`
	// Arrived and SummariesDue are the work that was under way during the backup.
	Arrived      []Arrived `json:"arrived,omitempty"`
	SummariesDue bool      `json:"summaries_due,omitempty"`
	// Damage says, in sentences, what the installation had lost, and so the backup lacks too.
	Damage []string `json:"damage,omitempty"`
}

// Table describes one table's file.
type Table struct {
	Name    string   `json:"name"`
	Columns []string `json:"columns"`
	Types   []string `json:"types"`
	Rows    uint64   `json:"rows"`
	SHA256  string   `json:"sha256"`
}

func (t Table) path(dir string) string { return filepath.Join(dir, t.Name+".zst") }

// Create backs up, into a new or empty folder, all that was confirmed before the call. The services go on meanwhile.
// It checks the stored data first and its own files last. If data was lost, it still copies the rest, and the manifest says so.
func Create(ctx context.Context, db *store.DB, b *bus.Bus, dir string) (*Manifest, error) {
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		return nil, fmt.Errorf("%s is not empty: name a new folder", dir)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	m := &Manifest{Format: format}
	if err := db.QueryRow(ctx, "SELECT max(version) FROM ivstream.schema_migrations").Scan(&m.Schema); err != nil {
		return nil, fmt.Errorf("read the schema version: %w", err)
	}
	began, clockErr := db.NowMicros(ctx)
	rawBefore, rawErr := lastSequence(ctx, b, bus.Raw)
	if err := errors.Join(clockErr, rawErr); err != nil {
		return nil, err
	}
	if err := settle(ctx, b); err != nil {
		return nil, err
	}
	inspector := damage.Inspector{Bus: b, DB: db, Registry: registry.Follow(b), Log: slog.New(slog.DiscardHandler)}
	if _, err := inspector.Check(ctx, false); err != nil {
		return nil, fmt.Errorf("check the stored data: %w", err)
	}
	checked := time.Now()
	if err := m.noteDamage(ctx, inspector, checked); err != nil {
		return nil, err
	}
	resultsBefore, err := lastSequence(ctx, b, bus.Results)
	if err != nil {
		return nil, err
	}
	summarised := summariesAreCurrent(ctx, b)
	if err := m.dumpTables(ctx, db, b, dir); err != nil {
		return nil, err
	}
	m.Time = time.Now().UTC()
	if err := errors.Join(inspector.Inspect(ctx), m.noteDamage(ctx, inspector, checked)); err != nil {
		return nil, err
	}

	rawAfter, rawErr := lastSequence(ctx, b, bus.Raw)
	resultsAfter, resultsErr := lastSequence(ctx, b, bus.Results)
	if err := errors.Join(rawErr, resultsErr); err != nil {
		return nil, err
	}
	m.SummariesDue = !summarised || resultsAfter != resultsBefore
	if rawAfter != rawBefore {
		if m.Arrived, err = arrivedSince(ctx, db, began); err != nil {
			return nil, fmt.Errorf("find what came during the backup: %w", err)
		}
	}
	text, err := json.MarshalIndent(m, "", " ")
	if err != nil {
		return nil, err
	}
	return m, atomicfile.Write(filepath.Join(dir, manifestFile), append(text, '\n'), 0o600)
}

// noteDamage adds the damage that is open or was found since a time. A damaged part that is still in use is an error.
func (m *Manifest) noteDamage(ctx context.Context, inspector damage.Inspector, since time.Time) error {
	findings, err := inspector.List(ctx)
	for _, f := range findings {
		sentence := strings.TrimSpace(f.What + " " + f.Advice)
		switch {
		case f.Part != nil:
			return fmt.Errorf("no backup is made of damaged data. %s", sentence)
		case f.What == "" || slices.Contains(m.Damage, sentence):
		case f.Open() || f.Found.After(since):
			m.Damage = append(m.Damage, sentence)
		}
	}
	return err
}

func (m *Manifest) dumpTables(ctx context.Context, db *store.DB, b *bus.Bus, dir string) error {
	tables, err := tablesOf(ctx, db)
	if err != nil {
		return err
	}
	tables = slices.DeleteFunc(tables, func(t Table) bool { return t.stage() == damage.Never })
	slices.SortStableFunc(tables, byStage)

	var conditions map[string]string
	for _, t := range tables {
		switch {
		case t.stage() == damage.AtCut && conditions == nil:
			conditions, err = cut(ctx, db, b)
		case t.stage() == damage.Last:
			err = b.AwaitStored(ctx, bus.RegistryToCalibration)
		}
		if err == nil {
			err = atomicfile.Create(t.path(dir), 0o600, func(w io.Writer) error { return t.dump(ctx, db, cmp.Or(conditions[t.Name], "1"), w) })
		}
		if err == nil {
			err = t.verify(dir)
		}
		if err != nil {
			return fmt.Errorf("back up %s: %w", t.Name, err)
		}
		m.Tables = append(m.Tables, t)
	}
	return nil
}

func tablesOf(ctx context.Context, db *store.DB) (tables []Table, err error) {
	err = db.Each(ctx, `SELECT table, groupArray(name), groupArray(type) FROM (SELECT table, name, type FROM system.columns
		WHERE database = 'ivstream' AND default_kind IN ('', 'DEFAULT') AND table != 'schema_migrations'
			AND table IN (SELECT name FROM system.tables WHERE database = 'ivstream' AND engine LIKE '%MergeTree') ORDER BY table, position)
		GROUP BY table ORDER BY table`, nil, func(rows driver.Rows) error {
		var t Table
		err := rows.Scan(&t.Name, &t.Columns, &t.Types)
		tables = append(tables, t)
		return err
	})
	return tables, err
}

func (t *Table) dump(ctx context.Context, db *store.DB, condition string, w io.Writer) error {
	hash := sha256.New()
	buffered := bufio.NewWriter(io.MultiWriter(w, hash))
	zipped, err := zstd.NewWriter(buffered)
	if err != nil {
		return err
	}
	var chunk []byte
	flush := func() error {
		_, err := zipped.Write(append(binary.AppendUvarint(nil, uint64(len(chunk))), chunk...))
		chunk = chunk[:0]
		return err
	}
	query := fmt.Sprintf("SELECT formatRow('RowBinary', %s) FROM ivstream.%s FINAL WHERE %s SETTINGS max_block_size = 2048",
		strings.Join(t.Columns, ", "), t.Name, condition)
	err = db.Each(ctx, query, nil, func(rows driver.Rows) error {
		var row string
		if err := rows.Scan(&row); err != nil {
			return err
		}
		t.Rows++
		if chunk = append(chunk, row...); len(chunk) >= chunkBytes {
			return flush()
		}
		return nil
	})
	err = errors.Join(err, flush(), zipped.Close(), buffered.Flush())
	t.SHA256 = hex.EncodeToString(hash.Sum(nil))
	return err
}
