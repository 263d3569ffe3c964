package backup

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ivstream/ivstream/internal/storage/damage"
	"github.com/ivstream/ivstream/internal/storage/store"
)

// ErrUnfit says that a table of a backup is not one of this release.
var ErrUnfit = errors.New("the backup does not fit this ivstream")

// Folder is a finished backup.
type Folder struct {
	dir      string
	manifest *Manifest
}

// Open reads a backup's manifest.
func Open(dir string) (Folder, error) {
	m, err := readManifest(dir)
	return Folder{dir, m}, err
}

// Read verifies the files of those of the tables that the backup has, and calls visit with each chunk of their rows.
func (f Folder) Read(tables []string, visit func(t Table, chunk []byte) error) error {
	for _, t := range f.manifest.Tables {
		if !slices.Contains(tables, t.Name) {
			continue
		}
		if err := t.verify(f.dir); err != nil {
			return err
		}
		if err := t.eachChunk(f.dir, func(chunk []byte) error { return visit(t, chunk) }); err != nil {
			return fmt.Errorf("take %s from the backup: %w", t.Name, err)
		}
	}
	return nil
}

// Refill loads those rows of a chunk whose site and day the table has lost, and orders the repairs that follow.
func Refill(ctx context.Context, inspector damage.Inspector, t Table, chunk []byte) error {
	known, err := tablesOf(ctx, inspector.DB)
	if err != nil {
		return err
	}
	if !t.fits(known) {
		return fmt.Errorf("%w, in its table %q: run the release that made it, or a later one", ErrUnfit, t.Name)
	}
	return inspector.Refill(ctx, t.Name, func(lost store.Where) error { return t.insert(ctx, inspector.DB, chunk, lost) })
}
