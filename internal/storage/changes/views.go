// Package changes keeps the journal behind the change feed.
//
// The journal has each key of a view once, with a hash of its row and the position at which that hash was first seen. It is brought
// up to date by comparing it with the view, so the writers of the views take no part, and neither their order nor their clocks matter.
package changes

import "fmt"

// View is a view that can be followed. The key of its rows is the site, the device, a day and an id.
type View struct {
	Name string
	// tables are all that it reads, as a list in SQL.
	tables string
	// day, id and time are in SQL. The time is not part of the key.
	day, id, time string
	// content is the SQL of a value that differs whenever the row does.
	content string
}

const wholeRow = "toString(tuple(*))"

// Views lists the views that can be followed.
var Views = []View{
	// A result has over a hundred columns, and each writing of it has a time of its own.
	{"results", "'result_rows'", "toDate(time)", "sweep_id", "time", "stored_at, revision, status, warnings"},
	{"faults", "'fault_rows'", "detected", "cause", "0", wholeRow},
	{"health", "'health_rows', 'fleet_rows', 'traced_rows'", "day", "''", "0", wholeRow},
	{"energy", "'energy_rows', 'health_rows', 'fleet_rows'", "day", "''", "0", wholeRow},
}

// keySQL gives [Entry.Key].
func (v View) keySQL() string {
	return fmt.Sprintf(`concat(toString(site), '\t', toString(device), '\t', toString(%s), '\t', toString(%s))`, v.day, v.id)
}

// hashSQL gives a row's hash, which is never the 0 of a withdrawal.
func (v View) hashSQL() string {
	return fmt.Sprintf("bitOr(cityHash64(%s, %s), 1)", v.keySQL(), v.content)
}

// bothSQL gives the view's rows and the journal's, on the days that meet a condition in which %s stands for the day.
// Where the two agree, each hash comes twice.
func (v View) bothSQL(days string) string {
	return fmt.Sprintf(`(
		SELECT toString(site) AS c_site, %[2]s AS c_day, toString(device) AS c_device, toString(%[3]s) AS c_id,
			toDateTime64(%[4]s, 6, 'UTC') AS c_time, toUnixTimestamp64Micro(stored_at) AS c_stored, %[5]s AS c_hash, true AS in_view
		FROM ivstream.%[1]s WHERE %[6]s
		UNION ALL
		SELECT toString(site), day, device, id, time, stored, hash, false FROM ivstream.change_rows FINAL WHERE view = '%[1]s' AND %[7]s)`,
		v.Name, v.day, v.id, v.time, v.hashSQL(), fmt.Sprintf(days, v.day), fmt.Sprintf(days, "day"))
}

// sameEachTime keeps ClickHouse from compiling a query that it has seen often, which could round a value, and so hash a row, differently.
const sameEachTime = " SETTINGS compile_expressions = 0"
