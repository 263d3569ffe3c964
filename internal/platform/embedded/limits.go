package embedded

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/ivstream/ivstream/internal/platform/retry"
)

// patrolInterval is how often the analyst's queries are looked at. A query can gain some hundred MB in that time.
const patrolInterval = 500 * time.Millisecond

// While the analyst has no query, the engine is asked only after quietInterval, or once it has grown by notableBytes.
// Each question costs about as much as an idle second of all the services.
const (
	quietInterval = 10 * time.Second
	notableBytes  = 16 << 20
)

// ofCallers selects the queries of the analyst and of the tokens' logins, which share the limits.
const ofCallers = "(user = 'analyst' OR startsWith(user, 'token_'))"

// residentBytes returns the engine's memory, and false on a system that does not tell.
func (c *ClickHouse) residentBytes() (int64, bool) {
	process := c.process.Load()
	if process == nil {
		return 0, false
	}
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/statm", process.Pid))
	var virtualPages, residentPages int64
	_, err := fmt.Sscan(string(text), &virtualPages, &residentPages)
	return residentPages * int64(os.Getpagesize()), err == nil
}

// enforceLimits ends the analyst's queries that are past the limits, until ctx ends. The engine does that by itself,
// but "SETTINGS max_memory_usage = DEFAULT" lifts a limit whatever the profile's constraints say.
func (c *ClickHouse) enforceLimits(ctx context.Context) {
	limits := c.config.Limits.OrDefaults()
	var quietUntil time.Time
	var quietBytes int64
	for retry.Sleep(ctx, patrolInterval) {
		resident, known := c.residentBytes()
		if known && time.Now().Before(quietUntil) && resident < quietBytes+notableBytes {
			continue
		}
		var running []struct {
			ID      string  `ch:"query_id"`
			Seconds float64 `ch:"elapsed"`
			Bytes   int64   `ch:"memory_usage"`
		}
		const query = "SELECT query_id, elapsed, memory_usage FROM system.processes WHERE " + ofCallers + " ORDER BY memory_usage"
		if c.conn.Select(ctx, &running, query) != nil {
			continue // the supervisor reports an engine that is away
		}
		quietUntil, quietBytes = time.Time{}, resident
		if len(running) == 0 {
			quietUntil = time.Now().Add(quietInterval)
		}
		var total int64
		for _, q := range running {
			total += q.Bytes
			// A second's grace lets the engine end the query first, with its own message.
			if total <= limits.MemoryBytes && q.Seconds <= limits.Time.Seconds()+1 {
				continue
			}
			c.config.Log.Warn("a query of the analyst is past its limits, and is ended", "seconds", q.Seconds, "bytes", q.Bytes)
			if err := c.conn.Exec(ctx, "KILL QUERY WHERE "+ofCallers+" AND query_id = ? ASYNC", q.ID); err != nil && ctx.Err() == nil {
				c.config.Log.Error("cannot end a query of the analyst", "error", err)
			}
		}
	}
}
