package store

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// Part is one of the folders in which ClickHouse keeps a table's rows. It is written once and never changed.
type Part struct {
	Table     string `ch:"table" json:"-"`
	Partition string `ch:"partition_id" json:"-"`
	Path      string `ch:"path" json:"-"`
	Rows      uint64 `ch:"rows" json:"-"`
	Name      string `ch:"name" json:"name"`
	// Hash tells it from a part that gets the same name after a loss.
	Hash string `ch:"hash_of_all_files" json:"hash"`
	// It holds the inserts from FirstBlock to LastBlock. Each merge raises Level, and each mutation Version.
	FirstBlock int64  `ch:"min_block_number" json:"first"`
	LastBlock  int64  `ch:"max_block_number" json:"last"`
	Level      uint32 `ch:"level" json:"level"`
	Version    uint64 `ch:"data_version" json:"version"`
}

// Is reports whether two parts of one table are the same.
func (p Part) Is(other Part) bool { return p.Name == other.Name && p.Hash == other.Hash }

// Holds reports whether p is an earlier part of its partition, or was made from it by merges and mutations.
func (p Part) Holds(earlier Part) bool {
	spans := p.FirstBlock <= earlier.FirstBlock && p.LastBlock >= earlier.LastBlock
	return p.Is(earlier) || spans && (p.Level > earlier.Level || p.Version > earlier.Version)
}

const partsInUse = " FROM system.parts WHERE database = 'ivstream' AND active AND rows > 0"

// Parts returns the parts that hold the rows of all tables, table by table.
func (db *DB) Parts(ctx context.Context) (parts []Part, err error) {
	const columns = "table, partition_id, path, rows, name, hash_of_all_files, min_block_number, max_block_number, level, data_version"
	if err := db.Select(ctx, &parts, "SELECT "+columns+partsInUse+" ORDER BY table, name"); err != nil {
		return nil, fmt.Errorf("list the parts of the tables: %w", err)
	}
	return parts, nil
}

// PartsDigest returns a number that changes with any table's rows.
func (db *DB) PartsDigest(ctx context.Context) (digest uint64, err error) {
	err = db.QueryRow(ctx, "SELECT sum(cityHash64(table, name, modification_time))"+partsInUse).Scan(&digest)
	return digest, err
}

// Replicated reports whether the tables are. Such a table fetches a lost or damaged part from another replica by itself.
func (db *DB) Replicated() bool { return db.replicated.Load() }

// CheckPart reads a part whole and compares it with its checksums. It returns what is wrong, or "" if the part is sound or merged away.
func (db *DB) CheckPart(ctx context.Context, p Part) (flaw string, err error) {
	var path string
	var passed uint8
	err = db.QueryRow(ctx, "CHECK TABLE ivstream.`"+p.Table+"` PART ? SETTINGS check_query_single_value_result = 0", p.Name).
		Scan(&path, &passed, &flaw)
	switch {
	case hasCode(err, noSuchPart), err == nil && passed != 0:
		return "", nil
	case err != nil:
		return "", fmt.Errorf("check the part %s of %s: %w", p.Name, p.Table, err)
	}
	flaw, _, _ = strings.Cut(flaw, "\n")
	return "ClickHouse says: " + strings.ToValidUTF8(flaw, "?"), nil
}

// SetAside takes a damaged part out of its table and into the folder "detached", and keeps those of its rows that can be read.
// The table must not be replicated, since the sound copies would go too.
func (db *DB) SetAside(ctx context.Context, p Part) error {
	tries := salvageTries
	if err := db.salvage(ctx, p, 0, p.Rows, &tries); err != nil {
		return fmt.Errorf("copy the sound rows of the part %s of %s: %w", p.Name, p.Table, err)
	}
	alter := "ALTER TABLE ivstream.`" + p.Table + "` "
	err := db.Exec(ctx, alter+"DETACH PART ?", p.Name)
	if isMissingFile(err) {
		// Its folder is gone, so there is nothing to keep.
		err = db.Exec(ctx, alter+"DROP PART ? SETTINGS max_partition_size_to_drop = 0", p.Name)
	}
	if err != nil && !hasCode(err, noSuchPart) {
		return fmt.Errorf("set the part %s of %s aside: %w", p.Name, p.Table, err)
	}
	return nil
}

const (
	// salvageRows is the granule of the widest tables. ClickHouse reads no fewer rows at once.
	salvageRows = 1024
	// salvageTries narrows several flaws down to their granules in the largest part, and ends the search in one that is all lost.
	salvageTries = 200
)

// salvage inserts the readable rows of a part again, of those from one offset up to another. The tables' keys make a repetition harmless.
func (db *DB) salvage(ctx context.Context, p Part, from, until uint64, tries *int) error {
	if *tries == 0 {
		return nil
	}
	*tries--
	table := "ivstream.`" + p.Table + "`"
	err := db.Exec(ctx, "INSERT INTO "+table+" SELECT * FROM "+table+" WHERE _part = ? AND _part_offset >= ? AND _part_offset < ?",
		p.Name, from, until)
	switch {
	case err == nil || !RefusesWork(err) || hasCode(err, timeoutExceeded, queryWasCancelled):
		return err
	case until-from <= salvageRows:
		return nil
	}
	middle := from + (until-from+salvageRows)/(2*salvageRows)*salvageRows
	if err := db.salvage(ctx, p, from, middle, tries); err != nil {
		return err
	}
	return db.salvage(ctx, p, middle, until, tries)
}

// setAsideDamaged sets aside each damaged part of a table.
func (db *DB) setAsideDamaged(ctx context.Context, table string) error {
	parts, err := db.Parts(ctx)
	for _, p := range parts {
		if p.Table != table || db.Replicated() {
			continue
		}
		flaw, failure := db.CheckPart(ctx, p)
		if flaw != "" {
			failure = db.SetAside(ctx, p)
		}
		err = errors.Join(err, failure)
	}
	return err
}

func isMissingFile(err error) bool {
	refusal, ok := errors.AsType[*clickhouse.Exception](err)
	return ok && (strings.Contains(refusal.Message, "No such file or directory") || strings.Contains(refusal.Message, "doesn't exist"))
}

// Unreadable reports whether an error may come from a damaged part. Only [DB.CheckPart] can tell.
func Unreadable(err error) bool {
	refusal, ok := errors.AsType[*clickhouse.Exception](err)
	if !ok || hasCode(err, timeoutExceeded, queryWasCancelled) {
		return false
	}
	namesPart := strings.Contains(refusal.Message, "reading from part") || strings.Contains(refusal.Message, "/store/")
	// Parts pile up behind one that cannot be merged.
	return namesPart || hasCode(err, readAfterEnd, cannotReadAllData, compressedTooLarge, wrongChecksum, noFileInPart, wrongSizeOfFile,
		corruptedData, cannotDecompress, unknownCodec, tooManyParts)
}

// failedReadsKept is how many errors wait to be looked into. Work that needs the part tries again, so none is missed for long.
const failedReadsKept = 8

// FailedReads gives the errors of this pool's statements that are [Unreadable].
func (db *DB) FailedReads() <-chan error { return db.failedReads }

// noteFailure returns err.
func (db *DB) noteFailure(err error) error {
	if Unreadable(err) {
		select {
		case db.failedReads <- err:
		default:
		}
	}
	return err
}

// watchedRows notes an error that comes after the first row.
type watchedRows struct {
	driver.Rows
	db *DB
}

func (r watchedRows) Err() error { return r.db.noteFailure(r.Rows.Err()) }

func (r watchedRows) Close() error { return r.db.noteFailure(r.Rows.Close()) }
