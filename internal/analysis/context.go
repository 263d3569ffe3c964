package analysis

import (
	"sync"

	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/stc"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Context is a log of readings and companion sweeps that takes them as messages.
type Context struct {
	stc.Log
	// files has the file of each sweep that was read from one and has no time.
	files   map[*pb.Sweep]string
	refiled sync.Once
}

// NewContext returns an empty context.
func NewContext() *Context { return &Context{} }

// AddFrame adds all readings of a frame.
func (c *Context) AddFrame(f *pb.Frame) {
	for sensor, v := range f.GetReadings() {
		c.AddReading(sensor, f.GetTime().AsTime(), v)
	}
}

// AddSweep adds a sweep that others may be measured against. The context keeps its points.
func (c *Context) AddSweep(s *pb.Sweep) { c.Log.AddSweep(c.sweepOf(s)) }

// NoteFile says which file a sweep is from. Call it before the sweep is added.
func (c *Context) NoteFile(s *pb.Sweep, path string) {
	if s.GetTime() != nil {
		return
	}
	if c.files == nil {
		c.files = map[*pb.Sweep]string{}
	}
	c.files[s] = path
}

// sweepOf is [SweepOf] with the sweep's file. c may be nil.
func (c *Context) sweepOf(s *pb.Sweep) *stc.Sweep {
	sweep := SweepOf(s)
	if c != nil {
		sweep.File = c.files[s]
	}
	return sweep
}

// SweepOf returns a sweep that shares the message's points and readings.
func SweepOf(s *pb.Sweep) *stc.Sweep {
	sweep := &stc.Sweep{
		ID: s.GetId(), Label: s.GetLabel(), Device: s.GetDevice(), Voltage: s.GetVoltage(), Current: s.GetCurrent(),
		Irradiance: s.Irradiance, Temperature: s.Temperature, IrradianceAfter: s.IrradianceAfter, TemperatureAfter: s.TemperatureAfter,
		Duration: s.Duration, Readings: s.GetReadings(),
	}
	if s.GetTime() != nil {
		sweep.Time = s.GetTime().AsTime()
	}
	if k := s.GetKeyPoints(); k != nil {
		sweep.KeyPoints = &curve.KeyPoints{Isc: k.GetIsc(), Voc: k.GetVoc(), Imp: k.GetImp(), Vmp: k.GetVmp()}
	}
	return sweep
}
