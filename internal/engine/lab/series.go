package lab

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/plain"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/mismatch"
	"github.com/ivstream/ivstream/pv/module"
	"github.com/ivstream/ivstream/pv/stc"
)

// MaxSeries is the most modules in a string.
const MaxSeries = 200

// Member is a module of a string, at STC.
type Member struct {
	Name string
	// Power is its own maximum in W, and Loss the share of that which it does not give in the string.
	Power gum.Quantity
	Loss  float64
	Curve mismatch.Module
}

// Series is the string that some modules make, at STC.
type Series struct {
	Members []Member
	String  mismatch.String
	// KeyPoints are those of the string's curve.
	curve.KeyPoints
	// Sum is that of the members' powers, and Power what is left of it after the mismatch loss, a fraction. Both are in W.
	Sum, Power gum.Quantity
	Loss       float64
	// Measured is the power in W of the string itself, and Deviation its difference from Power in percent. Both may be nil.
	Measured, Deviation *gum.Quantity
	Notes               []string
}

// connect puts members in series. mean is that of their powers.
func connect(members []Member, mean gum.Quantity) (*Series, error) {
	if len(members) < 2 || len(members) > MaxSeries {
		return nil, fmt.Errorf("a string has 2 to %d modules, not %d: choose them with --modules", MaxSeries, len(members))
	}
	s := &Series{Members: members, Sum: scaled(mean, float64(len(members)))}
	for _, m := range members {
		s.String = append(s.String, m.Curve)
	}
	loss, each, err := s.String.Loss()
	for k := range each {
		s.Members[k].Loss = each[k]
	}
	s.KeyPoints, s.Loss, s.Power = s.String.KeyPoints(), loss, scaled(s.Sum, 1-loss)
	return s, err
}

func scaled(q gum.Quantity, factor float64) gum.Quantity {
	return gum.Propagate(factor*q.Value, factor, q, 0, gum.Quantity{})
}

// fromKeyPoints returns the diode's curve through key points. Imp and Vmp may be 0.
func fromKeyPoints(name string, k curve.KeyPoints) (mismatch.Module, error) {
	t, err := module.New(module.Datasheet{ID: name, Isc: k.Isc, Voc: k.Voc, Imp: k.Imp, Vmp: k.Vmp, Pmax: k.Pmax})
	if err != nil {
		return mismatch.Module{}, err
	}
	return mismatch.FromDiode(t.Diode, t.BypassDiodes), nil
}

var keyPointFields = append(slices.Clone(flashFields),
	plain.Field{Name: "isc", Aliases: []string{"isc a", "ik"}}, plain.Field{Name: "voc", Aliases: []string{"voc v", "uoc", "uoc v"}},
	plain.Field{Name: "imp", Optional: true, Aliases: []string{"imp a", "impp", "impp a", "ipm", "im"}},
)

// SeriesOfList returns the string of the modules in a flash list that also has their Isc and Voc, or of those named.
func SeriesOfList(path string, o formats.Options, names []string) (*Series, error) {
	named := map[string]bool{}
	for _, name := range names {
		named[SerialKey(name)] = true
	}
	// A row's fault counts only once the whole list shows that it is a module.
	candidates, faults := map[string]Member{}, map[string]error{}
	lot, err := readFlashList(path, keyPointFields, o, named, func(r plain.Row) {
		key := SerialKey(r.Text("serial"))
		if named[key] || names == nil && len(candidates) < mostCandidates {
			candidates[key], faults[key] = listedMember(r)
		}
	})
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if _, isListed := lot.Find(name); !isListed {
			return nil, fmt.Errorf("%s has no module %q", path, name)
		}
	}
	if names == nil && len(lot.Modules) > MaxSeries {
		return nil, fmt.Errorf("%s has more than the %d modules of a string: choose them with --modules", path, MaxSeries)
	}
	var members []Member
	var powers []gum.Quantity
	for _, listed := range lot.Modules {
		key := SerialKey(listed.Serial)
		if faults[key] != nil {
			return nil, faults[key]
		}
		if m, isWanted := candidates[key]; isWanted {
			members = append(members, m)
			powers = append(powers, m.Power)
		}
	}
	s, err := connect(members, gum.Mean(powers...))
	if err != nil {
		return nil, err
	}
	s.Notes = lot.Notes
	return s, nil
}

// mostCandidates bounds the rows whose curves are worked out. It leaves room for the summaries among the modules of the longest string.
const mostCandidates = 2 * MaxSeries

func listedMember(r plain.Row) (m Member, err error) {
	m.Name = r.Text("serial")
	if m.Power.Value, err = watts(r, "pmax"); err != nil {
		return m, err
	}
	ends, err := r.Numbers("isc", "voc")
	if err != nil {
		return m, err
	}
	k := curve.KeyPoints{Isc: ends[0], Voc: ends[1], Pmax: m.Power.Value}
	if !r.Missing("imp") {
		if k.Imp, err = r.Number("imp"); err != nil {
			return m, err
		}
		k.Vmp = k.Pmax / k.Imp
	}
	// The fill factors of working modules lie well within these. Outside them, a column has another unit.
	if ff := k.FF(); !(ff > 0.3 && ff < 0.9) {
		return m, fmt.Errorf("%s: the fill factor is %.3g: give Isc in A, Voc in V and the power in W", r.Place(), ff)
	}
	if m.Curve, err = fromKeyPoints(m.Name, k); err != nil {
		return m, fmt.Errorf("%s: %w", r.Place(), err)
	}
	return m, nil
}

// Swept are the translated sweeps from which a string is put together.
type Swept struct {
	Site     *site.Site
	Outcomes []*pb.Outcome
	// Modules names the string's modules; nil for every device but Measured, which is the string itself, or "".
	Modules      []string
	Measured     string
	KeepDoubtful bool
}

// Series returns the string. Each module has its mean power, and the curve of the sweep that comes nearest to that.
func (w Swept) Series() (*Series, error) {
	var results []*pb.Result
	for _, o := range w.Outcomes {
		results = append(results, o.GetResult())
	}
	own, names := byDevice(results), w.Modules
	if names == nil {
		names = slices.DeleteFunc(slices.Sorted(maps.Keys(own)), func(name string) bool { return name == w.Measured })
	}
	var members []Member
	for _, name := range names[:min(len(names), MaxSeries+1)] {
		m, err := w.member(name, own[name])
		if err != nil {
			return nil, err
		}
		members = append(members, m)
	}
	o := aggregate.Options{KeepDoubtful: w.KeepDoubtful}
	isMember := func(r *pb.Result) bool { return slices.Contains(names, r.GetDevice()) }
	sums := aggregate.Among(results, isMember, nil, o)
	mean, _ := sums.Mean() // it fails only with no members, which connect reports
	s, err := connect(members, mean.Quantity)
	if err != nil {
		return nil, err
	}
	s.Notes = sums.Notes()
	if w.Measured == "" {
		return s, nil
	}
	measured, err := aggregate.Among(own[w.Measured], everyResult, nil, o).Mean()
	if err != nil {
		return nil, fmt.Errorf("the string %q has no accepted result", w.Measured)
	}
	if d := deviceOf(w.Site, own[w.Measured][0]); d.Series != len(members) || d.Parallel != 1 {
		return nil, fmt.Errorf("%q is not one string of %d modules in the site file", w.Measured, len(members))
	}
	ratio, err := aggregate.Among(results, func(r *pb.Result) bool { return r.GetDevice() == w.Measured }, isMember, o).Ratio()
	s.Measured, s.Deviation = &measured.Quantity, new(scaled(ratio.Quantity, 100*mean.Value/s.Power.Value))
	s.Deviation.Value -= 100
	return s, err
}

func (w Swept) member(name string, results []*pb.Result) (Member, error) {
	mean, err := aggregate.Among(results, everyResult, nil, aggregate.Options{KeepDoubtful: w.KeepDoubtful}).Mean()
	if err != nil {
		return Member{}, fmt.Errorf("the module %q has no accepted result: measure it again, or choose the modules with --modules", name)
	}
	distance := func(o *pb.Outcome) float64 {
		if r := o.GetResult(); r.GetDevice() == name && r.GetStatus() == stc.OK {
			return math.Abs(r.GetPmaxStc() - mean.Value)
		}
		return math.Inf(1)
	}
	nearest := slices.MinFunc(w.Outcomes, func(a, b *pb.Outcome) int { return cmp.Compare(distance(a), distance(b)) })
	m, r := Member{Name: name, Power: mean.Quantity}, nearest.GetResult()
	switch d, points := deviceOf(w.Site, r), nearest.GetTranslated(); {
	case d.Series*d.Parallel != 1:
		err = errors.New("it is no single module: name the string itself with --measured")
	case len(points.GetVoltage()) > 0:
		m.Curve, err = mismatch.FromPoints(points.GetVoltage(), points.GetCurrent(), d.Module.BypassDiodes)
	case r.IscStc == nil || r.VocStc == nil:
		err = errors.New("it has no Isc and Voc at STC: use a method that translates the curve")
	default:
		m.Curve, err = fromKeyPoints(name, curve.KeyPoints{Isc: r.GetIscStc(), Voc: r.GetVocStc(), Imp: r.GetImpStc(), Vmp: r.GetVmpStc()})
	}
	if err != nil {
		return m, fmt.Errorf("%q: %w", name, err)
	}
	return m, nil
}
