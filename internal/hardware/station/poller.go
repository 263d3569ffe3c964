package station

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/hardware/instrument"
	"github.com/ivstream/ivstream/internal/hardware/inverter"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/platform/retry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// heldIntervals is how many of a gateway's intervals wait in memory while the backlog is full: a day of the usual ones.
const heldIntervals = 288

// poller samples a gateway's units, and makes a record of each interval.
type poller struct {
	GatewayConfig
	// ahead is the share of an interval that lies after its stamp.
	ahead float64
	line  *instrument.Gateway
	units []*polled
	// started is when the sampling began, and end that of the interval under way.
	started, end time.Time
	frames       []*pb.Frame
	finished     chan *pb.SubmitRequest
}

// polled is a unit with the samples of the interval under way.
type polled struct {
	*UnitConfig
	reader   inverter.Reader
	progress *progress
	mean     inverter.Mean
	answered bool
	// lacking are the sensors for which its last sample had no value.
	lacking []string
	// failed is when it last failed to answer, and zero while it does answer.
	failed time.Time
}

func (s *Station) startPoller(c GatewayConfig) {
	p := &poller{
		GatewayConfig: c, ahead: s.config.Site.Averaging.Ahead, line: instrument.NewGateway(c.Line),
		finished: make(chan *pb.SubmitRequest, heldIntervals),
	}
	for _, config := range c.Units {
		status := &progress{status: &pb.InstrumentStatus{Id: fmt.Sprintf("%s/%d", c.ID, config.Number)}, log: s.log}
		p.units = append(p.units, &polled{UnitConfig: config, reader: config.reader(), progress: status})
		s.logged = append(s.logged, status)
	}
	s.tasks.Go(func() { p.run(s.ctx) })
	s.tasks.Go(func() {
		for request := range p.finished {
			request.Site = s.config.Site.ID
			err := s.store(s.ctx, request)
			if err != nil {
				s.log.Warn("an interval's records are not stored", "gateway", c.ID, "error", err)
			}
			if err != nil && s.ctx.Err() != nil {
				return
			}
		}
	})
}

// run samples in the middle of each step, so that the samples lie evenly in their interval.
// It drops the interval in which it ends, since whoever polls next may finish that one.
func (p *poller) run(ctx context.Context) {
	defer close(p.finished)
	defer p.line.Close()
	p.started = time.Now()
	p.end = p.started.Truncate(p.Interval).Add(p.Interval)
	for retry.Sleep(ctx, time.Until(time.Now().Add(p.Every/2).Truncate(p.Every).Add(p.Every/2))) {
		p.round(ctx)
	}
}

// round samples the units that answer. Those that do not take turns in the first half of the step,
// so that their timeouts cost the others few samples.
func (p *poller) round(ctx context.Context) {
	began, answers := time.Now(), 0
	slices.SortStableFunc(p.units, func(a, b *polled) int { return a.failed.Compare(b.failed) })
	retried := false
	for k, u := range p.units {
		isDead := !u.failed.IsZero()
		if ctx.Err() != nil || isDead && retried && time.Since(began) > p.Every/2 {
			break
		}
		retried = isDead
		p.finishInterval(time.Now())
		err := p.sample(u)
		if err == nil {
			answers++
			continue
		}
		u.failed = time.Now()
		u.progress.record(u.failed, err)
		if errors.Is(err, instrument.ErrUnreachable) {
			for _, other := range p.units[k+1:] {
				other.progress.record(u.failed, err)
			}
			break
		}
	}
	if answers == 0 {
		p.line.Close() // a firewall may have forgotten the connection
	}
}

func (p *poller) sample(u *polled) error {
	s, err := u.reader.Read(func(holding bool, address, count uint16) ([]uint16, error) {
		return p.line.Read(u.Number, holding, address, count)
	})
	if err != nil {
		return err
	}
	u.mean.Add(s)
	u.answered, u.failed = true, time.Time{}
	// Sensors keep each sample, since a sweep needs the light of its own moment.
	frame := &pb.Frame{Time: timestamppb.Now(), Readings: map[string]float64{}}
	u.lacking = nil
	for point, ids := range u.Sensors {
		for k, id := range ids {
			switch values := s.Weather[point]; {
			case id == unusedInput:
			case k < len(values) && !math.IsNaN(values[k]):
				frame.Readings[id] = values[k]
			default:
				u.lacking = append(u.lacking, id)
			}
		}
	}
	if len(frame.GetReadings()) > 0 {
		p.frames = append(p.frames, frame)
	}
	return nil
}

// finishInterval hands on the interval under way if it has ended, unless the sampling began in its second half.
func (p *poller) finishInterval(now time.Time) {
	if now.Before(p.end) {
		return
	}
	request := &pb.SubmitRequest{Frames: p.frames}
	stamp := p.end.Add(-time.Duration(p.ahead * float64(p.Interval)))
	for _, u := range p.units {
		if u.answered && p.end.Sub(p.started) >= p.Interval/2 {
			columns, doubt := u.columns()
			if len(columns) > 0 {
				request.Tables = append(request.Tables, &pb.RecordTable{Times: []*timestamppb.Timestamp{timestamppb.New(stamp)}, Columns: columns})
			}
			u.progress.record(p.end, doubt)
		}
		u.mean, u.answered = inverter.Mean{}, false
	}
	p.frames, p.end = nil, now.Truncate(p.Interval).Add(p.Interval)
	if len(request.GetFrames())+len(request.GetTables()) == 0 {
		return
	}
	select {
	case p.finished <- request:
	default:
		for _, u := range p.units {
			u.progress.record(now, fmt.Errorf("%d intervals wait to be stored, so newer ones are dropped", heldIntervals))
		}
	}
}

// columns returns the means of a unit as a record. With an error that says what does not fit the site file, it returns what does.
func (u *polled) columns() (columns []*pb.RecordColumn, doubt error) {
	mean := u.mean.Sample()
	add := func(source, quantity string, x float64) {
		if source != "" && source != unusedInput && !math.IsNaN(x) {
			columns = append(columns, &pb.RecordColumn{Source: source, Quantity: quantity, Values: []float64{x}})
		}
	}
	add(u.Inverter, intake.ACPower, mean.ACPower)
	if u.Inverter != "" && mean.State != "" {
		columns = append(columns, &pb.RecordColumn{Source: u.Inverter, Quantity: intake.State, States: []string{string(mean.State)}})
	}
	inputs, doubt := u.inputsOf(mean)
	for k, input := range inputs {
		add(u.Inputs[k], intake.DCCurrent, input.Current)
		add(u.Inputs[k], intake.DCVoltage, input.Voltage)
		add(u.Inputs[k], intake.DCPower, input.Power)
	}
	if len(u.lacking) > 0 {
		slices.Sort(u.lacking)
		doubt = errors.Join(doubt, fmt.Errorf("it gives no value for the sensors %q", u.lacking))
	}
	return columns, doubt
}

// inputsOf returns the values of the unit's devices. It does not guess which input a device is on.
func (u *polled) inputsOf(mean inverter.Sample) ([]inverter.Input, error) {
	has, wants := len(mean.Inputs), len(u.Inputs)
	switch {
	case wants == 0 || u.InFileOrder && has == 0:
		return nil, nil
	case u.InFileOrder && wants == 1 && (has > 1 || u.Profile == "sungrow"): // the device is the inverter's whole array
		return []inverter.Input{{Current: math.NaN(), Voltage: math.NaN(), Power: mean.DCPower}}, nil
	case u.InFileOrder && has != wants:
		return nil, fmt.Errorf("it has %d inputs and %s has %d devices, so only its AC side is stored: list its inputs", has, u.Inverter, wants)
	case has < wants:
		return mean.Inputs, fmt.Errorf("it has %d inputs, and %d are listed", has, wants)
	}
	return mean.Inputs[:wants], nil
}
