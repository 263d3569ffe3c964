package health

import (
	"context"
	"fmt"
	"hash/fnv"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/pv/health"
)

// listed is a device's fault as the last run has left it.
type listed struct {
	id           string
	cause        health.Cause
	onset, ended health.Day
	suspected    bool
}

// vague reports whether a fault may yet get another name.
func vague(c health.Cause) bool {
	return c == health.Unknown || c == health.LowCurrent || c == health.LowVoltage
}

// is reports whether a fault of the same device is this one: they overlap in time, and their names do not rule it out.
func (l listed) is(f *Placed) bool {
	overlaps := (l.ended == 0 || f.Onset < l.ended) && (f.Ended == 0 || l.onset < f.Ended)
	return overlaps && (l.cause == f.Cause || l.suspected || vague(l.cause) || vague(f.Cause))
}

func (s *sink) listed(ctx context.Context) (map[string][]listed, error) {
	const query = `SELECT device, finding, cause, onset, ifNull(ended, toDate(0)), suspected FROM ivstream.fault_rows FINAL
		WHERE site = ? AND NOT gone ORDER BY detected`
	byDevice := map[string][]listed{}
	return byDevice, s.db.Each(ctx, query, []any{s.Site.ID}, func(rows driver.Rows) error {
		var device string
		var l listed
		var onset, ended time.Time
		err := rows.Scan(&device, &l.id, (*string)(&l.cause), &onset, &ended, &l.suspected)
		l.onset, l.ended = health.DayOf(onset), health.DayOf(ended)
		byDevice[device] = append(byDevice[device], l)
		return err
	})
}

// identify gives each finding its id: the one that its earliest fault had before, or else a new one.
// Those whose cause is unchanged choose first.
func (p *Plant) identify(findings [][]Placed, before map[string][]listed) {
	taken := map[string]bool{}
	name := func(finding []Placed, id string) {
		for k := range finding {
			finding[k].Finding = id
		}
		taken[id] = true
	}
	for _, sameCause := range [...]bool{true, false} {
		for _, finding := range findings {
			for k := 0; k < len(finding) && finding[0].Finding == ""; k++ {
				for _, l := range before[p.Devices[finding[k].Device].ID] {
					if finding[0].Finding == "" && !taken[l.id] && l.is(&finding[k]) && (l.cause == finding[k].Cause) == sameCause {
						name(finding, l.id)
					}
				}
			}
		}
	}
	for _, finding := range findings {
		h := fnv.New64a()
		for finding[0].Finding == "" {
			fmt.Fprintln(h, p.Site.ID, p.Devices[finding[0].Device].ID, finding[0].Onset)
			if id := fmt.Sprintf("%012x", h.Sum64()>>16); !taken[id] {
				name(finding, id)
			}
		}
	}
}
