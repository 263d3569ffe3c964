package damage

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
)

// historyPatience is how long a change of the registry waits for ClickHouse, without which it can still be made.
const historyPatience = 3 * time.Second

// restoreRegistry puts each version that the history has and the stream lacks back into the stream.
func (in Inspector) restoreRegistry(ctx context.Context) error {
	// The history is written from the stream, so reading it first can show nothing that is merely on its way.
	var history []struct {
		Site    string `ch:"site"`
		Version uint64 `ch:"version"`
	}
	if err := in.DB.Select(ctx, &history, "SELECT DISTINCT site, version FROM ivstream.registry_rows ORDER BY site, version"); err != nil {
		return fmt.Errorf("read the registry's history: %w", err)
	}
	stored, err := in.Registry.Versions(ctx)
	if err != nil {
		return err
	}
	for _, h := range history {
		if slices.Contains(stored[h.Site], h.Version) {
			continue
		}
		err := in.restoreVersion(ctx, h.Site, h.Version)
		if errors.Is(err, registry.ErrConflict) {
			continue // another replica was first
		}
		if err == nil {
			what := fmt.Sprintf("JetStream lacked version %d of the site %q, and has it again from the history.", h.Version, h.Site)
			err = in.record(ctx, what+time.Now().String(), Finding{What: what})
		}
		if err != nil {
			return fmt.Errorf("restore version %d of the site %q: %w", h.Version, h.Site, err)
		}
	}
	return nil
}

func (in Inspector) restoreVersion(ctx context.Context, site string, version uint64) error {
	var message []byte
	err := in.DB.QueryRow(ctx, "SELECT message FROM ivstream.registry_rows FINAL WHERE site = ? AND version = ?", site, version).Scan(&message)
	if err != nil {
		return err
	}
	r, err := registry.Decode(message)
	if err != nil {
		return err
	}
	return in.Registry.Restore(ctx, r, message)
}

// recordLostVersions restores the registry, and records the versions that had not reached the history.
func (in Inspector) recordLostVersions(ctx context.Context, loss bus.Loss) error {
	if in.DB != nil {
		if err := in.restoreRegistry(ctx); err != nil {
			return err
		}
	}
	stored, err := in.Registry.Versions(ctx)
	if err != nil {
		return err
	}
	for _, subject := range loss.Subjects {
		site, version, err := registry.ParseSubject(subject)
		if err != nil || slices.Contains(stored[site], version) {
			continue
		}
		f := Finding{
			What:   fmt.Sprintf("Version %d of the site %q is lost, and the history does not have it.", version, site),
			Advice: "Compare 'ivstream calibration history' with your records, and make that change again.",
			Site:   site, Version: version, Repair: Results,
		}
		if err := in.record(ctx, f.What, f); err != nil {
			return err
		}
	}
	return nil
}

// BeforeChange makes sure that the registry has not been rolled back, and returns the highest number
// that a lost version of the site had. The next version must be above it.
func (in Inspector) BeforeChange(ctx context.Context, site string) (taken uint64, err error) {
	brief, cancel := context.WithTimeout(ctx, historyPatience)
	defer cancel()
	err = in.restoreRegistry(brief)
	if err == nil {
		// These remember a version whose own row is lost too.
		err = in.DB.QueryRow(brief, `SELECT max(version) FROM (SELECT version FROM ivstream.replay_rows WHERE site = ?
			UNION ALL SELECT registry_version FROM ivstream.calibrations WHERE site = ?)`, site, site).Scan(&taken)
	}
	if err != nil {
		in.Log.Warn("cannot compare the registry with its history before a change", "error", err)
	}
	findings, err := in.List(ctx)
	for _, f := range findings {
		if f.Site == site {
			taken = max(taken, f.Version)
		}
	}
	return taken, err
}
