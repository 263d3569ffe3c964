package damage

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ivstream/ivstream/internal/storage/store"
)

// tallyBucket is the record, apart from ClickHouse, of what its tables must hold. Its keys are TABLE.PARTITION.
const tallyBucket = "IVSTREAM_TALLY"

// expiryKey stands in place of a partition, for the tally that says how far a table's retention has deleted.
const expiryKey = "expired"

// tally is what a partition held when it was last counted. All rows of the parts are in the counts.
type tally struct {
	Parts  []store.Part `json:"parts,omitempty"`
	Counts []Count      `json:"counts,omitempty"`
	// Deletions is the table's state in [Inspector.deletions] before the parts were listed.
	Deletions string    `json:"deletions,omitempty"`
	Counted   time.Time `json:"counted"`
	// KeptFrom is set only under expiryKey. It is the oldest month, as 202606, that no retention has reached.
	KeptFrom string `json:"kept_from,omitempty"`

	revision uint64
}

// tallies returns them all. One that cannot be decoded is empty, and so is counted anew.
func (in Inspector) tallies(ctx context.Context) (map[partition]tally, error) {
	all := map[partition]tally{}
	err := in.eachEntry(ctx, tallyBucket, func(entry jetstream.KeyValueEntry) error {
		table, id, _ := strings.Cut(entry.Key(), ".")
		all[partition{table, id}] = decodeTally(entry)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("read the record of the tables: %w", err)
	}
	return all, nil
}

func decodeTally(entry jetstream.KeyValueEntry) (t tally) {
	text, err := zstd.DecodeTo(nil, entry.Value())
	if err != nil || json.Unmarshal(text, &t) != nil {
		t = tally{}
	}
	t.revision = entry.Revision()
	return t
}

// errOvertaken says that another inspector has changed a record since it was read.
var errOvertaken = errors.New("another replica was first")

// putTally stores a tally unless it has changed since its revision.
func (in Inspector) putTally(ctx context.Context, p partition, t tally) error {
	kv, err := in.bucket(ctx, tallyBucket)
	if err != nil {
		return err
	}
	text, err := json.Marshal(t)
	if err != nil {
		return err
	}
	_, err = kv.Update(ctx, p.table+"."+p.id, zstd.EncodeTo(nil, text), t.revision)
	if errors.Is(err, jetstream.ErrKeyExists) {
		return errOvertaken
	}
	return err
}

// keptFrom returns the oldest month of a table that no retention has reached, or "" if none has deleted anything.
func (in Inspector) keptFrom(ctx context.Context, table string) (tally, error) {
	kv, err := in.bucket(ctx, tallyBucket)
	if err != nil {
		return tally{}, err
	}
	entry, err := kv.Get(ctx, table+"."+expiryKey)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return tally{}, nil
	}
	if err != nil {
		return tally{}, err
	}
	return decodeTally(entry), nil
}

// Expire deletes a table's months before that of keepFrom, so that no check takes it for a loss.
func (in Inspector) Expire(ctx context.Context, table string, keepFrom time.Time) error {
	expiry, err := in.keptFrom(ctx, table)
	if err != nil {
		return err
	}
	if month := keepFrom.Format(monthLayout); month > expiry.KeptFrom {
		expiry.KeptFrom = month
		err = in.putTally(ctx, partition{table, expiryKey}, expiry)
	}
	if errors.Is(err, errOvertaken) {
		return in.Expire(ctx, table, keepFrom)
	}
	if err != nil {
		return err
	}
	return in.DB.DropMonthsBefore(ctx, table, keepFrom)
}

// underWay is the state of a table's deletions while one of them runs, or if they cannot be seen.
const underWay = "?"

// deletions returns a table's state of ALTER TABLE … DELETE, which differs after each. It is "" for a table that is not pruned.
func (in Inspector) deletions(ctx context.Context) (func(Table) string, error) {
	var states []struct {
		Table  string `ch:"table"`
		Latest string `ch:"latest"`
	}
	err := in.DB.Select(ctx, &states, `SELECT table, if(min(is_done), toString(max(toUInt64(extract(mutation_id, '\\d+')))), ?) AS latest
		FROM system.mutations WHERE database = 'ivstream' GROUP BY table`, underWay)
	hidden := store.Denied(err)
	if err != nil && !hidden {
		return nil, fmt.Errorf("list the deletions: %w", err)
	}
	return func(t Table) string {
		if t.Pruned && hidden {
			return underWay
		}
		for _, s := range states {
			if t.Pruned && s.Table == t.Name {
				return s.Latest
			}
		}
		return ""
	}, nil
}
