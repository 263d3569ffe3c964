package damage

import (
	"cmp"
	"slices"
)

// Retention is a flag that drops a table's old months.
type Retention int

// The retentions. A table that has none is kept for ever.
const (
	// OfRawData is --keep-raw-months.
	OfRawData Retention = iota + 1
	// OfResults is --keep-results-months.
	OfResults
)

// Stage is a table's turn in a backup. The order makes a restore consistent.
type Stage int

// The stages, in their order.
const (
	// BeforeCut are the tables that say how far work on the results has come, so they never claim too much.
	BeforeCut Stage = iota - 3
	// AtCut are the results.
	AtCut
	// BehindCut are the sweeps, and the records that must come before their lists, which were stored before them.
	BehindCut
	// AfterCut is the default. It follows the results, so nothing that they rest on is missing.
	AfterCut
	// Last has every version of a registry that another table names. A restore loads it last too.
	Last
	// Never is for a table that a new installation fills by itself.
	Never
)

// Table tells how one table is counted, backed up and expired, and where its rows come from after a loss. Checksums, the record of
// parts and the refilling from a backup need nothing more than that its engine is Replacing. The fields in SQL are expressions of a row.
type Table struct {
	Name string
	// Holds names the rows for an operator.
	Holds string
	// Rebuild makes a derived table anew. It is empty for raw data, which only a backup or its sender has.
	Rebuild Repair
	// Sent is set for raw data that its sender can send again.
	Sent bool
	// Feeds are the repairs that are due when rows have come back from a backup.
	Feeds []Repair
	// Pruned is set if the table's writer deletes rows. It must do so by ALTER TABLE … DELETE.
	Pruned bool
	// Retention needs a table that is partitioned by toYYYYMM.
	Retention Retention
	Backup    Stage

	// Site is the SQL of the site's id, "site" by default.
	Site string
	// Time is the SQL of a time or date that is the same in all versions of a row, if there is one. Rows are counted by its day.
	Time string
	// Identity is the SQL of what makes a row count, if that is less than the sorting key.
	Identity string
	// Version is the SQL of a whole number that rises when a row is replaced by a newer one, if that can happen.
	Version string
	// Blank is the SQL of a condition for a row that only takes out its earlier versions. A rebuilding need not bring it back.
	Blank string
}

// Tables describes every table of the database. A test holds the list to the schema.
var Tables = []Table{
	{Name: "sweep_rows", Holds: "sweeps", Sent: true, Feeds: fromResultsOn, Retention: OfRawData, Backup: BehindCut, Time: "time"},
	// A reading has a row for each of its deliveries.
	{
		Name: "reading_rows", Holds: "sensor readings", Sent: true, Feeds: fromResultsOn, Retention: OfRawData,
		Time: "time", Identity: "sensor, time, value", Version: "1",
	},
	{
		Name: "record_rows", Holds: "values of operating records", Sent: true, Feeds: []Repair{Summaries}, Retention: OfRawData,
		Time: "time", Identity: "source, quantity, time, value, text", Version: "1",
	},
	// These small rows outlast their sweeps, so that an import's results can still be retracted.
	{Name: "delivery_rows", Holds: "records of which import brought a sweep", Feeds: fromResultsOn, Time: "time"},
	{Name: "import_rows", Holds: "records of imports", Time: "first"},
	{Name: "retraction_rows", Holds: "retractions", Feeds: fromResultsOn, Backup: BehindCut, Time: "time", Version: "precedence"},
	{Name: "retracted_sweep_rows", Holds: "entries in the lists of retracted sweeps", Feeds: fromResultsOn, Time: "time"},
	{Name: "retracted_reading_rows", Holds: "entries in the lists of retracted readings", Feeds: fromResultsOn, Time: "time"},
	{Name: "retracted_record_rows", Holds: "entries in the lists of retracted records", Feeds: []Repair{Summaries}, Time: "time"},
	{Name: "superseded_rows", Holds: "earlier revisions of results", Retention: OfResults, Backup: AtCut, Time: "time"},
	{Name: "attachment_rows", Holds: "attachments of the plant's log"},
	{Name: "sensor_check_rows", Holds: "sensor checks", Time: "toDate(time)", Version: "toUnixTimestamp64Milli(checked)"},
	{Name: "event_rows", Holds: "conditions of sensors and certificates", Version: "toUnixTimestamp64Milli(received)"},
	{Name: "fault_act_rows", Holds: "records of work on faults", Time: "time"},
	{Name: "issued_report_rows", Holds: "issued reports", Time: "time"},
	{Name: "job_rows", Holds: "jobs of the laboratory", Time: "time"},
	{Name: "notification_rows", Holds: "records of notifications", Time: "time"},
	{Name: "alert_rows", Holds: "records of alerts", Version: "toUnixTimestamp64Milli(time)"},

	// A result that has moved to another device has two rows, of which only one is ever computed anew.
	// The precedence also tells a result from its copy that a repair has computed anew. It is cut to about seconds, to keep the sums small.
	{
		Name: "result_rows", Holds: "results", Rebuild: Results, Feeds: fromResultsOn, Retention: OfResults, Backup: AtCut,
		Time: "time", Identity: "sweep_id", Version: "bitShiftRight(precedence, 10)",
	},
	{Name: "daily_rows", Holds: "daily summaries", Rebuild: Summaries, Pruned: true, Backup: BeforeCut, Time: "day"},
	// An aggregate takes the results themselves for a day whose sums are missing.
	{Name: "day_sum_rows", Holds: "sums of days", Rebuild: Nothing, Retention: OfResults, Backup: Never, Time: "day"},
	{
		Name: "labelled_rows", Holds: "days of labelled records", Rebuild: Summaries, Retention: OfRawData,
		Time: "day", Version: "version", Blank: noRecords,
	},
	// The energy outlasts its raw records, and then only a backup has it.
	{
		Name: "energy_rows", Holds: "days of energy", Rebuild: Summaries, Feeds: []Repair{Summaries},
		Time: "day", Version: "version", Blank: noRecords,
	},
	{Name: "label_memory_rows", Holds: "gains of the last days", Rebuild: Summaries, Time: "day", Version: "version", Blank: noRecords},
	{Name: "label_orders", Holds: "orders to label records", Rebuild: Summaries, Backup: Never, Version: "version"},
	{Name: "health_rows", Holds: "days of health", Rebuild: Summaries, Pruned: true, Time: "day"},
	{Name: "fleet_rows", Holds: "days of soiling", Rebuild: Summaries, Pruned: true, Time: "day"},
	{Name: "traced_rows", Holds: "corrections by certified powers", Rebuild: Summaries, Time: "month"},
	{Name: "fault_rows", Holds: "faults", Rebuild: Summaries, Pruned: true, Time: "detected"},
	{Name: "data_fault_rows", Holds: "faults of the data", Rebuild: Summaries, Time: "detected"},
	{Name: "health_states", Holds: "saved states of health", Rebuild: Summaries, Backup: Never, Time: "day"},
	{Name: "health_runs", Holds: "runs of health", Rebuild: Summaries, Pruned: true},
	{Name: "registry_rows", Holds: "versions of the registry", Rebuild: History, Backup: Last},
	{Name: "calibrations", Holds: "certificates", Rebuild: History},
	{Name: "device_rows", Holds: "periods of devices", Rebuild: History},
	{Name: "log_rows", Holds: "entries of the plant's log", Rebuild: History},
	{Name: "replay_rows", Holds: "records of the progress of replays", Rebuild: Nothing, Backup: BeforeCut},
	// No cursor outlasts a restore, since its copy may hold rows that the backup lacks.
	{Name: "change_rows", Holds: "entries of the change feed", Rebuild: Journal, Pruned: true, Backup: Never, Time: "day"},
	{Name: "schema_migrations", Holds: "records of migrations", Rebuild: Schema, Backup: Never, Site: "''"},
}

// noRecords is what a retraction or a replacement leaves of a day.
const noRecords = "records = 0"

var fromResultsOn = []Repair{Results, Summaries}

// TableNamed returns a table's description. One that has none is taken for raw data of no site.
func TableNamed(name string) Table {
	k := slices.IndexFunc(Tables, func(t Table) bool { return t.Name == name })
	if k < 0 {
		return Table{Name: name, Holds: "rows", Site: "''"}
	}
	return Tables[k]
}

func (t Table) siteSQL() string { return "toString(" + cmp.Or(t.Site, "site") + ")" }

// daySQL gives the day in UTC, or "".
func (t Table) daySQL() string {
	if t.Time == "" {
		return "''"
	}
	return "toString(toDate(" + t.Time + "))"
}

// keySQL gives [Count.key].
func (t Table) keySQL() string { return "concat(" + t.daySQL() + ", ' ', " + t.siteSQL() + ")" }

// microsSQL gives the time in µs since 1970, or 0.
func (t Table) microsSQL() string {
	return "toUnixTimestamp64Micro(toDateTime64(" + cmp.Or(t.Time, "0") + ", 6, 'UTC'))"
}

// keepsHistory reports whether a backup has something that a rebuilding cannot bring back.
func (t Table) keepsHistory() bool { return t.Rebuild == "" || len(t.Feeds) > 0 }
