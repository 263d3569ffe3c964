package damage

import (
	"context"
	"fmt"
	"strings"
	"time"
)

const fromBackup = "'ivstream check --repair --backup FOLDER' takes them from a backup."

// advise says what only an operator can do for a table that has lost rows, once the services have rebuilt what they can.
// The finding is awaited for as long as there is something.
func (in Inspector) advise(ctx context.Context, f Finding) (Finding, error) {
	t := TableNamed(f.Table)
	gaps, uncounted := f.Gaps, f.Uncounted
	if t.Rebuild != "" {
		gaps, uncounted = withRowsMissing(gaps), false
	}
	// Those rows are past their retention by now.
	if expiry, err := in.keptFrom(ctx, f.Table); err != nil || f.partition().id < expiry.KeptFrom {
		f.Repair, f.Advice, f.Gaps = "", "", nil
		return f, err
	}
	var sentences []string
	if len(gaps) > 0 {
		sentences = append(sentences, fmt.Sprintf("These %s are lost: %s.", t.Holds, listGaps(gaps)))
	}
	if uncounted {
		sites, err := in.Registry.Snapshot(ctx)
		if err != nil {
			return f, err
		}
		sentences = append(sentences, fmt.Sprintf("The newest rows were not counted yet, so it may lack any %s of all sites %q %s.",
			t.Holds, sites.IDs(), period(f.Month)))
	}
	if f.Table == "sweep_rows" {
		// Their results tell the very times, also of sweeps that were not counted.
		resend, err := in.missingSweeps(ctx, f.Month)
		if err != nil {
			return f, err
		}
		if resend != "" {
			sentences = append(sentences, resend)
		}
	}
	f.Repair, f.Advice = "", ""
	switch {
	case len(sentences) == 0:
		return f, nil
	case t.Sent:
		sentences = append(sentences, "Send them again, or "+fromBackup)
	case t.Rebuild != "":
		sentences = append(sentences, "Their raw data is gone too. Send that again, or "+fromBackup)
	default:
		sentences = append(sentences, "No other copy is kept, but "+fromBackup)
	}
	f.Repair, f.Advice = Awaited, strings.Join(sentences, " ")
	return f, nil
}

func period(month string) string {
	first, err := time.Parse(monthLayout, month)
	if err != nil {
		return "of any time"
	}
	return fmt.Sprintf("from %s to %s (UTC)", first.Format(time.DateOnly), first.AddDate(0, 1, -1).Format(time.DateOnly))
}

// Residue says what a finished repair could not bring back, or is "".
func (f Finding) Residue() string {
	if f.Open() || len(f.Anew) == 0 {
		return ""
	}
	return fmt.Sprintf("These %s are computed anew, so their revision, cause and registry version may differ: %s. For the old ones, %s",
		TableNamed(f.Table).Holds, listGaps(f.Anew), fromBackup)
}
