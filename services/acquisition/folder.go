package acquisition

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/engine/importer"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/platform/atomicfile"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
)

// The names within a watched folder that are not data.
const (
	importedFolder = "imported"
	failedFolder   = "failed"
	mappingFile    = "mapping.yaml"
)

// sighting is a file's state, and since when it has had it.
type sighting struct {
	size     int64
	modified time.Time
	since    time.Time
}

func (s sighting) matches(info fs.FileInfo) bool {
	return s.size == info.Size() && s.modified.Equal(info.ModTime())
}

// watchFolder polls, since network shares and synchronised folders give no notifications.
func (s *Service) watchFolder(ctx context.Context) error {
	if s.config.Folder == "" {
		<-ctx.Done()
		return nil
	}
	root := filepath.Clean(s.config.Folder) + string(filepath.Separator)
	if err := os.MkdirAll(root, 0o755); err != nil {
		return fmt.Errorf("--watch: %w", err)
	}
	seen := map[string]sighting{}
	for retry.Sleep(ctx, min(time.Second, max(s.config.Settle/2, 50*time.Millisecond))) {
		present := map[string]sighting{}
		_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error { // what cannot be listed is tried in the next round
			switch {
			case err != nil || path == root:
				return ctx.Err()
			case entry.IsDir() && (path == root+importedFolder || path == root+failedFolder || strings.HasPrefix(entry.Name(), ".")):
				return filepath.SkipDir
			case entry.Type().IsRegular() && formats.IsDataFile(entry.Name()):
				present[path] = s.visit(ctx, root, path, seen[path])
			}
			return ctx.Err()
		})
		seen = present
	}
	return nil
}

// visit imports a file if it is complete, and returns what to remember of it.
func (s *Service) visit(ctx context.Context, root, path string, before sighting) sighting {
	info, err := os.Stat(path)
	if err != nil {
		return sighting{}
	}
	if !before.matches(info) {
		return sighting{size: info.Size(), modified: info.ModTime(), since: time.Now()}
	}
	quiet := time.Since(before.since)
	if quiet < s.config.Settle {
		return before
	}
	// A file that stops in mid-line, or cannot be read, may be one whose writer has stalled.
	patient := quiet < 6*s.config.Settle
	if patient && !endsWhole(path, info.Size()) {
		return before
	}
	if err := bus.Contain(func() error { return s.importFile(ctx, root, path, before, patient) }); err != nil && ctx.Err() == nil {
		s.Log.Warn("a watched file is left for later", "file", path, "error", err)
		before.since = time.Now().Add(s.config.Settle)
	}
	return before
}

// endsWhole reports whether a file ends with a line, or is of a kind that has no lines.
func endsWhole(path string, size int64) bool {
	if extension := strings.ToLower(filepath.Ext(path)); extension == ".gz" || extension == ".xlsx" || extension == ".json" {
		return true
	}
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	end := make([]byte, 2) // a line ends in two bytes in UTF-16
	_, err = f.ReadAt(end, size-2)
	return err == nil && (end[1] == '\n' || end[1] == '\r' || string(end) == "\n\x00")
}

func (s *Service) importFile(ctx context.Context, root, path string, state sighting, patient bool) error {
	var o formats.Options
	for dir := filepath.Dir(path); ; dir = filepath.Dir(dir) {
		if err := o.LoadMapping(filepath.Join(dir, mappingFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if dir == filepath.Clean(root) || dir == filepath.Dir(dir) {
			break
		}
	}
	// The files that stood beside it may have been moved already.
	if within, err := filepath.Rel(root, filepath.Dir(path)); err == nil {
		o.Neighbours = []string{filepath.Join(root, importedFolder, within)}
	}
	if sites, err := s.Registry.Snapshot(ctx); err == nil && len(sites) == 0 && s.config.FolderSite == "" {
		return errors.New("no site is applied yet")
	}
	im := importer.Importer{Site: s.config.FolderSite, Options: o, Checksum: func() string { return importer.FileChecksum(path) }}
	name := strings.TrimPrefix(path, root)
	r, err := s.takeWith(ctx, im, name, func(o formats.Options, yield func(formats.Record) error) (formats.Layout, error) {
		return formats.Read(path, o, yield)
	})
	if err != nil {
		return err
	}
	if info, err := os.Stat(path); err != nil || !state.matches(info) || !r.Stored && r.Refused == 0 && patient {
		return nil //nolint:nilerr // it changed meanwhile or may yet, or another replica has moved it
	}
	folder, report, suffix := importedFolder, r.Notices, ".notes.txt"
	if !r.Stored {
		summary := fmt.Sprintf("%d sweeps and %d frames are stored. Importing the mended file does not double them.", r.Sweeps, r.Frames)
		folder, report, suffix = failedFolder, append(append(r.Errors, r.Notices...), summary), ".reason.txt"
		s.Log.Warn("a watched file is set aside", "file", path, "reason", r.Errors[0])
	}
	relative, err := filepath.Rel(root, path)
	if err != nil {
		return err
	}
	target := filepath.Join(root, folder, relative)
	if err := os.MkdirAll(filepath.Dir(target), 0o755); err != nil {
		return err
	}
	if _, err := os.Lstat(target); err == nil {
		target = filepath.Join(filepath.Dir(target), time.Now().UTC().Format("20060102T150405.000-")+filepath.Base(target))
	}
	if len(report) > 0 {
		if err := atomicfile.Write(target+suffix, []byte(strings.Join(report, "\n")+"\n"), 0o644); err != nil {
			return err
		}
	}
	return os.Rename(path, target)
}
