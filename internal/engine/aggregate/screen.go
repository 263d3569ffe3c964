package aggregate

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// Screen leaves out those accepted results of one selection that the product itself doubts: all that have a warning
// of [stc.Doubtful], and a device's stepped curves if they are a minority of its other results. Steps that come and go
// are shade, and steps that last are a fault, which must count. The zero Screen leaves out nothing.
//
// store.Means applies the same rule in SQL.
type Screen struct{ devices map[string]tally }

// tally counts a device's accepted results by the first code that speaks against each, and under "" those with none.
type tally map[string]uint64

func (t tally) stepsPass() bool { return t[stc.SteppedCurve] >= t[""] }

// screened are the codes that a screen looks at, in order.
var screened = append(stc.Doubtful(), stc.SteppedCurve)

func firstDoubt(r *pb.Result) string {
	for _, code := range screened {
		if slices.Contains(r.GetWarnings(), code) {
			return code
		}
	}
	return ""
}

func (s Screen) count(device, code string, n uint64) {
	if s.devices[device] == nil {
		s.devices[device] = tally{}
	}
	s.devices[device][code] += n
}

func screenAmong(results []*pb.Result, accepted func(*pb.Result) bool) Screen {
	s := Screen{map[string]tally{}}
	for _, r := range results {
		if accepted(r) {
			s.count(r.GetDevice(), firstDoubt(r), 1)
		}
	}
	return s
}

// ScreenOf returns the screen of the stored results that a condition selects.
func ScreenOf(ctx context.Context, db *store.DB, where store.Where) (Screen, error) {
	s := Screen{map[string]tally{}}
	var cases []string
	for _, code := range screened {
		cases = append(cases, fmt.Sprintf("has(warnings, '%[1]s'), '%[1]s'", code))
	}
	query := "SELECT device, multiIf(" + strings.Join(cases, ", ") + ", '') AS doubt, count() " +
		"FROM ivstream.results WHERE status = 'ok' AND " + where.SQL() + " GROUP BY device, doubt"
	err := db.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var device, code string
		var n uint64
		err := rows.Scan(&device, &code, &n)
		s.count(device, code, n)
		return err
	})
	if err != nil {
		return s, fmt.Errorf("count the doubtful results: %w", err)
	}
	return s, nil
}

func (s Screen) admits(device, code string) bool {
	return s.devices == nil || code == "" || code == stc.SteppedCurve && s.devices[device].stepsPass()
}

func (s Screen) passes(r *pb.Result) bool { return s.admits(r.GetDevice(), firstDoubt(r)) }

// Narrow adds the condition that a result passes the screen.
func (s Screen) Narrow(where store.Where) store.Where {
	leftOut := s.LeftOut()
	if len(leftOut) == 0 {
		return where
	}
	where = where.And("NOT hasAny(warnings, " + store.Codes(stc.Doubtful()) + ")")
	if leftOut[stc.SteppedCurve] == 0 {
		return where
	}
	var lasting []string
	for device, t := range s.devices {
		if t[stc.SteppedCurve] > 0 && t.stepsPass() {
			lasting = append(lasting, device)
		}
	}
	faulty := store.Where{}.In("device", lasting)
	return where.And("NOT has(warnings, '"+stc.SteppedCurve+"') OR "+faulty.SQL(), faulty.Args()...)
}

// LeftOut counts the results that do not pass, by their first code.
func (s Screen) LeftOut() map[string]uint64 {
	counts := map[string]uint64{}
	for device, t := range s.devices {
		for code, n := range t {
			if !s.admits(device, code) {
				counts[code] += n
			}
		}
	}
	return counts
}

// summary lists what is left out, such as "3 with cloud_suspected". It is empty if nothing is.
func (s Screen) summary() string {
	var parts []string
	leftOut := s.LeftOut()
	for _, code := range slices.Sorted(maps.Keys(leftOut)) {
		parts = append(parts, fmt.Sprintf("%d with %s", leftOut[code], code))
	}
	return strings.Join(parts, ", ")
}

// AllLeftOut returns the error for a selection, named by what, that the screen has emptied. It is nil if nothing was left out.
func (s Screen) AllLeftOut(what string) error {
	if s.summary() == "" {
		return nil
	}
	return fmt.Errorf("every accepted result of the %s is doubtful (%s): --keep-doubtful counts them all the same", what, s.summary())
}

// devicesNamed is the most devices that a note lists.
const devicesNamed = 10

// Notes says what is left out of a selection, which is named by what.
func (s Screen) Notes(what string) []string {
	if s.summary() == "" {
		return nil
	}
	notes := []string{fmt.Sprintf("Results left out of the %s as doubtful: %s. --keep-doubtful counts them.", what, s.summary())}
	var lost []string
	for _, device := range slices.Sorted(maps.Keys(s.devices)) {
		if t := s.devices[device]; t[""]+t[stc.SteppedCurve] == 0 {
			lost = append(lost, device)
		}
	}
	if len(lost) == 0 {
		return notes
	}
	names := strings.Join(lost[:min(len(lost), devicesNamed)], ", ")
	if len(lost) > devicesNamed {
		names += fmt.Sprintf(" and %d more", len(lost)-devicesNamed)
	}
	return append(notes, "No result is left of "+names+". If that lasts, look for a real loss of current or a faulty sensor.")
}

// Counted returns those of a selection's results that count: the accepted ones, less the doubtful unless those are kept.
func Counted(results []*pb.Result, keepDoubtful bool) []*pb.Result {
	accepted := func(r *pb.Result) bool { return r.GetStatus() == stc.OK && r.PmaxStc != nil }
	var s Screen
	if !keepDoubtful {
		s = screenAmong(results, accepted)
	}
	return slices.DeleteFunc(slices.Clone(results), func(r *pb.Result) bool { return !accepted(r) || !s.passes(r) })
}

// Doubt returns the code for which the screen leaves out an accepted result, or "" if it passes.
func (s Screen) Doubt(r *pb.Result) string {
	if s.passes(r) {
		return ""
	}
	return firstDoubt(r)
}
