package health

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/metrology/pool"
)

// Clean is the mean clean power of some devices' modules over a period.
type Clean struct {
	// Power is by device, in W. The devices share their errors. It lacks those whose record is too short to tell dirt from loss.
	Power map[string]gum.Quantity
	// Nameplate is their mean nameplate power over the same days, in W.
	Nameplate map[string]float64
	// Spans has the times of those days, for each device in order, as a group of no results.
	Spans []*pool.Group
	// Notes say what was taken out.
	Notes []string
}

// takenOut are the losses that are no failure of the modules, by their columns.
var takenOut = [...]struct{ column, words string }{
	{"loss_soiling", "soiling"}, {"loss_snow", "snow"}, {"loss_shade", "shade"},
	{"loss_tracker", "a faulty tracker"}, {"loss_open_string", "open strings"},
}

// FewestCleanDays is the length of a fleet's record from which its dirt is known.
const FewestCleanDays = 20

// LoadClean returns the clean power over the rows of the view of health that match.
func LoadClean(ctx context.Context, db *store.DB, site string, where store.Where) (Clean, error) {
	var losses []string
	for _, t := range takenOut {
		losses = append(losses, "assumeNotNull(avg("+t.column+"))")
	}
	query := fmt.Sprintf(`SELECT device, assumeNotNull(avg(pmax_stc_modules)), assumeNotNull(avg(u_pmax_stc_modules)),
			assumeNotNull(avg(pmax_nameplate)), assumeNotNull(avg(loss_unknown)), [%s], min(time), max(time), toInt64(avg(toInt64(time)))
		FROM ivstream.health WHERE %s AND pmax_stc_modules IS NOT NULL
			AND fleet IN (SELECT fleet FROM ivstream.soiling WHERE site = ? GROUP BY fleet HAVING count(isc_index) >= %d)
		GROUP BY device ORDER BY device`, strings.Join(losses, ", "), where.SQL(), FewestCleanDays)
	clean := Clean{Power: map[string]gum.Quantity{}, Nameplate: map[string]float64{}}
	var total float64
	var unexplained []string
	var lost [len(takenOut)]float64
	var hit [len(takenOut)][]string
	err := db.Each(ctx, query, append(where.Args(), site), func(rows driver.Rows) error {
		var device string
		var power, u, nameplate, unknown float64
		var losses []float64
		var span pool.Group
		var middle int64
		err := rows.Scan(&device, &power, &u, &nameplate, &unknown, &losses, &span.First, &span.Last, &middle)
		span.Device, span.MeanT = device, pool.Years(time.Unix(middle, 0))
		clean.Spans = append(clean.Spans, &span)
		clean.Nameplate[device] = nameplate
		if unknown > 0 {
			unexplained = append(unexplained, device)
		}
		clean.Power[device] = gum.Quantity{Value: power, Budget: []gum.Contribution{{Source: "clean power", Value: u}}}
		total += power
		for k, watts := range losses {
			lost[k] += watts
			if watts > 0 {
				hit[k] = append(hit[k], device)
			}
		}
		return err
	})
	if err != nil || len(clean.Power) == 0 {
		return clean, err
	}
	var parts []string
	for k, t := range takenOut {
		if len(hit[k]) > 0 {
			parts = append(parts, fmt.Sprintf("%s, %.1f %% of the power judged (%s)", t.words, 100*lost[k]/total, someOf(hit[k])))
		}
	}
	note := "The verdict is on the clean front-side power of the modules; --as-measured judges the sweeps as they are."
	if len(parts) > 0 {
		note += " Taken out: " + strings.Join(parts, "; ") + "."
	}
	clean.Notes = []string{note}
	if len(unexplained) > 0 {
		clean.Notes = append(clean.Notes, "A fault whose cause is not known counts against the modules of "+someOf(unexplained)+
			". It may lie outside them, so find its cause before you rely on the verdict.")
	}
	return clean, nil
}

// someOf names a few devices, and counts many.
func someOf(devices []string) string {
	const few = 4
	if len(devices) > few {
		return fmt.Sprintf("%d devices", len(devices))
	}
	return strings.Join(devices, ", ")
}
