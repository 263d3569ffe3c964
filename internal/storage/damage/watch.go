package damage

import (
	"context"
	"errors"
	"time"

	"github.com/ivstream/ivstream/internal/platform/retry"
)

const (
	// lookEvery is the least time between two looks for new parts. A part is counted only then.
	lookEvery = 2 * time.Second
	// quietLookEvery is how often all is inspected although no table has changed.
	quietLookEvery = time.Minute
	// restFactor times its duration follows each step in the background, which so takes 2 % of the time.
	restFactor = 50
	// longestRest keeps a look that mostly waited from delaying the next for long.
	longestRest = time.Minute
	// firstCheckAfter leaves a start to the backlog, and checkEvery is the pause between two checks in the background.
	firstCheckAfter, checkEvery = 2 * time.Minute, 6 * time.Hour
)

// Tally counts the rows of new parts, so that their loss can be seen.
func (in Inspector) Tally(ctx context.Context) error { return in.survey(ctx, changed) }

// Watch keeps the tallies up to date and records losses, until ctx ends.
func (in Inspector) Watch(ctx context.Context) error {
	var seen uint64
	var looked time.Time
	pacer := in.DB.Pacer(lookEvery, quietLookEvery)
	for more := true; more; more = pacer.Wait(ctx) {
		var began time.Time
		_ = retry.Do(ctx, in.Log, "look for damage", func() error {
			began = time.Now()
			digest, err := in.DB.PartsDigest(ctx)
			// A write to a full disk would stop the embedded NATS.
			if err != nil || digest == seen && time.Since(looked) < quietLookEvery || in.Bus.Disk().Full() {
				return err
			}
			if err := in.inspect(ctx, changed); err != nil {
				return err
			}
			seen, looked = digest, began
			return nil
		})
		if took := time.Since(began); took > briefLook {
			retry.Sleep(ctx, min(restFactor*took, longestRest)-lookEvery)
		}
	}
	return nil
}

// briefLook is what a look at small tables takes. That is mostly waiting, and earns no more rest.
const briefLook = 300 * time.Millisecond

// Patrol verifies all parts against their checksums and all rows against their tallies, slowly and again and again, until ctx ends.
func (in Inspector) Patrol(ctx context.Context) error {
	for pause := firstCheckAfter; retry.Sleep(ctx, pause); {
		parts, err := in.DB.Parts(ctx)
		if err == nil {
			_, err = in.verify(ctx, parts, restFactor)
		}
		if err == nil {
			err = in.recount(ctx, restFactor)
		}
		pause = checkEvery
		if err != nil && ctx.Err() == nil {
			in.Log.Warn("the check in the background was cut short, and starts again", "error", err)
			pause = firstCheckAfter
		}
	}
	return nil
}

// recount counts one partition after another. That finds the loss of a part whose neighbours were merged before it was missed.
// After each it rests for restFactor times as long as that took.
func (in Inspector) recount(ctx context.Context, restFactor time.Duration) error {
	holdings, err := in.holdings(ctx)
	if err != nil {
		return err
	}
	for _, h := range holdings {
		began := time.Now()
		if err := in.surveyPartition(ctx, *h, everything); err != nil && !errors.Is(err, errOvertaken) {
			return err
		}
		if !retry.Sleep(ctx, restFactor*time.Since(began)) {
			return ctx.Err()
		}
	}
	return nil
}
