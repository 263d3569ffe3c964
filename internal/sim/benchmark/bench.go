// Package benchmark measures the whole pipeline on this machine, against the bare insert rate of its ClickHouse.
package benchmark

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/spf13/pflag"
	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/ingest/sender"
	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/platform/retry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	// senders is how many clients send at once, to the pipeline and to the bare table alike.
	senders = 2
	// requestPoints and barePoints are the points in one request, and in one bare insert.
	requestPoints, barePoints = 100_000, 1_000_000
)

// Config sizes a run.
type Config struct {
	Devices, Sweeps, Points int
	// Rate is the sweeps a second at which latency is measured, for LatencyFor.
	Rate       int
	LatencyFor time.Duration
	// FramesAhead is how long before the sweeps of the same instant a frame is sent, in the plant's time.
	FramesAhead time.Duration
	// Realistic takes bifacial trackers with inverters that scan, and a logger of one-minute means.
	Realistic bool
	// Scaling measures instead how the time grows with ten times the sweeps, devices or points.
	Scaling bool
	// Records measures instead some Days of inverters' records.
	Records bool
	Days    int
	// Dir is where the temporary data goes.
	Dir string
}

func (c Config) rounds() int { return (c.Sweeps + c.Devices - 1) / c.Devices }

// AddFlags adds the run's flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.IntVar(&c.Devices, "devices", 40_000, "devices in the simulated plant")
	flags.IntVar(&c.Sweeps, "sweeps", 400_000, "sweeps to send at full rate")
	flags.IntVar(&c.Points, "points", 200, "points in a sweep")
	flags.IntVar(&c.Rate, "rate", 667, "sweeps a second at which to measure latency")
	flags.DurationVar(&c.LatencyFor, "latency-for", 20*time.Second, "how long to measure latency")
	flags.DurationVar(&c.FramesAhead, "frames-ahead", 0, "hold sweeps back this long behind the logger's frames; with 0 they arrive before the frame that follows them")
	flags.BoolVar(&c.Realistic, "realistic", false,
		"simulate bifacial trackers whose one-minute means come after the sweeps, and compare that with frames that come first")
	flags.BoolVar(&c.Scaling, "scaling", false, "instead, time a tenth of the devices and sweeps, and then ten times each of sweeps, devices and points")
	flags.BoolVar(&c.Records, "records", false, "instead, measure the devices' operating records, one every 5 minutes")
	flags.IntVar(&c.Days, "days", 1, "with --records, the days to send; a tenth of the devices then gets these, and ten times as many")
	flags.StringVar(&c.Dir, "dir", "", "folder on the disk to measure; the data is removed afterwards (default: the temporary folder)")
}

// Report takes each figure as it is measured.
type Report func(name string, value float64, unit string)

func unreported(string, float64, string) {}

// Run measures, and writes the server's warnings to log.
func Run(ctx context.Context, c Config, report Report, log io.Writer) error {
	if c.Devices < 10 || c.Sweeps < 10 || c.Points < 20 || c.Points > 100_000 || c.Rate < 10 || c.LatencyFor < time.Second || c.FramesAhead < 0 || c.FramesAhead > time.Hour {
		return cli.Usagef("--devices, --sweeps and --rate must be at least 10, --points 20 to 100000, --latency-for at least 1s, and --frames-ahead 0 to 1h")
	}
	if c.Realistic && c.rounds() > sunnyRounds {
		return cli.Usagef("with --realistic, --sweeps may be at most %d times --devices, so that the sun stays high", sunnyRounds)
	}
	if c.Records && (c.Days < 1 || c.Days > 365 || c.Scaling || c.Realistic) {
		return cli.Usagef("with --records, --days must be 1 to 365, and neither --scaling nor --realistic applies")
	}
	if c.Records {
		return measureRecords(ctx, c, report, log)
	}
	if c.Scaling {
		return scaling(ctx, c, report, log)
	}
	var rate float64
	err := with(ctx, c, log, func(r *run) (err error) {
		if rate, err = r.sustained(ctx, report); err != nil {
			return err
		}
		for _, step := range []func(context.Context, Report, float64) error{r.disk, r.latency, r.replay, r.memory, r.ceiling} {
			if err := step(ctx, report, rate); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil || !c.Realistic {
		return err
	}
	// A sweep needs the mean of its own minute and of the next, and the senders overtake each other by less than one more.
	c.FramesAhead = 3 * time.Minute
	return with(ctx, c, log, func(r *run) error {
		framesFirst, err := r.sustained(ctx, unreported)
		if err == nil {
			report("pipeline_with_frames_first", framesFirst, "sweeps/s")
			report("pipeline_over_frames_first", rate/framesFirst, "ratio")
		}
		return err
	})
}

type run struct {
	Config
	*subject
	*load
}

// with starts a server, applies the plant and calls measure.
func with(ctx context.Context, c Config, log io.Writer, measure func(*run) error) error {
	s, err := start(ctx, c.Dir, log)
	if err != nil {
		return err
	}
	defer s.stop()
	r := &run{c, s, newLoad(c)}
	if err := s.apply(ctx, r.siteYAML); err != nil {
		return err
	}
	return measure(r)
}

func (s *subject) apply(ctx context.Context, siteYAML string) error {
	applied, err := pb.NewCalibrationServiceClient(s.conn).Apply(ctx, &pb.ApplyRequest{Text: siteYAML})
	if err != nil {
		return err
	}
	return s.awaitReplay(ctx, applied.GetChange())
}

func (s *subject) awaitReplay(ctx context.Context, change *pb.Change) (err error) {
	client := pb.NewCalibrationServiceClient(s.conn)
	for err == nil && retry.Sleep(ctx, 100*time.Millisecond) {
		var list *pb.ListReplaysResponse
		list, err = client.ListReplays(ctx, &pb.ListReplaysRequest{})
		if slices.ContainsFunc(list.GetReplays(), func(p *pb.Replay) bool { return p.GetFinished() && p.GetVersion() == change.GetVersion() }) {
			return nil
		}
	}
	return errors.Join(err, ctx.Err())
}

// inParts has the senders share the sweeps out among them, that many points at a time. newWorker makes each one's function.
func (r *run) inParts(points int, newWorker func() func(from, until int) error) error {
	var next atomic.Int64
	var workers errgroup.Group
	size := min(max(points/r.Points, 1), 10_000)
	for range senders {
		workers.Go(func() error {
			for work := newWorker(); ; {
				from := int(next.Add(int64(size))) - size
				if from >= r.Sweeps {
					return nil
				}
				if err := work(from, min(from+size, r.Sweeps)); err != nil {
					return err
				}
			}
		})
	}
	return workers.Wait()
}

// count checks that as many results match as should, since a fast wrong run is no figure.
func (r *run) count(ctx context.Context, where string, want int) error {
	var got uint64
	if err := r.db.QueryRow(ctx, "SELECT count() FROM ivstream.results WHERE "+where).Scan(&got); err != nil || int(got) == want {
		return err
	}
	return fmt.Errorf("%d results have %s, not %d", got, where, want)
}

// sustained sends at full rate, and times until the last result can be queried.
func (r *run) sustained(ctx context.Context, report Report) (rate float64, err error) {
	reportCPU := r.timeCPU("cpu", report)
	began := time.Now()
	err = r.inParts(requestPoints, func() func(int, int) error {
		send := sender.New(r.conn)
		return func(from, until int) error {
			_, err := send.Send(ctx, r.request(from, until, r.Sweeps))
			return err
		}
	})
	if err == nil {
		_, err = pb.NewReportingServiceClient(r.conn).Settle(ctx, &pb.SettleRequest{})
	}
	rate = float64(r.Sweeps) / time.Since(began).Seconds()
	if err == nil {
		reportCPU()
		err = r.count(ctx, "status = 'ok' AND u_pmax_stc > 0 AND diode_rs IS NOT NULL AND steps IS NOT NULL", r.Sweeps)
	}
	if err == nil {
		report("pipeline", rate, "sweeps/s")
	}
	return rate, err
}

// timeCPU returns a function that reports the CPU time used since this call.
func (r *run) timeCPU(name string, report Report) func() {
	goBefore, storeBefore := r.usage()
	return func() {
		if goAfter, storeAfter := r.usage(); goAfter.peakMB > 0 {
			report(name+"_services_and_nats", (goAfter.cpu-goBefore.cpu).Seconds()*1e6/float64(r.Sweeps), "µs/sweep")
			report(name+"_clickhouse", (storeAfter.cpu-storeBefore.cpu).Seconds()*1e6/float64(r.Sweeps), "µs/sweep")
		}
	}
}

// memory reports the peaks of all the steps so far.
func (r *run) memory(_ context.Context, report Report, _ float64) error {
	if services, store := r.usage(); services.peakMB > 0 {
		report("peak_memory_services_and_nats", services.peakMB, "MB")
		report("peak_memory_with_clickhouse", services.peakMB+store.peakMB, "MB")
	}
	return nil
}

func (r *run) disk(ctx context.Context, report Report, _ float64) error {
	var raw, all uint64
	err := r.db.QueryRow(ctx, "SELECT sumIf(bytes_on_disk, table = 'sweep_rows'), sum(bytes_on_disk) FROM system.parts WHERE database = 'ivstream' AND active").Scan(&raw, &all)
	report("disk_raw", float64(raw)/float64(r.Sweeps), "bytes/sweep")
	report("disk_all_tables", float64(all)/float64(r.Sweeps), "bytes/sweep")
	report("disk_over_float64_pairs", float64(all)/float64(r.Sweeps)/float64(16*r.Points), "ratio")
	return err
}

// latency sends at a steady rate, and times each sweep from when it was due to be sent until its result is announced as stored.
// That result may still wait for the next frame, so it also times the finished one.
func (r *run) latency(ctx context.Context, report Report, _ float64) error {
	const step = 100 * time.Millisecond
	ctx, cancel := context.WithTimeout(ctx, r.LatencyFor+2*time.Minute)
	defer cancel()
	watch, err := pb.NewReportingServiceClient(r.conn).WatchResults(ctx, &pb.WatchResultsRequest{})
	if err == nil {
		_, err = watch.Header()
	}
	if err != nil {
		return err
	}
	perStep, steps := (r.Rate+9)/10, int(r.LatencyFor/step)
	var due sync.Map // the sweep's time in µs → when it was due
	var sending errgroup.Group
	sending.Go(func() error {
		send := sender.New(r.conn)
		for k, began := 0, time.Now(); k < steps; k++ {
			at, request := began.Add(time.Duration(k)*step), r.request(r.Sweeps+k*perStep, r.Sweeps+(k+1)*perStep, r.Sweeps+steps*perStep)
			for _, s := range request.GetSweeps() {
				due.Store(s.GetTime().AsTime().UnixMicro(), at)
			}
			retry.Sleep(ctx, time.Until(at))
			if _, err := send.Send(ctx, request); err != nil {
				cancel()
				return err
			}
		}
		return nil
	})
	var first, finished []float64
	seen := map[int64]bool{}
	for err == nil && len(finished) < perStep*steps {
		var stored *pb.WatchResultsResponse
		stored, err = watch.Recv()
		for _, result := range stored.GetResults() {
			key := result.GetTime().AsTime().UnixMicro()
			at, ok := due.Load(key)
			if !ok {
				continue
			}
			seconds := time.Since(at.(time.Time)).Seconds()
			if !seen[key] {
				first, seen[key] = append(first, seconds), true
			}
			if result.GetStatus() == "ok" {
				finished = append(finished, seconds)
				due.Delete(key)
			}
		}
	}
	if err := errors.Join(sending.Wait(), err); err != nil {
		return err
	}
	slices.Sort(first)
	slices.Sort(finished)
	report("latency_p50", first[len(first)/2], "s")
	report("latency_p99", first[len(first)*99/100], "s")
	if !r.Realistic { // the run is shorter than the wait for a mean
		report("latency_p99_with_next_frame", finished[len(finished)*99/100], "s")
	}
	r.Sweeps += len(finished)
	return nil
}

// replay enters a back-dated certificate for what all devices share, and times until every result has its new revision.
func (r *run) replay(ctx context.Context, report Report, liveRate float64) error {
	reportCPU := r.timeCPU("replay_cpu", report)
	began := time.Now()
	added, err := pb.NewLedgerServiceClient(r.conn).AddCertificate(ctx, &pb.AddCertificateRequest{Site: site, Certificate: &pb.Certificate{
		Number: "SIM-1", Laboratory: "simulated", ValidFrom: timestamppb.New(r.start),
		Instrument: r.shared.GetInstrument(), Channel: r.shared.GetChannel(), Sensor: r.shared.GetSensor(),
		Values: []*pb.CertifiedValue{{Quantity: ledger.Factor, Value: 1.002, U: 0.001}},
	}})
	if err == nil {
		err = r.awaitReplay(ctx, added.GetChange())
	}
	if err == nil {
		// As for the live rate, the summaries and the health count.
		_, err = pb.NewReportingServiceClient(r.conn).Settle(ctx, &pb.SettleRequest{})
	}
	rate := float64(r.Sweeps) / time.Since(began).Seconds()
	if err == nil {
		reportCPU()
		err = r.count(ctx, "registry_version = 2 AND revision > 1", r.Sweeps)
	}
	if err == nil {
		report("replay", rate, "sweeps/s")
		report("replay_over_pipeline", rate/liveRate, "ratio")
	}
	return err
}

// ceiling inserts the same raw sweeps straight into a plain table, with the same sync to disk.
func (r *run) ceiling(ctx context.Context, report Report, liveRate float64) error {
	err := r.db.Exec(ctx, `CREATE TABLE ivstream.bare (device String, time DateTime64(6, 'UTC'), voltage Array(Float64), current Array(Float64))
		ENGINE = MergeTree PARTITION BY toYYYYMM(time) ORDER BY (device, time) SETTINGS fsync_after_insert = 1, fsync_part_directory = 1`)
	// The pipeline's leftover merges and summaries would slow the inserts, which would flatter the ratio.
	for idle := 0; err == nil && idle < 10 && retry.Sleep(ctx, 200*time.Millisecond); idle++ {
		var busy uint64
		if err = r.db.QueryRow(ctx, "SELECT assumeNotNull((SELECT count() FROM system.merges) + (SELECT count() - 1 FROM system.processes WHERE user = 'ivstream'))::UInt64").Scan(&busy); busy > 0 {
			idle = 0
		}
	}
	if err != nil {
		return err
	}
	began := time.Now()
	err = r.inParts(barePoints, func() func(int, int) error {
		return func(from, until int) error {
			return r.db.Insert(ctx, "bare", []string{"device", "time", "voltage", "current"}, func(batch driver.Batch) (err error) {
				for n := from; n < until && err == nil; n++ {
					s := r.sweep(n)
					err = batch.Append(s.GetDevice(), r.timeOf(n), s.GetVoltage(), s.GetCurrent())
				}
				return err
			})
		}
	})
	if rate := float64(r.Sweeps) / time.Since(began).Seconds(); err == nil {
		report("bare_inserts", rate, "sweeps/s")
		report("pipeline_over_bare_inserts", liveRate/rate, "ratio")
	}
	return err
}

func scaling(ctx context.Context, c Config, report Report, log io.Writer) error {
	var usual float64
	for _, size := range []struct {
		name                    string
		devices, sweeps, points int
	}{
		{"usual", c.Devices / 10, c.Sweeps / 10, c.Points},
		{"ten_times_the_sweeps", c.Devices / 10, c.Sweeps, c.Points},
		{"ten_times_the_devices", c.Devices, c.Sweeps / 10, c.Points},
		{"ten_times_the_points", c.Devices / 10, c.Sweeps / 10, 10 * c.Points},
	} {
		sized := c
		sized.Devices, sized.Sweeps, sized.Points = size.devices, size.sweeps, size.points
		err := with(ctx, sized, log, func(r *run) error {
			rate, err := r.sustained(ctx, unreported)
			if services, _ := r.usage(); err == nil && services.peakMB > 0 {
				report(size.name+"_memory", services.peakMB, "MB")
			}
			if seconds := float64(size.sweeps) / rate; err == nil && usual == 0 {
				usual = seconds
				report("usual_time", seconds, "s")
			} else if err == nil {
				report(size.name+"_time", seconds/usual, "ratio")
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
