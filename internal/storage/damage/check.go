package damage

import (
	"context"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/storage/store"
)

// Coverage says what a check has looked at.
type Coverage struct {
	Parts int
	Rows  uint64
	// Omissions say what it could not look at, each in a sentence.
	Omissions []string
}

// Check verifies every part against its checksums and every table against its tallies, and records what it finds.
// With setAside it takes damaged parts out of use. Otherwise it changes no table.
func (in Inspector) Check(ctx context.Context, setAside bool) (c Coverage, err error) {
	parts, err := in.DB.Parts(ctx)
	if err != nil {
		return c, err
	}
	for _, p := range parts {
		c.Parts++
		c.Rows += p.Rows
	}
	damaged, err := in.verify(ctx, parts, 0)
	if err == nil && setAside {
		err = in.setAside(ctx)
	}
	if err == nil {
		err = in.inspect(ctx, everything)
	}
	if damaged > 0 && store.Unreadable(err) {
		c.Omissions = append(c.Omissions, "The damaged parts keep some rows from being counted.")
		return c, nil
	}
	if err != nil {
		return c, err
	}
	hindrance, err := in.pairUp(ctx, parts)
	if hindrance != "" {
		c.Omissions = append(c.Omissions, "The sweeps were not compared with the results, because "+hindrance+".")
	}
	if store.Denied(in.DB.Exec(ctx, "SELECT count() FROM system.mutations WHERE 0")) {
		c.Omissions = append(c.Omissions, "The daily summaries and health were not counted: "+
			"GRANT SELECT ON system.mutations to the services' user.")
	}
	return c, err
}

// reportedID is that of a mark among the findings. It has the time of the latest that a check has told of.
const reportedID = "reported"

// Report returns the findings that are open or that no check has told of, and notes that one has now.
func (in Inspector) Report(ctx context.Context) ([]Finding, error) {
	findings, err := in.List(ctx)
	var told time.Time
	for _, f := range findings {
		if f.ID == reportedID {
			told = f.Found
		}
	}
	findings = slices.DeleteFunc(findings, func(f Finding) bool {
		untold := f.Table != "" && f.Found.After(told) && !f.Dismissed
		return !f.Open() && !untold && f.Part == nil
	})
	if len(findings) == 0 || !findings[len(findings)-1].Found.After(told) {
		return findings, err
	}
	return findings, in.put(ctx, Finding{ID: reportedID, Found: findings[len(findings)-1].Found})
}
