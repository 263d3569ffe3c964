package benchmark

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/sender"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	// The plant has inverters of loggedInputs strings each, which log every loggedStep, by day and by night.
	loggedInputs, loggedStep = 20, 5 * time.Minute
	// invertersAtOnce is how many inverters' days make a request: about 300,000 values.
	invertersAtOnce = 25
)

// recordsCost is what some days of records have cost, from the first request until the views were current.
type recordsCost struct {
	records, seconds, bytes float64
	services, clickHouse    usage
}

func (c recordsCost) cpu() time.Duration { return c.services.cpu + c.clickHouse.cpu }

// measureRecords reports what inverters' records cost, beside the memory that the same number of swept devices takes.
func measureRecords(ctx context.Context, c Config, report Report, log io.Writer) error {
	whole, err := sendRecords(ctx, c.Dir, c.Devices, c.Days, log)
	if err != nil {
		return err
	}
	report("records", whole.records/whole.seconds, "records/s")
	report("disk_all_tables", whole.bytes/whole.records, "bytes/record")
	if whole.services.peakMB > 0 {
		report("cpu_services_and_nats", whole.services.cpu.Seconds()*1e6/whole.records, "µs/record")
		report("cpu_clickhouse", whole.clickHouse.cpu.Seconds()*1e6/whole.records, "µs/record")
		report("peak_memory_services_and_nats", whole.services.peakMB, "MB")
		report("peak_memory_with_clickhouse", whole.services.peakMB+whole.clickHouse.peakMB, "MB")
		if err := compareMemory(ctx, c, whole, report, log); err != nil {
			return err
		}
	}
	few, err := sendRecords(ctx, c.Dir, c.Devices/10, c.Days, log)
	if err != nil {
		return err
	}
	many, err := sendRecords(ctx, c.Dir, c.Devices/10, 10*c.Days, log)
	if err != nil {
		return err
	}
	report("ten_times_the_days_time", many.seconds/few.seconds, "ratio")
	if few.cpu() > 0 {
		report("ten_times_the_days_cpu", many.cpu().Seconds()/few.cpu().Seconds(), "ratio")
	}
	return nil
}

// compareMemory takes the sweeps of the usual run and replays them, and reports the records' peaks over theirs.
func compareMemory(ctx context.Context, c Config, records recordsCost, report Report, log io.Writer) error {
	return with(ctx, c, log, func(r *run) error {
		rate, err := r.sustained(ctx, unreported)
		if err != nil {
			return err
		}
		if err := r.replay(ctx, unreported, rate); err != nil {
			return err
		}
		services, clickHouse := r.usage()
		report("services_memory_over_sweeps", records.services.peakMB/services.peakMB, "ratio")
		report("all_memory_over_sweeps", (records.services.peakMB+records.clickHouse.peakMB)/(services.peakMB+clickHouse.peakMB), "ratio")
		return nil
	})
}

// sendRecords starts a server, and sends it some days of a plant that clips and is curtailed.
func sendRecords(ctx context.Context, dir string, devices, days int, log io.Writer) (cost recordsCost, err error) {
	plant := &simulate.Logged{
		Site: site, Seed: 1, Inverters: (devices + loggedInputs - 1) / loggedInputs, Inputs: loggedInputs, Step: loggedStep,
		Start: time.Now().UTC().Truncate(24*time.Hour).AddDate(0, 0, -days-2), ACShare: 0.8,
		Events: []simulate.Event{{Kind: simulate.GridLimit, From: 0.5, Until: 0.55, Size: 0.3}},
	}
	s, err := start(ctx, dir, log)
	if err != nil {
		return cost, err
	}
	defer s.stop()
	if err := s.apply(ctx, plant.SiteYAML()); err != nil {
		return cost, err
	}
	servicesBefore, clickHouseBefore := s.usage()
	began := time.Now()
	if err := s.sendDays(ctx, plant, days); err != nil {
		return cost, err
	}
	cost.seconds = time.Since(began).Seconds()
	cost.services, cost.clickHouse = s.usage()
	cost.services.cpu -= servicesBefore.cpu
	cost.clickHouse.cpu -= clickHouseBefore.cpu

	const query = `SELECT assumeNotNull((SELECT sum(records) FROM ivstream.energy_rows FINAL)), sum(bytes_on_disk)
		FROM system.parts WHERE database = 'ivstream' AND active`
	var labelled, bytes uint64
	if err := s.db.QueryRow(ctx, query).Scan(&labelled, &bytes); err != nil {
		return cost, err
	}
	if sent := plant.Inverters * loggedInputs * days * int(24*time.Hour/loggedStep); int(labelled) != sent {
		return cost, fmt.Errorf("%d records have a state, not %d", labelled, sent)
	}
	cost.records, cost.bytes = float64(labelled), float64(bytes)
	return cost, nil
}

// sendDays returns once the views have all the days.
func (s *subject) sendDays(ctx context.Context, plant *simulate.Logged, days int) error {
	send := sender.New(s.conn)
	defer send.Close()
	for day := range days {
		all, _ := plant.Day(day)
		frames := all.GetFrames()
		for tables := range slices.Chunk(all.GetTables(), invertersAtOnce) {
			if _, err := send.Send(ctx, &pb.SubmitRequest{Site: site, Frames: frames, Tables: tables}); err != nil {
				return err
			}
			frames = nil
		}
	}
	_, err := pb.NewReportingServiceClient(s.conn).Settle(ctx, &pb.SettleRequest{})
	return err
}
