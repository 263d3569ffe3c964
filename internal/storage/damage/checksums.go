package damage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/storage/store"
)

// verify compares parts with their checksums, and returns how many are damaged. Each has a finding until it is set aside.
// After each part it rests for restFactor times as long as that took.
func (in Inspector) verify(ctx context.Context, parts []store.Part, restFactor time.Duration) (damaged int, err error) {
	findings, err := in.List(ctx)
	if err != nil {
		return 0, err
	}
	for _, part := range parts {
		began := time.Now()
		flaw, err := in.DB.CheckPart(ctx, part)
		if err != nil {
			return damaged, err
		}
		key := fmt.Sprint(part.Table, part.Name, part.Hash)
		k := slices.IndexFunc(findings, func(f Finding) bool { return f.ID == idOf(key) })
		switch {
		case flaw != "":
			damaged++
			err = in.recordDamagedPart(ctx, key, part, flaw)
		case k >= 0 && in.inUse(ctx, part): // as when its folder was put back
			err = in.forget(ctx, findings[k])
		}
		if err != nil {
			return damaged, err
		}
		if !retry.Sleep(ctx, restFactor*time.Since(began)) {
			return damaged, ctx.Err()
		}
	}
	return damaged, nil
}

func (in Inspector) inUse(ctx context.Context, part store.Part) bool {
	parts, _ := in.DB.Parts(ctx) // in doubt the finding stays
	return slices.ContainsFunc(parts, func(p store.Part) bool { return p.Table == part.Table && p.Is(part) })
}

func (in Inspector) recordDamagedPart(ctx context.Context, key string, part store.Part, flaw string) error {
	p := partition{part.Table, part.Partition}
	f := Finding{
		What:  fmt.Sprintf("The part %s of %s is damaged. %s", part.Name, p.place(), flaw),
		Table: p.table, Month: p.month(), Part: &part,
		Advice: "Run 'ivstream check --repair'.",
	}
	if in.DB.Replicated() {
		f.Advice = "ClickHouse fetches it from another replica. Run 'ivstream check' again."
	}
	return in.record(ctx, key, f)
}

// verifyMissingFolders verifies the parts whose folders are gone, which ClickHouse itself notices only when it reads them.
func (in Inspector) verifyMissingFolders(ctx context.Context) error {
	if !in.LocalFiles {
		return nil
	}
	parts, err := in.DB.Parts(ctx)
	if err != nil {
		return err
	}
	missing := slices.DeleteFunc(parts, func(p store.Part) bool {
		_, err := os.Stat(p.Path)
		return !errors.Is(err, fs.ErrNotExist)
	})
	if len(missing) > 0 {
		_, err = in.verify(ctx, missing, 0)
	}
	return err
}

// setAside takes the parts that were found damaged out of use, and records what is lost with them.
func (in Inspector) setAside(ctx context.Context) error {
	if in.DB.Replicated() {
		return nil
	}
	holdings, err := in.holdings(ctx)
	for _, h := range holdings {
		for _, f := range h.damaged {
			part := h.parts[slices.IndexFunc(h.parts, f.Part.Is)]
			in.Log.Warn("a damaged part is set aside", "table", part.Table, "part", part.Name)
			err = errors.Join(err, in.DB.SetAside(ctx, part))
		}
	}
	return cmp.Or(err, in.survey(ctx, suspected))
}

// answerFailedRead sets aside the damaged parts that a statement's error names, or any if it names none.
func (in Inspector) answerFailedRead(ctx context.Context, failure error) (damaged int, err error) {
	parts, err := in.DB.Parts(ctx)
	if err != nil {
		return 0, err
	}
	if strings.Contains(failure.Error(), "/store/") {
		// A path that no part has is of one that is set aside already.
		parts = slices.DeleteFunc(parts, func(p store.Part) bool { return !strings.Contains(failure.Error(), lastFolders(p.Path)) })
	}
	damaged, err = in.verify(ctx, parts, 0)
	if err != nil || damaged == 0 {
		return damaged, err
	}
	return damaged, in.setAside(ctx)
}

// lastFolders returns the end of a part's path: the folders of its table and of itself.
func lastFolders(path string) string {
	folders := strings.Split(strings.TrimSuffix(path, "/"), "/")
	return strings.Join(folders[max(0, len(folders)-2):], "/")
}

// falseAlarmRest times its duration follows a look that found no damage, so that failing queries cannot keep the disk busy.
const falseAlarmRest = 20

// Attend sets a damaged part aside as soon as a statement of this process fails on it, until ctx ends.
// So it holds up no work for longer than that takes.
func (in Inspector) Attend(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case failure := <-in.DB.FailedReads():
			began := time.Now()
			damaged, err := in.answerFailedRead(ctx, failure)
			if err != nil && ctx.Err() == nil {
				in.Log.Warn("cannot set a damaged part aside", "error", err)
			}
			if damaged == 0 || err != nil || in.DB.Replicated() {
				retry.Sleep(ctx, falseAlarmRest*time.Since(began))
			}
		}
	}
}
