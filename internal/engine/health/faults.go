package health

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/health"
)

// mostFindings bounds a list. The cheapest are left off.
const mostFindings = 50_000

// findingsQuery sums the devices of each finding, the ones that are repaired apart from the others.
// The time lets a selection of devices see them as they are now.
const findingsQuery = `
SELECT finding, any(place), arraySort(groupArray(device)), argMin(location, device), any(cause), min(onset), min(detected), max(ended),
    avg(loss), toUInt32(sum(count)), sum(lost_kwh) AS lost, sum(yearly_kwh) AS yearly, sum(lost_money), sum(yearly_money), any(currency),
    avg(gain), avg(u_gain), argMin(basis, device), argMin(evidence, device)
FROM (SELECT *, now64(6) AS time FROM ivstream.%s) WHERE %s
GROUP BY finding, ended IS NULL AS lasting
ORDER BY lasting DESC, if(lasting, yearly, lost) DESC NULLS LAST, sum(loss) DESC, finding LIMIT %d`

// Findings returns the faults that match, one for each place: the open ones first, and the costliest of them first.
func Findings(ctx context.Context, db *store.DB, where store.Where) ([]*pb.Finding, error) {
	return findings(ctx, db, "faults", where)
}

// Suspected is [Findings] for those that are not confirmed.
func Suspected(ctx context.Context, db *store.DB, where store.Where) ([]*pb.Finding, error) {
	return findings(ctx, db, "suspected_faults", where)
}

// DataFaults returns a site's open faults of the data.
func DataFaults(ctx context.Context, db *store.DB, site string) (all []*pb.DataFault, err error) {
	const query = `SELECT source, cause, toString(onset), toString(detected), evidence FROM ivstream.data_faults
		WHERE site = ? AND ended IS NULL ORDER BY cause, source LIMIT ?`
	err = db.Each(ctx, query, []any{site, mostFindings}, func(rows driver.Rows) error {
		f := &pb.DataFault{}
		err := rows.Scan(&f.Source, &f.Cause, &f.Onset, &f.Detected, &f.Evidence)
		f.Advice, all = health.Cause(f.GetCause()).Advice(), append(all, f)
		return err
	})
	return all, err
}

// DataFaultNotes tells the latest few of the faults of the data that match, and counts the rest.
func DataFaultNotes(ctx context.Context, db *store.DB, where store.Where) (notes []string, err error) {
	const mostTold = 5
	query := fmt.Sprintf(`SELECT groupArraySorted(%[2]d)(toString(source)), count(), cause, toString(onset),
			ifNull(toString(ended), 'now'), count() OVER ()
		FROM ivstream.data_faults WHERE %[1]s GROUP BY cause, onset, ended ORDER BY onset DESC, cause, ended LIMIT %[2]d`, where.SQL(), mostTold)
	var all uint64
	err = db.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var named []string
		var sources uint64
		var cause, onset, ended string
		err := rows.Scan(&named, &sources, &cause, &onset, &ended, &all)
		source := strings.Join(named, ", ")
		if sources > mostTold {
			source += fmt.Sprintf(" and %d more", sources-mostTold)
		}
		note := fmt.Sprintf("From %s until %s the data of %s was at fault (%s).", onset, ended, source, cause)
		if health.Cause(cause) == health.NoData {
			note = fmt.Sprintf("From %s until %s no data came from %s.", onset, ended, source)
		}
		notes = append(notes, note)
		return err
	})
	if all > mostTold {
		notes = append(notes, fmt.Sprintf("The view data_faults has %d more such periods.", all-mostTold))
	}
	return notes, err
}

func findings(ctx context.Context, db *store.DB, view string, where store.Where) (all []*pb.Finding, err error) {
	err = db.Each(ctx, fmt.Sprintf(findingsQuery, view, where.SQL(), mostFindings), where.Args(), func(rows driver.Rows) error {
		f := &pb.Finding{Suspected: view != "faults"}
		var onset, detected time.Time
		var ended *time.Time
		err := rows.Scan(&f.Id, &f.Place, &f.Devices, &f.Location, &f.Cause, &onset, &detected, &ended, &f.Loss, &f.Count,
			&f.LostKwh, &f.YearlyKwh, &f.LostMoney, &f.YearlyMoney, &f.Currency, &f.Gain, &f.UGain, &f.Basis, &f.Evidence)
		f.Onset, f.Detected = onset.Format(time.DateOnly), detected.Format(time.DateOnly)
		if ended != nil {
			f.Ended = ended.Format(time.DateOnly)
		}
		f.Advice = health.Cause(f.GetCause()).Advice()
		if health.Cause(f.GetCause()) == health.Unknown && len(f.GetDevices()) > 1 {
			f.Advice = "They changed together, so first check their thermometers, their irradiance sensor and the tracer."
		}
		all = append(all, f)
		return err
	})
	return all, err
}

// FaultyDevices returns the devices that had a fault on any of the selected days, and whether there are others.
func FaultyDevices(ctx context.Context, db *store.DB, where store.Where) (faulty []string, others bool, err error) {
	query := "SELECT groupArrayIf(device, had), toBool(countIf(NOT had) > 0) FROM " +
		"(SELECT device, max(faulty) AS had FROM ivstream.health WHERE " + where.SQL() + " GROUP BY device)"
	err = db.QueryRow(ctx, query, where.Args()...).Scan(&faulty, &others)
	return faulty, others, err
}

// Describe returns a finding in plain words: its cause, place, start and size.
func Describe(f *pb.Finding) string {
	words := strings.ReplaceAll(f.GetCause(), "_", " ")
	text := strings.ToUpper(words[:1]) + words[1:]
	switch {
	case len(f.GetDevices()) > 1:
		text += fmt.Sprintf(" on %d devices at %s", len(f.GetDevices()), f.GetPlace())
	case f.GetLocation() != "":
		text += " at " + f.GetLocation()
	}
	text += fmt.Sprintf(" since %s takes %.2g %% of the energy", f.GetOnset(), min(99, 100*f.GetLoss()))
	if f.GetLoss() > 0.99 {
		text = strings.Replace(text, "99 %", "all", 1)
	}
	if f.YearlyKwh != nil {
		text += fmt.Sprintf(", about %s kWh a year", twoDigits(f.GetYearlyKwh()))
	}
	return text + ". " + f.GetAdvice()
}

// DescribeData returns a fault of the data in plain words.
func DescribeData(f *pb.DataFault) string {
	return fmt.Sprintf("Since %s the data of %s is at fault (%s). %s %s",
		f.GetOnset(), f.GetSource(), f.GetCause(), f.GetEvidence(), f.GetAdvice())
}

// twoDigits keeps an estimate from looking exact, and an alert from being reworded each day.
func twoDigits(x float64) string {
	var rounded float64
	_, _ = fmt.Sscanf(fmt.Sprintf("%.2g", x), "%g", &rounded)
	return fmt.Sprintf("%.0f", rounded)
}

// Coverage returns notes on how well the selected devices are watched.
func Coverage(ctx context.Context, db *store.DB, site string, devices store.Where) (notes []string, err error) {
	// lately is the number of days within which a device counts as being swept.
	const lately = 14
	query := fmt.Sprintf(`SELECT count(), countIf(NOT learnt), countIf(learnt AND against = 'day'), countIf(learnt AND against = 'sensors')
		FROM (SELECT argMax(watched, day) AS learnt, argMax(basis, day) AS against FROM ivstream.health_rows FINAL
			WHERE %s AND day > (SELECT max(day) FROM ivstream.fleet_rows WHERE site = ?) - %d GROUP BY device)`, devices.SQL(), lately)
	var w Watch
	if err := db.QueryRow(ctx, query, append(devices.Args(), site)...).Scan(&w.all, &w.learning, &w.byDay, &w.bySensors); err != nil {
		return nil, err
	}
	return w.Notes(), nil
}

// Watch counts devices by how well they are watched.
type Watch struct{ all, learning, byDay, bySensors uint64 }

// Add counts a device by its columns in the view of health.
func (w *Watch) Add(watched bool, basis string) {
	w.all++
	switch {
	case !watched:
		w.learning++
	case basis == health.SameDay.String():
		w.byDay++
	case basis == health.Sensors.String():
		w.bySensors++
	}
}

// Notes says in plain words where a fault could go unseen.
func (w *Watch) Notes() (notes []string) {
	note := func(n uint64, text string) {
		if n > 0 {
			notes = append(notes, fmt.Sprintf("%d of %d devices %s", n, w.all, text))
		}
	}
	if w.all == 0 {
		notes = append(notes, "No selected device has a recent sweep or record, so nothing is known of their health.")
	}
	note(w.learning, "have fewer than 15 sound days with data, so only large faults are seen on them.")
	note(w.byDay, "share no scan with their peers. They are compared through the sensors, so a fault must be about twice as large to be seen.")
	note(w.bySensors, "have too few peers. Against the sensors alone a fault must be about five times as large, and fast ageing is not seen.")
	return notes
}

// Watched returns the devices of a site whose baseline is learnt.
func Watched(ctx context.Context, db *store.DB, site string) (map[string]bool, error) {
	watched := map[string]bool{}
	err := db.Each(ctx, `SELECT DISTINCT device FROM ivstream.health_rows
		WHERE site = ? AND watched AND day > (SELECT max(day) FROM ivstream.fleet_rows WHERE site = ?) - 3`, []any{site, site},
		func(rows driver.Rows) error {
			var device string
			err := rows.Scan(&device)
			watched[device] = true
			return err
		})
	return watched, err
}
