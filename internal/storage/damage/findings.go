// Package damage finds stored data that is lost, restores what another copy still has, and says what to send again.
package damage

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
)

// findingsBucket keeps the findings, so that they outlast a restart and every replica sees them.
const findingsBucket = "IVSTREAM_DAMAGE"

// ErrNoFinding says that no finding has the given id.
var ErrNoFinding = errors.New("no damage has that id")

// Repair is work that the services do by themselves.
type Repair string

// The repairs.
const (
	// Results are computed anew from the raw sweeps.
	Results Repair = "results"
	// Summaries are computed anew from the results.
	Summaries Repair = "summaries"
	// History is written anew from the registry's stream.
	History Repair = "history"
	// Schema is migrated again.
	Schema Repair = "schema"
	// Journal empties the journal of the change feed, which ends all cursors. The next reader fills it again.
	Journal Repair = "journal"
	// Nothing is done for rows that nothing rests on.
	Nothing Repair = "nothing"
	// Awaited rows are counted until they are back, from their sender or from a backup.
	Awaited Repair = "awaited"
	// Sweeps is Awaited in the findings of earlier releases.
	Sweeps Repair = "sweeps"
	// OutOfDate results are recomputed when their raw sweeps are back.
	OutOfDate Repair = "out_of_date"
)

// Finding is one case of damage.
type Finding struct {
	ID    string    `json:"id"`
	Found time.Time `json:"found"`
	// What says what happened, in a sentence. It is empty for upkeep that is no damage.
	What string `json:"what,omitempty"`
	// Advice says what only an operator can do, if anything.
	Advice    string `json:"advice,omitempty"`
	Dismissed bool   `json:"dismissed,omitempty"`
	// Repair is still to be done, for the partition Month (such as 202606) or for all.
	Repair Repair `json:"repair,omitempty"`
	Month  string `json:"month,omitempty"`
	// NotBefore holds the repair back, unless an operator waits for it.
	NotBefore time.Time `json:"not_before,omitzero"`
	// Version is the number of a lost version of Site's registry.
	Site    string `json:"site,omitempty"`
	Version uint64 `json:"version,omitempty"`

	// Table is set for damage in ClickHouse, and Part while a damaged part of it is still in use.
	Table string      `json:"table,omitempty"`
	Part  *store.Part `json:"part,omitempty"`
	// Gaps are what the table still lacks. With Uncounted it may lack more, which was lost before it was counted.
	Gaps      []Gap `json:"gaps,omitempty"`
	Uncounted bool  `json:"uncounted,omitempty"`
	// Anew are the gaps that a rebuilding has filled with rows that lack their history, until they are Refilled from a backup.
	Anew     []Gap `json:"anew,omitempty"`
	Refilled bool  `json:"refilled,omitempty"`

	revision uint64
}

// Open reports whether the damage still affects the data, as far as anyone knows.
func (f Finding) Open() bool {
	return f.What != "" && !f.Dismissed && (f.Advice != "" || f.Repair != "")
}

// ClosesByItself reports whether the finding needs no dismissal once its advice is followed.
func (f Finding) ClosesByItself() bool {
	return f.Part != nil || f.Repair == Sweeps || f.Repair == Awaited && !f.Uncounted
}

// The id of a monthly partition, and that of a table's only one.
const monthLayout, wholeTable = "200601", "all"

func (f Finding) partition() partition { return partition{f.Table, cmp.Or(f.Month, wholeTable)} }

// month returns the partition as [Finding.Month] has it.
func (p partition) month() string {
	if p.id == wholeTable {
		return ""
	}
	return p.id
}

// place names the partition in a sentence.
func (p partition) place() string {
	if month, err := time.Parse(monthLayout, p.id); err == nil {
		return p.table + " for " + month.Format("2006-01")
	}
	return p.table
}

// Inspector finds and repairs damage. Any number of them may work at once.
type Inspector struct {
	Bus *bus.Bus
	// DB is nil in a process without ClickHouse, which can only check JetStream.
	DB       *store.DB
	Registry *registry.Follower
	Log      *slog.Logger
	// LocalFiles is set if this process can see ClickHouse's files.
	LocalFiles bool
}

func (in Inspector) bucket(ctx context.Context, name string) (jetstream.KeyValue, error) {
	kv, err := in.Bus.JetStream().KeyValue(ctx, name)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		return in.Bus.JetStream().CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: name, Replicas: in.Bus.Replicas()})
	}
	return kv, err
}

// listPatience bounds the reading of a bucket, which would wait for ever if NATS went away meanwhile.
const listPatience = 10 * time.Second

// eachEntry calls visit with the present value of each key in a bucket.
func (in Inspector) eachEntry(ctx context.Context, name string, visit func(jetstream.KeyValueEntry) error) error {
	ctx, cancel := context.WithTimeout(ctx, listPatience)
	defer cancel()
	kv, err := in.bucket(ctx, name)
	if err != nil {
		return err
	}
	// Asking this costs much less than a watcher.
	if status, err := kv.Status(ctx); err != nil || status.Values() == 0 {
		return err
	}
	watcher, err := kv.WatchAll(ctx, jetstream.IgnoreDeletes())
	if err != nil {
		return err
	}
	defer watcher.Stop() //nolint:errcheck // the server removes a watcher that is left
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case entry, open := <-watcher.Updates():
			if !open {
				return fmt.Errorf("the list of %s was cut short", name)
			}
			if entry == nil {
				return nil
			}
			if err := visit(entry); err != nil {
				return err
			}
		}
	}
}

func idOf(key string) string {
	hash := sha256.Sum256([]byte(key))
	return fmt.Sprintf("%x", hash[:4])
}

// record keeps and logs a finding, unless one with the same key is known.
func (in Inspector) record(ctx context.Context, key string, f Finding) error {
	f.ID, f.Found = idOf(key), time.Now().UTC()
	kv, err := in.bucket(ctx, findingsBucket)
	if err != nil {
		return err
	}
	// Looking first needs no write, so it works on a full disk.
	if _, err := kv.Get(ctx, f.ID); !errors.Is(err, jetstream.ErrKeyNotFound) {
		return err
	}
	in.Log.Error("stored data is damaged: "+f.What, "id", f.ID, "repair", f.Repair, "advice", f.Advice)
	return in.put(ctx, f)
}

// Order asks for a repair that follows from no damage.
func (in Inspector) Order(ctx context.Context, repair Repair) error {
	return in.put(ctx, Finding{ID: string(repair), Found: time.Now().UTC(), Repair: repair})
}

// forget removes a finding that another has taken over, or that no longer holds.
func (in Inspector) forget(ctx context.Context, f Finding) error {
	kv, err := in.bucket(ctx, findingsBucket)
	if err != nil {
		return err
	}
	return kv.Delete(ctx, f.ID)
}

// put stores a finding. One that came from List is stored only if nobody has changed it since.
func (in Inspector) put(ctx context.Context, f Finding) error {
	kv, err := in.bucket(ctx, findingsBucket)
	if err != nil {
		return err
	}
	value, err := json.Marshal(f)
	if err != nil {
		return err
	}
	if f.revision == 0 {
		_, err = kv.Put(ctx, f.ID, value)
	} else {
		_, err = kv.Update(ctx, f.ID, value, f.revision)
	}
	if errors.Is(err, jetstream.ErrKeyExists) {
		return errOvertaken
	}
	return err
}

// List returns all findings, oldest first.
func (in Inspector) List(ctx context.Context) (all []Finding, err error) {
	err = in.eachEntry(ctx, findingsBucket, func(stored jetstream.KeyValueEntry) error {
		f := Finding{revision: stored.Revision()}
		if err := json.Unmarshal(stored.Value(), &f); err != nil {
			return fmt.Errorf("read the finding %s: %w", stored.Key(), err)
		}
		all = append(all, f)
		return nil
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(all, func(a, b Finding) int { return a.Found.Compare(b.Found) })
	return all, nil
}

// Dismiss notes that an operator has dealt with a finding.
func (in Inspector) Dismiss(ctx context.Context, id string) error {
	all, err := in.List(ctx)
	if err != nil {
		return err
	}
	k := slices.IndexFunc(all, func(f Finding) bool { return f.ID == id && f.What != "" })
	if k < 0 {
		return fmt.Errorf("%w: %q", ErrNoFinding, id)
	}
	f := all[k]
	f.Dismissed, f.revision = true, 0
	if f.Repair == Sweeps || f.Repair == Awaited {
		f.Repair = ""
	}
	return in.put(ctx, f)
}
