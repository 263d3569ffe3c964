package reader

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Record is one thing found in a file. Exactly one of Sweep, Frame, Table, Err and Notice is set.
type Record struct {
	Sweep *pb.Sweep
	Frame *pb.Frame
	Table *pb.RecordTable
	// Location is the path within the plant that the file gives the sweep's device, or "".
	Location string
	// Series and Parallel are the modules in series and the strings in parallel that the file states for that device, or 0.
	Series, Parallel int
	// Place is "file:line". Err and Notice do not repeat it.
	Place string
	// Err says why a sweep or frame is refused. The rest of the file is still read.
	Err error
	// Notice is a warning: something was left out or assumed.
	Notice string
}

// Kind is a way of laying out data.
type Kind string

// The layouts that are recognised.
const (
	Points           Kind = "a row a point"
	Lists            Kind = "a row a sweep, with lists in cells"
	Packed           Kind = "a row a sweep, with pairs packed in one cell"
	VoltageColumns   Kind = "a row a sweep, with voltages as headings"
	NumberedColumns  Kind = "a row a sweep, with a column for each voltage and current"
	QuantityRows     Kind = "a row a quantity"
	PointObjects     Kind = "an object a point"
	Flashes          Kind = "a flash a point"
	KeyPoints        Kind = "key points"
	Frames           Kind = "sensor frames"
	OperatingRecords Kind = "operating records"
)

// Layout says how a file was understood.
type Layout struct {
	File string `json:"file"`
	// InputFormat is the name of the [Format] that read it.
	InputFormat string `json:"input_format"`
	// Format names the container, encoding and separator.
	Format string `json:"format"`
	Kind   Kind   `json:"kind"`
	// Columns gives, for each role or sensor id, the heading that it was read from.
	Columns map[string]string `json:"columns"`
	Sweeps  int               `json:"sweeps"`
	Frames  int               `json:"frames"`
	Refused int               `json:"refused"`
	Records int               `json:"records,omitempty"`
	// Tables counts the tables that hold them.
	Tables int `json:"-"`
}

// String describes the layout in a few lines.
func (l Layout) String() string {
	lines := make([]string, 0, len(l.Columns))
	for role, heading := range l.Columns {
		lines = append(lines, fmt.Sprintf("\n  %-18s from %s", role, heading))
	}
	slices.Sort(lines)
	found := fmt.Sprintf("%d sweeps", l.Sweeps)
	if l.Kind == OperatingRecords {
		found = fmt.Sprintf("%d records", l.Records)
	}
	return fmt.Sprintf("%s: format %s; %s; %s; %s, %d frames, %d refused%s",
		l.File, l.InputFormat, l.Format, l.Kind, found, l.Frames, l.Refused, strings.Join(lines, ""))
}

// MaxOmissions is how many left-out values are reported one by one.
const MaxOmissions = 20

// output passes records on and counts them. It keeps the first error of yield.
type output struct {
	Layout  Layout
	yield   func(Record) error
	Err     error
	said    map[string]bool
	Omitted int
	tally   intake.Tally
}

func (o *output) Send(r Record) {
	if o.Err != nil {
		return
	}
	switch {
	case r.Err != nil:
		o.Layout.Refused++
	case r.Sweep != nil:
		o.Layout.Sweeps++
		if r.Location != "" && o.Layout.Columns["location"] == "" {
			o.Layout.Columns["location"] = "the device's place, as in " + cell.Quote(r.Location)
		}
	case r.Frame != nil:
		o.Layout.Frames++
	case r.Table != nil:
		o.Layout.Tables++
		o.tally.Add(r.Table)
		o.Layout.Records = o.tally.Records()
	}
	o.Err = o.yield(r)
}

// Notice gives a warning once a file.
func (o *output) Notice(place, text string) {
	if !o.said[text] {
		if len(o.said) < 1000 {
			o.said[text] = true
		}
		o.Send(Record{Place: place, Notice: text})
	}
}

// NewOutput returns the output of the file with the given name.
func NewOutput(name string, yield func(Record) error) *output {
	return &output{Layout: Layout{File: name, Columns: map[string]string{}}, yield: yield, said: map[string]bool{}}
}
