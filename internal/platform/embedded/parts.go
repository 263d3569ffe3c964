package embedded

import (
	"context"
	"errors"
	"os"
	"runtime"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/ivstream/ivstream/internal/platform/retry"
)

// When a disk fills between the engine's check for space and its writes, the engine can take a part with empty files
// for a good one. Queries then fail, and minutes later it deletes the parts that were merged into it. At a start
// it sets such a part aside and goes back to those. So new parts are looked at, and a broken one restarts the engine.
// On Linux x86-64 checkWrites keeps such a part from being made, and this is the second defence.

const (
	// partsOverlap is how far each look reaches back before the last, for parts that were still being committed.
	partsOverlap = 5 * time.Second
	// blockBytes divides the size of a file that ran out of space.
	blockBytes = 4096
)

// partsInterval returns how often new parts are looked at: seldom where that is only the second defence.
func partsInterval() time.Duration {
	if runtime.GOOS == "linux" && runtime.GOARCH == "amd64" {
		return 10 * time.Second
	}
	return time.Second
}

// part is an active part of a table.
type part struct {
	Table string `ch:"table"`
	Name  string `ch:"name"`
	Path  string `ch:"path"`
}

// watchParts restarts the engine when it has written a broken part, until ctx ends.
func (c *ClickHouse) watchParts(ctx context.Context) {
	since := time.Now()
	var sound []part
	for retry.Sleep(ctx, partsInterval()) {
		began := time.Now()
		var fresh []part
		const query = "SELECT table, name, path FROM system.parts WHERE database = 'ivstream' AND active AND modification_time >= ?"
		if c.conn.Select(ctx, &fresh, query, since.Add(-partsOverlap).Unix()) != nil {
			continue // the supervisor reports an engine that is away
		}
		since = began
		sound = slices.DeleteFunc(sound, func(p part) bool { return !slices.Contains(fresh, p) })
		for _, p := range fresh {
			if slices.Contains(sound, p) || !p.mayBeCut() {
				continue
			}
			if !c.isBroken(ctx, p) {
				sound = append(sound, p)
				continue
			}
			c.config.Log.Error("the embedded ClickHouse has written a broken part, as on a full disk", "table", p.Table, "part", p.Name)
			_ = c.process.Load().Kill()
			break
		}
	}
}

// mayBeCut reports whether a file of the part ends at a block's boundary. Few sound files do.
func (p part) mayBeCut() bool {
	files, _ := os.ReadDir(p.Path)
	return slices.ContainsFunc(files, func(file os.DirEntry) bool {
		info, err := file.Info()
		return err == nil && info.Mode().IsRegular() && info.Size()%blockBytes == 0
	})
}

// isBroken has the engine compare a part with its checksums.
func (c *ClickHouse) isBroken(ctx context.Context, p part) bool {
	const noSuchPart = 232 // it was merged meanwhile
	var passed uint8
	err := c.conn.QueryRow(ctx, "CHECK TABLE ivstream.`"+p.Table+"` PART ? SETTINGS check_query_single_value_result = 1", p.Name).Scan(&passed)
	if refusal, ok := errors.AsType[*clickhouse.Exception](err); ok && refusal.Code != noSuchPart {
		c.config.Log.Warn("cannot check a new part", "table", p.Table, "part", p.Name, "error", err)
	}
	return err == nil && passed == 0
}
