package damage

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/storage/store"
)

// AtStart checks JetStream and ClickHouse. It must end before the process takes calls or consumes.
func (in Inspector) AtStart(ctx context.Context) error {
	if err := in.Bus.Verify(ctx, func(loss bus.Loss) error { return in.recordLoss(ctx, loss) }); err != nil {
		return err
	}
	if in.DB == nil {
		return nil
	}
	err := in.Inspect(ctx)
	if store.Unreadable(err) {
		_, failure := in.answerFailedRead(ctx, err)
		return errors.Join(err, failure)
	}
	return err
}

// Inspect looks for what can happen while the services run, as when a server restarts. It is cheap.
func (in Inspector) Inspect(ctx context.Context) error { return in.inspect(ctx, suspected) }

func (in Inspector) inspect(ctx context.Context, d depth) error {
	if err := in.verifyMissingFolders(ctx); err != nil {
		return err
	}
	if err := in.survey(ctx, d); err != nil {
		return err
	}
	if err := in.findLostDatabase(ctx); err != nil {
		return err
	}
	return in.restoreRegistry(ctx)
}

// findLostDatabase notices a ClickHouse that is new to services which have stored data before. The registry's history
// never expires, so some table must have rows.
func (in Inspector) findLostDatabase(ctx context.Context) error {
	// A version is finished only after its insert, so this must be read first.
	stored, err := in.Bus.HasFinishedAny(ctx, bus.RegistryToCalibration)
	if errors.Is(err, jetstream.ErrConsumerNotFound) { // a repair is rewinding it
		return nil
	}
	if err != nil || !stored {
		return err
	}
	var database string
	var traces uint64
	err = in.DB.QueryRow(ctx, `SELECT toString(uuid), assumeNotNull(
			(SELECT count() FROM system.parts WHERE database = 'ivstream' AND table != 'schema_migrations' AND rows > 0))
		FROM system.databases WHERE name = 'ivstream'`).Scan(&database, &traces)
	if err != nil {
		return fmt.Errorf("look for the registry's history: %w", err)
	}
	if traces > 0 {
		return nil
	}
	sites, err := in.Registry.Snapshot(ctx)
	if err != nil {
		return err
	}
	return in.record(ctx, "empty database "+database, Finding{
		What:   fmt.Sprintf("ClickHouse has none of the data of the sites %q: its storage is lost, or it is another server.", sites.IDs()),
		Advice: "Go back to the right ClickHouse, restore a backup, or send all sweeps and readings again.",
		Repair: History,
	})
}

func (in Inspector) recordLoss(ctx context.Context, loss bus.Loss) error {
	f := Finding{What: fmt.Sprintf("JetStream has lost confirmed messages of %s: %d.", loss.Stream, loss.Messages)}
	stream := loss.Stream
	if stream.IsLane() {
		stream = bus.Redo
	}
	switch stream {
	case bus.Registry:
		return in.recordLostVersions(ctx, loss)
	case bus.Translated, bus.Redo:
		f.Repair = Results
	case bus.Results, bus.Health, bus.Records:
		f.Repair = Summaries
	case bus.Events:
		f.Advice = "Alerts on sensors and certificates may be missing: see 'ivstream sensors check'."
	case bus.Dead:
		f.Advice = "They were dead letters. Send the data of their time again; the log has when each was set aside."
	default:
		f.Advice = Resend(loss)
	}
	return in.record(ctx, loss.Key, f)
}

// Resend says which raw data to send again after a loss.
func Resend(loss bus.Loss) string {
	var parts []string
	for _, p := range loss.Periods {
		parts = append(parts, describe(p))
	}
	if loss.Unknown > 0 || len(parts) == 0 {
		parts = append(parts, "all that any site sent after its newest stored sweep, or while the translator was behind")
	}
	return "Send again: " + strings.Join(parts, "; ") + "."
}

func describe(p bus.Period) string {
	what := fmt.Sprintf("%d sweeps", p.Sweeps)
	if p.Frames > 0 {
		what += fmt.Sprintf(" and %d frames", p.Frames)
	}
	if p.Tables > 0 {
		what += ", and operating records"
	}
	from, until := p.From.UTC().Format(time.RFC3339Nano), p.Until.UTC().Format(time.RFC3339Nano)
	return fmt.Sprintf("site %q from %s to %s (%s)", p.Site, from, until, what)
}
