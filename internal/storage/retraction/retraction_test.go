package retraction

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/packing"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func at(hour int) *timestamppb.Timestamp {
	return timestamppb.New(time.Date(2026, 6, 1, hour, 0, 0, 0, time.UTC))
}

// deliver stores what an import has brought for some hours: a sweep of a device with its result, its record, and a sensor's reading.
// The result depends on that reading.
func deliver(t *testing.T, db *store.DB, site, importID, device, sensor string, hours ...int) {
	t.Helper()
	var sweeps []*pb.PackedSweep
	var frames []*pb.Frame
	var rows []results.Row
	power := &pb.RecordColumn{Source: device, Quantity: "dc_power"}
	table := &pb.RecordTable{Site: site, ImportId: importID, Columns: []*pb.RecordColumn{power}}
	for _, hour := range hours {
		id, micros := fmt.Sprint(site, device, hour), at(hour).AsTime().UnixMicro()
		sweep := packing.Pack(&pb.Sweep{Id: id, Site: site, Device: device, Time: at(hour), Voltage: []float64{0}, Current: []float64{8}})
		sweep.ImportId = importID
		sweeps = append(sweeps, sweep)
		frames = append(frames, &pb.Frame{Site: site, ImportId: importID, Time: at(hour), Readings: map[string]float64{sensor: 800}})
		table.Times, power.Values = append(table.Times, at(hour)), append(power.Values, 180)
		rows = append(rows, results.Row{
			Result:  &pb.Result{SweepId: id, Site: site, Device: device, Time: at(hour), Status: "ok"},
			Lineage: &pb.Lineage{Generation: 1, DependsOn: []string{results.SensorSource(sensor)}, DependsFrom: micros, DependsUntil: micros},
		})
	}
	check(t, archive.InsertSweeps(t.Context(), db, sweeps))
	check(t, archive.InsertDeliveries(t.Context(), db, sweeps))
	check(t, archive.InsertFrames(t.Context(), db, frames))
	check(t, records.Insert(t.Context(), db, []*pb.RecordTable{table}))
	check(t, results.Insert(t.Context(), db, rows))
}

// covered returns the numbers of sweeps, readings and records in a selection of the site "p".
func covered(t *testing.T, db *store.DB, selection *pb.DataSelection) [3]uint64 {
	t.Helper()
	var r pb.Retraction
	check(t, Scope{Site: "p", Selection: selection}.Count(t.Context(), db, &r))
	return [3]uint64{r.GetSweeps(), r.GetReadings(), r.GetRecords()}
}

func retract(t *testing.T, db *store.DB, id string, selection *pb.DataSelection) *pb.Retraction {
	t.Helper()
	r := &pb.Retraction{Site: "p", Id: id, Time: at(20), Selection: selection, Reason: "a slip"}
	check(t, Scope{Site: "p", Selection: selection}.WriteLists(t.Context(), db, r))
	check(t, Record(t.Context(), db, r))
	return r
}

func TestRetractions(t *testing.T) {
	db := storetest.Open(t)
	deliver(t, db, "p", "first", "a", "poa", 10, 11, 12)
	deliver(t, db, "p", "again", "a", "poa", 12, 13)
	deliver(t, db, "p", "other", "b", "ref", 10)
	deliver(t, db, "q", "first", "a", "poa", 9)
	t.Run("a selection covers what it names and no more", func(t *testing.T) { checkScopes(t, db) })
	t.Run("another delivery keeps its data", func(t *testing.T) { checkKept(t, db) })
	t.Run("it counts until it is undone", func(t *testing.T) { checkUndoing(t, db) })
	t.Run("it reaches the results that rest on it", func(t *testing.T) { checkReach(t, db) })
}

func checkScopes(t *testing.T, db *store.DB) {
	for selection, want := range map[*pb.DataSelection][3]uint64{
		{ImportId: "first"}:       {3, 3, 3},
		{ReplacedBy: "again"}:     {1, 1, 1},
		{Devices: []string{"?"}}:  {5, 0, 5},
		{Devices: []string{"z*"}}: {0, 0, 0},

		{Devices: []string{"a"}, From: at(11), Until: at(13)}: {2, 0, 2},
		{Sensors: []string{"po?"}, From: at(11)}:              {0, 3, 0},
		{Devices: []string{"b"}, Sensors: []string{"poa"}}:    {1, 4, 1},
	} {
		if got := covered(t, db, selection); got != want {
			t.Errorf("%v covers %v sweeps, readings and records, want %v", selection, got, want)
		}
	}
}

func checkKept(t *testing.T, db *store.DB) {
	others, err := Scope{Site: "p", Selection: &pb.DataSelection{ImportId: "first"}}.KeptBy(t.Context(), db)
	want := &pb.OtherDelivery{ImportId: "again", Sweeps: 1, Values: 2}
	if err != nil || len(others) != 1 || !proto.Equal(others[0], want) {
		t.Errorf("got %v, %v; want %v", others, err, want)
	}
}

func checkUndoing(t *testing.T, db *store.DB) {
	everything := &pb.DataSelection{Devices: []string{"a"}, Sensors: []string{"poa"}}
	made := retract(t, db, "r-1", &pb.DataSelection{ImportId: "first"})
	if got := covered(t, db, everything); got != [3]uint64{2, 2, 2} || !proto.Equal(made.GetLast(), at(12)) {
		t.Errorf("%v leaves %v sweeps, readings and records, want those of the second import", made, got)
	}
	undone := proto.CloneOf(made)
	undone.Undone = at(21)
	check(t, Record(t.Context(), db, undone))
	check(t, Record(t.Context(), db, made)) // as when its job is delivered again
	listed, err := List(t.Context(), db, store.Where{}.And("id = 'r-1'"))
	if err != nil || len(listed) != 1 || !proto.Equal(listed[0], undone) {
		t.Errorf("the list is %v, %v", listed, err)
	}
	if got := covered(t, db, everything); got != [3]uint64{4, 4, 4} {
		t.Errorf("undoing it leaves %v sweeps, readings and records, want all", got)
	}
}

func checkReach(t *testing.T, db *store.DB) {
	made := retract(t, db, "r-2", &pb.DataSelection{Devices: []string{"b"}, Sensors: []string{"poa"}, Until: at(12)})
	where, err := Reach(t.Context(), db, made)
	check(t, err)
	var reached string
	query := "SELECT arrayStringConcat(arraySort(groupUniqArray(sweep_id)), ' ') FROM ivstream.result_rows WHERE " + where.SQL()
	check(t, db.QueryRow(t.Context(), query, where.Args()...).Scan(&reached))
	if want := "pa10 pa11 pb10"; reached != want {
		t.Errorf("it reaches %q, want %q", reached, want)
	}
}
