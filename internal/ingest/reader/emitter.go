package reader

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
)

// Emitter finishes the sweeps that a format has put together, tests them and passes them on.
type Emitter struct {
	File    *File
	Sheet   container.Sheet
	Options *mapping.Options
	Out     *output
	Clock   *cell.Clock
	Devices *DeviceNames
	// Line is the one that messages name.
	Line int
	// Surveying is set for a first pass, which says nothing and passes nothing on.
	Surveying bool
	// Guessing is set when no signature vouches for the columns.
	Guessing bool
	// SplitsRuns is set when points that start over with no new label may be several sweeps.
	SplitsRuns bool
	// Fatal ends the pass.
	Fatal error

	examination examination
}

// NewEmitter starts a pass through a sheet, whose dates have the day and month in the given order.
func (f *File) NewEmitter(sh container.Sheet, order func() string) *Emitter {
	s := &Emitter{File: f, Sheet: sh, Options: f.Options, Out: f.Out, Devices: &DeviceNames{}}
	s.Clock = f.Options.NewClock(order, s.Notice)
	return s
}

// Begin notes a sheet's layout, and returns its emitter. order is that of dates which nothing else settles, or "".
func (f *File) Begin(sh container.Sheet, separator byte, kind Kind, order string) *Emitter {
	f.Out.Layout.Kind, f.Out.Layout.Format = kind, f.Book.Describe(separator)
	return f.NewEmitter(sh, f.DateOrder(sh, separator, order))
}

// EmitAll passes on whole sweeps, each of which is a block of its own.
func (s *Emitter) EmitAll(drafts []*Draft) error {
	for _, d := range drafts {
		s.Devices.SeeDevice(d.Device)
	}
	for k, d := range drafts {
		d.Block = k
		if s.Emit(d); s.Fatal != nil {
			return fmt.Errorf("%s: %w", s.Place(d.Line), s.Fatal)
		}
	}
	s.ConcludeExamination()
	return s.Out.Err
}

// DeviceNames notes whether a file names one device or several.
type DeviceNames struct {
	device  string
	several bool
}

func (sv *DeviceNames) SeeDevice(device string) {
	if sv.device == "" {
		sv.device = device
	}
	sv.several = sv.several || device != "" && device != sv.device
}

func (s *Emitter) AddPoint(d *Draft, voltage, current string, voltageMark, currentMark byte) bool {
	v, vs := cell.ParseNumber(voltage, voltageMark)
	i, is := cell.ParseNumber(current, currentMark)
	switch {
	case vs != cell.IsNumber:
		s.Omit("the voltage", voltage, "the point is left out")
	case is != cell.IsNumber:
		s.Omit("the current", current, "the point is left out")
	case len(d.Voltage) == intake.MaxPoints:
		d.Err = cell.ErrTooManyPoints
	default:
		d.Voltage, d.Current = append(d.Voltage, v), append(d.Current, i)
		return true
	}
	return false
}

func (s *Emitter) AddPoints(d *Draft, voltage, current []string) error {
	if len(voltage) != len(current) {
		return fmt.Errorf("unequal lengths: %d voltages but %d currents", len(voltage), len(current))
	}
	if slices.Contains(voltage, "...") {
		return errors.New("the list was shortened with \"...\" when it was printed: export it whole")
	}
	d.Voltage, d.Current = make([]float64, 0, len(voltage)), make([]float64, 0, len(voltage))
	for k := range voltage {
		s.AddPoint(d, voltage[k], current[k], cell.ListMark(voltage[k]), cell.ListMark(current[k]))
	}
	return nil
}

func (s *Emitter) Place(line int) string { return s.Sheet.Place + ":" + strconv.Itoa(line) }

func (s *Emitter) Notice(text string) {
	if !s.Surveying && !s.Out.said[text] {
		s.Out.Notice(s.Place(s.Line), text)
	}
}

// Omit reports a value or row that is left out.
func (s *Emitter) Omit(what, text, consequence string) {
	if s.Surveying {
		return
	}
	if s.Out.Omitted++; s.Out.Omitted > MaxOmissions {
		return
	}
	cause := "is " + cell.Quote(text) + ", not a number"
	if text == "" {
		cause = "is empty"
	} else if _, st := cell.ParseNumber(text, cell.ListMark(text)); st == cell.IsMissing {
		cause = "is " + cell.Quote(text) + ", a missing value"
	}
	s.Out.Send(Record{Place: s.Place(s.Line), Notice: what + " " + cause + ": " + consequence})
}

func (s *Emitter) Refuse(line int, err error) {
	if _, ok := errors.AsType[cell.AmbiguousDateError](err); ok {
		s.Fatal = err
	} else if !s.Surveying {
		s.Out.Send(Record{Place: s.Place(line), Err: err})
	}
}
