package health

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/pv/health"
)

// The monitor's state is saved every recentEvery days of the last recentDays, and every lastingEvery before them.
// So a restart or a late file costs a month at most, and a change long ago a year more than it reaches.
const recentEvery, recentDays, lastingEvery = 32, 128, 12 * recentEvery

func isSaved(day, latest health.Day) bool {
	return day <= latest-openDays && (day%lastingEvery == 0 || day%recentEvery == 0 && day > latest-recentDays)
}

// saved is the monitor's state at the end of a day.
type saved struct {
	day   health.Day
	state []byte
}

// save stores some states, and drops those that have grown too old.
func (r *run) save(ctx context.Context, states []saved, latest health.Day) error {
	if len(states) == 0 {
		return nil
	}
	err := r.sink.insert(ctx, "health_states", "site day inputs state version", len(states), func(k int) []any {
		return []any{r.Site.ID, date(states[k].day), r.source.inputs(states[k].day), string(states[k].state), r.version + 1}
	})
	if err != nil {
		return err
	}
	return r.drop(ctx, fmt.Sprintf("day <= toDate('%s') AND toUInt16(day) %% %d != 0", max(latest-recentDays, 0), lastingEvery))
}

// dropStates drops those from a day on.
func (r *run) dropStates(ctx context.Context, from health.Day) error {
	return r.drop(ctx, fmt.Sprintf("day >= toDate('%s')", from))
}

func (r *run) drop(ctx context.Context, condition string) error {
	return r.DB.Exec(ctx, `INSERT INTO ivstream.health_states (site, day, version) SELECT site, day, ? FROM ivstream.health_states FINAL
		WHERE site = ? AND inputs != 0 AND `+condition, r.version, r.Site.ID)
}

// load returns the monitor in its latest saved state that lies before a day and still holds, or else a new one.
func (r *run) load(ctx context.Context, before health.Day) (*health.Monitor, error) {
	m, latest := health.NewMonitor(r.Devices), health.Day(0)
	const list = "SELECT day, inputs FROM ivstream.health_states FINAL WHERE site = ? AND inputs != 0"
	err := r.DB.Each(ctx, list, []any{r.Site.ID}, func(rows driver.Rows) error {
		var at time.Time
		var inputs uint64
		err := rows.Scan(&at, &inputs)
		if day := health.DayOf(at); day < before && day > latest && inputs == r.source.inputs(day) {
			latest = day
		}
		return err
	})
	if err != nil || latest == 0 {
		return m, err
	}
	var state []byte
	const one = "SELECT state FROM ivstream.health_states WHERE site = ? AND day = ? ORDER BY version DESC LIMIT 1"
	if err := r.DB.QueryRow(ctx, one, r.Site.ID, latest.String()).Scan(&state); err != nil {
		return nil, fmt.Errorf("read a saved state of health: %w", err)
	}
	// A state that cannot be read leaves the monitor new, and costs only time.
	_ = m.UnmarshalBinary(state)
	return m, nil
}
