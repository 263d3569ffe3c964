package embedded

import (
	"context"
	"fmt"
	"slices"
	"time"

	"go.opentelemetry.io/otel/metric"

	"github.com/ivstream/ivstream/internal/platform/telemetry"
)

// Restart is a death of the engine, after which it was started again.
type Restart struct {
	Time  time.Time
	Cause string
}

// Restarts returns those since StartClickHouse returned, oldest first. A nil engine has none.
func (c *ClickHouse) Restarts() []Restart {
	if c == nil {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clip(c.restarts)
}

func (c *ClickHouse) noteRestart(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.restarts = append(c.restarts, Restart{Time: time.Now(), Cause: fmt.Sprint(cause)})
}

// Observe reports the restarts as a metric. With a nil engine that stays 0, so every installation has the metrics that the rules name.
func (c *ClickHouse) Observe() error {
	_, err := telemetry.Meter().Int64ObservableCounter("ivstream.engine.restarts",
		metric.WithDescription("Times that the embedded ClickHouse has died and been started again"),
		metric.WithInt64Callback(func(_ context.Context, o metric.Int64Observer) error {
			o.Observe(int64(len(c.Restarts())))
			return nil
		}))
	return err
}
