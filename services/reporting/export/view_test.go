package export

import (
	"bytes"
	"encoding/csv"
	"flag"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/platform/embedded"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/teststack"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

var benchDays = flag.Int("export-days", 35, "days of 288,000 records for BenchmarkRecordsAsParquet")

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type stack struct {
	db     *store.DB
	engine *embedded.ClickHouse
}

// withRecords returns a store with a record every 5 minutes from 1 June 2026 on. The device "=0" moves and is replaced on 2 June.
func withRecords(t testing.TB, devices, days int) stack {
	engine := teststack.ClickHouse(t)
	db, err := store.Open(store.Config{URL: engine.URL}, teststack.Log(t))
	check(t, err)
	t.Cleanup(func() { _ = db.Close() })
	check(t, db.Migrate(t.Context()))
	check(t, db.Exec(t.Context(), `INSERT INTO ivstream.labelled_rows (site, day, device, records, ends, lengths, currents, voltages, states)
		SELECT 's', toDate('2026-06-01') + intDiv(number, ?) AS day, concat('=', toString(number % ?)), 288,
			arrayMap(k -> toUInt32(toDateTime(day, 'UTC')) + 300 * k + 300, range(288)), arrayWithConstant(288, 300),
			arrayMap(k -> cityHash64(number, k) % 9000, range(288)), arrayMap(k -> 600000 + cityHash64(k, number) % 90000, range(288)),
			arrayWithConstant(288, 1) FROM numbers(?)`, devices, devices, devices*days))
	moved := time.Date(2026, 6, 2, 0, 0, 0, 0, time.UTC).UnixMicro()
	check(t, db.Exec(t.Context(), `INSERT INTO ivstream.device_rows (site, device, since, before, is_whole_life, location, serial)
		SELECT 's', concat('=', toString(number)), 0, if(number = 0, ?, 9223372036854775807), number > 0, 'north', concat('SN-', toString(number))
		FROM numbers(?) UNION ALL SELECT 's', '=0', ?, 9223372036854775807, false, 'south', 'SN-new'`, moved, devices, moved))
	return stack{db, engine}
}

func (s stack) export(t *testing.T, view, format string, filter *pb.ResultFilter, engine *embedded.ClickHouse) ([]byte, error) {
	v, err := SelectView(t.Context(), s.db, view, "", filter)
	if err != nil {
		return nil, err
	}
	var file bytes.Buffer
	err = v.Write(t.Context(), &file, format, engine)
	return file.Bytes(), err
}

// bothParquets checks the rows of a view as the engine writes them, and as they are written for an outside ClickHouse.
func bothParquets[T any](t *testing.T, s stack, view string, filter *pb.ResultFilter, want ...T) {
	t.Helper()
	for _, engine := range []*embedded.ClickHouse{s.engine, nil} {
		file, err := s.export(t, view, "parquet", filter, engine)
		check(t, err)
		got, err := parquet.Read[T](bytes.NewReader(file), int64(len(file)))
		check(t, err)
		lacks := func(row T) bool {
			return !slices.ContainsFunc(got, func(other T) bool { return reflect.DeepEqual(row, other) })
		}
		if len(got) != len(want) || slices.ContainsFunc(want, lacks) {
			t.Errorf("%s by the engine (%t) has %+v, want %+v", view, engine != nil, got, want)
		}
	}
}

func TestViews(t *testing.T) {
	s, midnight := withRecords(t, 2, 2), time.Date(2026, 6, 2, 0, 0, 0, 0, time.UTC)
	around := &pb.ResultFilter{
		Devices: []string{"=0"}, From: timestamppb.New(midnight.Add(-5 * time.Minute)), Until: timestamppb.New(midnight.Add(time.Minute)),
	}
	t.Run("a record has the place of its time", func(t *testing.T) {
		type record struct {
			Micros   int64  `parquet:"time,timestamp(microsecond)"`
			Location string `parquet:"location"`
			Serial   string `parquet:"serial"`
		}
		bothParquets(t, s, "records", around,
			record{midnight.UnixMicro() - 300e6, "north", "SN-0"}, record{midnight.UnixMicro(), "south", "SN-new"})
	})
	t.Run("dates and unknown values", func(t *testing.T) {
		check(t, s.db.Exec(t.Context(), `INSERT INTO ivstream.fault_rows (site, device, onset, ended)
			VALUES ('s', '=0', '1970-01-11', '1970-01-21'), ('s', '=1', '1970-01-31', NULL)`))
		type fault struct {
			Onset int32  `parquet:"onset,date"`
			Ended *int32 `parquet:"ended,optional"`
		}
		bothParquets(t, s, "faults", nil, fault{10, new(int32(20))}, fault{30, nil})
	})
	t.Run("curves", func(t *testing.T) {
		check(t, s.db.Exec(t.Context(), `INSERT INTO ivstream.sweep_rows (site, device, time, voltage_packed, voltage_width, current_width)
			SELECT 's', ['=0', 'long'][number + 1], '2026-06-01', repeat(unhex('000000000000F83F'), [2, 10000][number + 1]), 8, 8 FROM numbers(2)`))
		type sweep struct {
			Voltage []float64 `parquet:"voltage,list"`
		}
		short := &pb.ResultFilter{Location: "north"}
		bothParquets(t, s, "sweeps", short, sweep{[]float64{1.5, 1.5}})
		if file, err := s.export(t, "sweeps", "csv", short, nil); err != nil || !bytes.Contains(file, []byte(`"[1.5,1.5]"`)) {
			t.Errorf("got %s, %v", file, err)
		}
		if _, err := s.export(t, "sweeps", "xlsx", nil, nil); err == nil || !strings.Contains(err.Error(), "voltage is longer") {
			t.Errorf("a curve that fits no cell gives %v", err)
		}
	})
	t.Run("a curve that came under an alias is its device's while the alias holds", func(t *testing.T) {
		check(t, s.db.Exec(t.Context(), `INSERT INTO ivstream.device_rows (site, device, since, before, location, serial, aliases)
			VALUES ('s', 'new', 0, ?, 'west', 'SN-west', ['old'])`, midnight.UnixMicro()))
		check(t, s.db.Exec(t.Context(), `INSERT INTO ivstream.sweep_rows (site, device, time, voltage_width, current_width)
			SELECT 's', ['old', 'new', 'old'][number + 1], toDateTime(['2026-06-01', '2026-06-01', '2026-06-03'][number + 1], 'UTC'), 8, 8
			FROM numbers(3)`))
		type sweep struct {
			Device string `parquet:"device"`
			SentAs string `parquet:"sent_as"`
			Serial string `parquet:"serial"`
		}
		for _, filter := range []*pb.ResultFilter{{Location: "west"}, {Devices: []string{"new"}}} {
			bothParquets(t, s, "sweeps", filter, sweep{"new", "old", "SN-west"}, sweep{"new", "", "SN-west"})
		}
		bothParquets(t, s, "sweeps", &pb.ResultFilter{Devices: []string{"old"}}, sweep{"old", "", ""})
	})
	t.Run("text stays text", func(t *testing.T) {
		file, err := s.export(t, "records", "csv", around, nil)
		check(t, err)
		lines, err := csv.NewReader(bytes.NewReader(file)).ReadAll()
		if err != nil || len(lines) != 3 || !slices.Equal(lines[1][:4], []string{"s", "'=0", "2026-06-01", "2026-06-01T23:55:00Z"}) {
			t.Errorf("got %v, %v", lines, err)
		}
		file, err = s.export(t, "records", "xlsx", around, nil)
		check(t, err)
		book, err := excelize.OpenReader(bytes.NewReader(file))
		check(t, err)
		if rows, err := book.GetRows("records"); err != nil || len(rows) != 3 || rows[1][1] != "=0" || !slices.Contains(rows[2], "SN-new") {
			t.Errorf("got %v, %v", rows, err)
		}
	})
	t.Run("refusals", func(t *testing.T) {
		for view, words := range map[string]string{"result_rows": "use one of", "soiling": "by device", "records": "by status"} {
			_, err := s.export(t, view, "csv", &pb.ResultFilter{Devices: []string{"a"}, Status: "ok"}, nil)
			if err == nil || !strings.Contains(err.Error(), words) {
				t.Errorf("%s gives %v", view, err)
			}
		}
	})
}

func TestDevicesAreSelectedByTheTimeThatTheyLasted(t *testing.T) {
	s := withRecords(t, 2, 1)
	file, err := s.export(t, "devices", "csv", &pb.ResultFilter{From: timestamppb.New(time.Date(2026, 6, 3, 0, 0, 0, 0, time.UTC))}, nil)
	check(t, err)
	if !bytes.Contains(file, []byte("SN-1")) || !bytes.Contains(file, []byte("SN-new")) || bytes.Contains(file, []byte("SN-0")) {
		t.Errorf("got %s", file)
	}
}

// BenchmarkRecordsAsParquet reports the time of an export over that of ClickHouse's own Parquet output of the bare view.
func BenchmarkRecordsAsParquet(b *testing.B) {
	const devices = 1000
	s := withRecords(b, devices, *benchDays)
	var own, export time.Duration
	for b.Loop() {
		began := time.Now()
		check(b, s.engine.WriteParquet(b.Context(), io.Discard, "SELECT * FROM ivstream.records"))
		own += time.Since(began)
		began = time.Now()
		v, err := SelectView(b.Context(), s.db, "records", "", nil)
		check(b, err)
		check(b, v.Write(b.Context(), io.Discard, "parquet", s.engine))
		export += time.Since(began)
	}
	b.ReportMetric(export.Seconds()/own.Seconds(), "export/own")
	b.ReportMetric(export.Seconds()/float64(b.N), "s/export")
	b.ReportMetric(float64(devices*288**benchDays), "records")
}
