package evidence

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// Figures are what a report states, unrounded, under names such as "verdict/string-004/pmax_stc".
type Figures map[string]string

const (
	// tolerance is relative. Some results are stored to seven digits, and processors round differently.
	tolerance = 1e-5
	// probabilityTolerance is absolute: in a tail, the last digits of a power move the first of a probability.
	probabilityTolerance = 1e-4
	// negligible is, in any unit, what is left of a contribution or a scatter that cancels.
	negligible = 1e-7
)

func (f Figures) number(name string, x float64) { f[name] = exactly(x) }

// AddVerdicts adds each device's verdict.
func (f Figures) AddVerdicts(verdicts []*pb.Verdict) {
	for _, v := range verdicts {
		f.addScalars("verdict/"+v.GetDevice()+"/", v.ProtoReflect())
	}
}

// AddMean adds a device's mean power and its budget.
func (f Figures) AddMean(device string, mean *pb.AggregateResponse) {
	prefix := "mean/" + device + "/"
	f.number(prefix+"sweeps", float64(mean.GetSweeps()))
	f.number(prefix+"pmax_stc", mean.GetEstimate().GetValue())
	f.number(prefix+"u_pmax_stc", mean.GetEstimate().GetU())
	f.number(prefix+"k", mean.GetEstimate().GetK())
	f.addBudget("budget/"+device+"/", mean.GetLines())
}

func (f Figures) addBudget(prefix string, lines []*pb.BudgetLine) {
	for _, line := range lines {
		f.number(prefix+line.GetSource(), line.GetContribution())
	}
}

// KeyPoints are the columns of a result whose means a test report gives. Each has a column with "u_" before it.
var KeyPoints = []string{"isc_stc", "voc_stc", "imp_stc", "vmp_stc", "pmax_stc", "ff_stc"}

// KeyPointMean is one of [KeyPoints] over N sweeps. U is their mean standard uncertainty.
type KeyPointMean struct {
	N                  uint64
	Mean, U, Deviation float64
}

// AddKeyPoint adds the mean of one of [KeyPoints].
func (f Figures) AddKeyPoint(column string, m KeyPointMean) {
	if m.N > 0 {
		f.number("final/"+column+"/mean", m.Mean)
		f.number("final/"+column+"/u", m.U)
	}
	if m.N > 1 {
		f.number("final/"+column+"/standard_deviation", m.Deviation)
	}
}

func keyPointMean(column string, results []*pb.Result) KeyPointMean {
	fields := (&pb.Result{}).ProtoReflect().Descriptor().Fields()
	value, u := fields.ByName(protoreflect.Name(column)), fields.ByName(protoreflect.Name("u_"+column))
	var values, uncertainties []float64
	for _, r := range results {
		if m := r.ProtoReflect(); m.Has(value) && m.Has(u) {
			values, uncertainties = append(values, m.Get(value).Float()), append(uncertainties, m.Get(u).Float())
		}
	}
	return KeyPointMean{uint64(len(values)), stat.Mean(values, nil), stat.Mean(uncertainties, nil), stat.StdDev(values, nil)}
}

// addScalars adds the fields of a message that hold one plain value.
func (f Figures) addScalars(prefix string, m protoreflect.Message) {
	m.Range(func(field protoreflect.FieldDescriptor, v protoreflect.Value) bool {
		if field.Message() == nil && !field.IsList() {
			f[prefix+string(field.Name())] = v.String()
		}
		return true
	})
}

// uncompared begin the names of a result's fields that say how it came about, and of the diode's fit, which no such report states.
var uncompared = []string{"revision", "registry_version", "cause", "diode_"}

// figuresOf returns what a result says. Of one that is not accepted, only that counts.
func figuresOf(r *pb.Result) Figures {
	prefix := "result/" + r.GetSweepId() + "/"
	f := Figures{prefix + "accepted": strconv.FormatBool(r.GetStatus() == stc.OK)}
	if r.GetStatus() != stc.OK {
		return f
	}
	f.addScalars(prefix, r.ProtoReflect())
	maps.DeleteFunc(f, func(name, _ string) bool {
		return slices.ContainsFunc(uncompared, func(start string) bool { return strings.HasPrefix(name[len(prefix):], start) })
	})
	f[prefix+"warnings"] = strings.Join(r.GetWarnings(), " ")
	f[prefix+"findings"] = strings.Join(r.GetFindings(), " ")
	f[prefix+"certificates"] = strings.Join(r.GetCertificates(), " ")
	for _, c := range r.GetBudget() {
		f.number(prefix+"budget/"+c.GetSource(), c.GetValue())
	}
	return f
}

// Difference is a figure with two values. One that is absent is "".
type Difference struct{ Name, Stated, Found string }

// Differences returns, by name, where other figures differ from these.
func (f Figures) Differences(found Figures) (all []Difference) {
	names := slices.AppendSeq(slices.Collect(maps.Keys(f)), maps.Keys(found))
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		if !agree(name, f[name], found[name]) {
			all = append(all, Difference{name, f[name], found[name]})
		}
	}
	return all
}

func agree(name, a, b string) bool {
	x, errX := strconv.ParseFloat(cmp.Or(a, "0"), 64)
	y, errY := strconv.ParseFloat(cmp.Or(b, "0"), 64)
	if a == b || errX != nil || errY != nil || math.IsInf(x, 0) || math.IsInf(y, 0) {
		return a == b
	}
	if strings.HasSuffix(name, "/probability") {
		return math.Abs(x-y) <= probabilityTolerance
	}
	return math.Abs(x-y) <= tolerance*max(math.Abs(x), math.Abs(y))+negligible
}

func (d Difference) String() string {
	return fmt.Sprintf("%.200q is stated as %.80q, but comes out as %.80q.", d.Name, d.Stated, d.Found)
}

func (b *Bundle) addFigures(f Figures) {
	b.addRow(figuresFile, "figure", "value")
	for _, name := range slices.Sorted(maps.Keys(f)) {
		b.addRow(figuresFile, name, f[name])
	}
}

// Figures returns the figures that the bundle states.
func (b *Bundle) Figures() (Figures, error) {
	f := Figures{}
	return f, b.eachRow(figuresFile, 2, func(row []string) error {
		f[row[0]] = row[1]
		return nil
	})
}
