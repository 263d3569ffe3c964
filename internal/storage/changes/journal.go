package changes

import (
	"context"
	"fmt"
	"maps"
	"strconv"
	"strings"
	"sync"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/store"
)

// roundRows is about the most rows that one statement compares, unless a single day has more. Each takes some 300 bytes of memory.
const roundRows = 500_000

// Journal is the journal of one view. Any number of processes may keep it at once.
type Journal struct {
	View
	DB *store.DB

	mu sync.Mutex
	// compared has the state of each partition of the view's tables as it was before the last comparison, and is nil before the first.
	compared map[string]uint64
	horizon  int64
}

// Update enters all that was stored before the call. It returns a position up to which the journal gains no further entry.
func (j *Journal) Update(ctx context.Context) (horizon int64, err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	partitions, err := j.partitions(ctx)
	if err != nil {
		return 0, err
	}
	intact, err := j.hasMark(ctx, j.horizon)
	if err != nil {
		return 0, err
	}
	if !intact {
		j.compared = nil
	}
	if j.compared != nil && maps.Equal(partitions, j.compared) {
		return j.horizon, nil
	}
	if err := j.compare(ctx, changedDays(j.compared, partitions)); err != nil {
		return 0, fmt.Errorf("enter the changes of %s: %w", j.Name, err)
	}
	if err := j.DB.QueryRow(ctx, j.lastPositionSQL()).Scan(&horizon); err != nil {
		return 0, err
	}
	if horizon != j.horizon || !intact {
		// The mark waits for the turn of any round that is half written, and each later round takes a higher position.
		const mark = "INSERT INTO ivstream.change_rows (view, id) SELECT ?, ?"
		if err := j.DB.ExecAlone(ctx, j.turn(), mark, j.marks(), strconv.FormatInt(horizon, 10)); err != nil {
			return 0, fmt.Errorf("mark the changes of %s: %w", j.Name, err)
		}
	}
	j.compared, j.horizon = partitions, horizon
	return horizon, nil
}

func (j *Journal) turn() string { return "changes-" + j.Name }

// marks stands in the column "view" of the rows that record each horizon. A cursor is good as long as the mark of its horizon is there.
func (j *Journal) marks() string { return "marks of " + j.Name }

func (j *Journal) hasMark(ctx context.Context, horizon int64) (has bool, err error) {
	const query = "SELECT toBool(count() > 0) FROM ivstream.change_rows WHERE view = ? AND site = '' AND id = ?"
	err = j.DB.QueryRow(ctx, query, j.marks(), strconv.FormatInt(horizon, 10)).Scan(&has)
	return has, err
}

func (j *Journal) lastPositionSQL() string {
	return "SELECT max(position) FROM ivstream.change_rows WHERE view = '" + j.Name + "'"
}

// partitions returns a number for each partition of the view's tables that differs after any write.
// Rows from the future come into a view with no write, so the number of a month that has such rows differs each minute too.
func (j *Journal) partitions(ctx context.Context) (map[string]uint64, error) {
	states := map[string]uint64{}
	query := `SELECT partition_id, sum(cityHash64(table, name, hash_of_all_files, if(max_time > now(), toStartOfMinute(now()), toDateTime(0))))
		FROM system.parts WHERE database = 'ivstream' AND active AND table IN (` + j.tables + ") GROUP BY partition_id"
	return states, j.DB.Each(ctx, query, nil, func(rows driver.Rows) error {
		var partition string
		var state uint64
		err := rows.Scan(&partition, &state)
		states[partition] = state
		return err
	})
}

// changedDays returns the condition, as for [View.bothSQL], that selects the months whose partitions differ.
func changedDays(before, now map[string]uint64) string {
	const unpartitioned = "all"
	if before == nil || before[unpartitioned] != now[unpartitioned] {
		return "%s IS NOT NULL"
	}
	either := maps.Clone(before)
	maps.Copy(either, now)
	var months []string
	for month := range either {
		if before[month] != now[month] {
			months = append(months, month)
		}
	}
	return "toYYYYMM(%s) IN (" + strings.Join(months, ", ") + ")"
}

// compare finds the days on which the view and the journal differ, which takes little memory, and then the rows on those days.
func (j *Journal) compare(ctx context.Context, among string) error {
	var days []struct {
		Day  string
		Rows uint64
	}
	err := j.DB.Select(ctx, &days, "SELECT toString(c_day) AS Day, count() AS Rows FROM "+j.bothSQL(among)+
		" GROUP BY c_day HAVING groupBitXor(c_hash) != 0 ORDER BY c_day"+sameEachTime)
	if err != nil {
		return err
	}
	var round []string
	var rows uint64
	for k, d := range days {
		round = append(round, "'"+d.Day+"'")
		rows += d.Rows
		if rows < roundRows && k < len(days)-1 {
			continue
		}
		if err := j.enter(ctx, "%s IN ("+strings.Join(round, ", ")+")"); err != nil {
			return err
		}
		round, rows = nil, 0
	}
	return nil
}

// enter writes one round: the rows that differ on some days, at a position above all others.
// The clock only keeps the positions of one installation from being those of another.
func (j *Journal) enter(ctx context.Context, days string) error {
	return j.DB.ExecAlone(ctx, j.turn(), `INSERT INTO ivstream.change_rows (view, site, day, device, id, time, stored, hash, position)
		SELECT '`+j.Name+`', c_site, c_day, c_device, c_id, max(c_time), maxIf(c_stored, in_view), maxIf(c_hash, in_view),
			(SELECT greatest(toUnixTimestamp64Micro(now64(6)), (`+j.lastPositionSQL()+`) + 1))
		FROM `+j.bothSQL(days)+" GROUP BY c_site, c_day, c_device, c_id HAVING groupBitXor(c_hash) != 0"+sameEachTime)
}
