package station

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/hardware/instrument"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/retry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Submit returns once a request is on disk.
type Submit func(context.Context, *pb.SubmitRequest) (*pb.SubmitResponse, error)

// Station drives the instruments of a Config, each in a goroutine of its own, so
// that one failure stalls no other. Its methods are for one goroutine.
type Station struct {
	config  *Config
	submit  Submit
	log     *slog.Logger
	ctx     context.Context
	cancel  context.CancelFunc
	tasks   sync.WaitGroup
	tracers map[string]*tracer
	loggers []*instrument.Logger
	logged  []*progress
	runs    map[string]*run
}

// run is a campaign under way, or ended.
type run struct {
	order   *pb.CampaignStatus
	cancel  context.CancelFunc
	tracers []*progress
}

// progress is an instrument's status, shared with its goroutine.
type progress struct {
	mu     sync.Mutex
	status *pb.InstrumentStatus
	log    *slog.Logger
}

func (p *progress) get() *pb.InstrumentStatus {
	p.mu.Lock()
	defer p.mu.Unlock()
	return proto.CloneOf(p.status)
}

func (p *progress) stored() uint64 { return p.get().GetStored() }

func (p *progress) wait(reason string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.status.Note = "waiting: " + reason
}

// record counts an attempt, and logs a failure that differs from the one before.
func (p *progress) record(at time.Time, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err == nil {
		p.status.Stored, p.status.Last, p.status.Note = p.status.GetStored()+1, timestamppb.New(at), ""
		p.status.FailedInARow = 0
		return
	}
	text := []rune(err.Error())
	note := string(text[:min(len(text), 400)])
	if note != p.status.GetNote() {
		p.log.Warn("an instrument failed", "instrument", p.status.GetId(), "error", err)
	}
	p.status.Failed, p.status.Note = p.status.GetFailed()+1, note
	p.status.FailedInARow++
}

// Start begins to poll the loggers and the gateways. Call Direct to run campaigns, and Stop when done.
func Start(ctx context.Context, c *Config, submit Submit, log *slog.Logger) *Station {
	s := &Station{config: c, submit: submit, log: log, tracers: map[string]*tracer{}, runs: map[string]*run{}}
	s.ctx, s.cancel = context.WithCancel(ctx)
	readBy := map[*site.Sensor]*instrument.Logger{}
	for _, config := range c.Loggers {
		l, p := instrument.NewLogger(config.LoggerConfig), &progress{status: &pb.InstrumentStatus{Id: config.ID}, log: log}
		s.loggers, s.logged = append(s.loggers, l), append(s.logged, p)
		for _, r := range config.Registers {
			readBy[c.Site.Sensor(r.Sensor)] = l
		}
		s.tasks.Go(func() { s.poll(l, config.Every, p) })
	}
	for _, config := range c.Gateways {
		s.startPoller(config)
	}
	for _, config := range c.Tracers {
		t := &tracer{TracerConfig: config}
		if config.Capacitive != nil {
			t.driver = instrument.NewCapacitive(*config.Capacitive)
		} else {
			t.driver = *config.Source
		}
		for _, d := range config.allDevices() {
			for _, sensor := range d.Sensors() {
				if l := readBy[sensor]; l != nil && !slices.Contains(t.loggers, l) {
					t.loggers = append(t.loggers, l)
				}
			}
		}
		s.tracers[config.ID] = t
	}
	return s
}

// Stop returns once every instrument is safe and what was measured is stored.
func (s *Station) Stop() {
	s.cancel()
	s.tasks.Wait()
	for _, t := range s.tracers {
		t.driver.Close()
	}
	for _, l := range s.loggers {
		l.Close()
	}
}

func (s *Station) poll(l *instrument.Logger, every time.Duration, p *progress) {
	for again := true; again; again = retry.Sleep(s.ctx, time.Until(time.Now().Truncate(every).Add(every))) {
		out := l.Read()
		if len(out.Readings) > 0 {
			p.record(out.Time, s.store(s.ctx, &pb.SubmitRequest{Site: s.config.Site.ID, Frames: []*pb.Frame{{Time: timestamppb.New(out.Time), Readings: out.Readings}}}))
		}
		if out.Err != nil {
			p.record(out.Time, out.Err)
		}
	}
}

// store submits until that is confirmed, so a full backlog pauses the instrument.
// What was measured just before ctx ended gets five more seconds.
func (s *Station) store(ctx context.Context, request *pb.SubmitRequest) error {
	lasting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(5*time.Second, cancel) })()
	return retry.Do(lasting, s.log, "store a measurement", func() error {
		response, err := s.submit(lasting, request)
		for _, r := range slices.Concat(response.GetRefusedSweeps(), response.GetRefusedFrames(), response.GetRefusedTables()) {
			return retry.Permanent(errors.New("the measurement is refused: " + r.GetReason()))
		}
		return err
	})
}

// SameRun reports whether two statuses are of one start of one campaign.
func SameRun(a, b *pb.CampaignStatus) bool {
	return proto.Equal(a.GetCampaign(), b.GetCampaign()) && proto.Equal(a.GetStarted(), b.GetStarted())
}

// Direct starts and stops campaigns so that those ordered to be Running are. One
// that it starts goes on from the counts in its order's Tracers.
func (s *Station) Direct(orders []*pb.CampaignStatus) {
	for id, r := range s.runs {
		k := slices.IndexFunc(orders, func(o *pb.CampaignStatus) bool { return SameRun(o, r.order) })
		if k < 0 || orders[k].GetState() != Running {
			r.cancel()
		}
		if k < 0 {
			delete(s.runs, id)
		}
	}
	for _, order := range orders {
		c := order.GetCampaign()
		if s.runs[c.GetId()] != nil {
			continue
		}
		ctx, cancel := context.WithCancel(s.ctx)
		r := &run{order: order, cancel: cancel}
		s.runs[c.GetId()] = r
		problem := s.config.Check(c) // the site file may have changed under it
		for _, t := range s.config.TracersOf(c) {
			p := &progress{status: &pb.InstrumentStatus{Id: t.ID}, log: s.log}
			if k := slices.IndexFunc(order.GetTracers(), func(i *pb.InstrumentStatus) bool { return i.GetId() == t.ID }); k >= 0 {
				p.status = proto.CloneOf(order.GetTracers()[k])
			}
			if r.tracers = append(r.tracers, p); problem != nil {
				p.wait(problem.Error())
			} else if order.GetState() == Running {
				s.tasks.Go(func() { s.follow(ctx, c, s.tracers[t.ID], p) })
			}
		}
	}
}

// Status returns the progress of the campaigns, by id and without their state, and of the loggers.
func (s *Station) Status() *pb.ListCampaignsResponse {
	out := &pb.ListCampaignsResponse{}
	for _, r := range s.runs {
		status := &pb.CampaignStatus{Campaign: r.order.GetCampaign(), Started: r.order.GetStarted()}
		for _, p := range r.tracers {
			status.Tracers = append(status.Tracers, p.get())
		}
		out.Campaigns = append(out.Campaigns, status)
	}
	slices.SortFunc(out.Campaigns, func(a, b *pb.CampaignStatus) int {
		return strings.Compare(a.GetCampaign().GetId(), b.GetCampaign().GetId())
	})
	for _, p := range s.logged {
		out.Loggers = append(out.Loggers, p.get())
	}
	return out
}
