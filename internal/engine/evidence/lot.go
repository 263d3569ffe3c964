package evidence

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/engine/lab"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// lotTerms are how a lot was measured and judged.
type lotTerms struct {
	lab.Terms
	// SampleSize is that of the draw with the seed. The sample itself is drawn again.
	SampleSize int
	// Bench is the device that stood for the modules that the site file lacks, if any.
	Bench   string
	Choices *pb.Choices
}

// Recorder keeps what an inspection reads from files.
type Recorder struct {
	*Bundle
	seen map[string]bool
	err  error
}

// NewRecorder returns an empty recorder.
func NewRecorder() *Recorder { return &Recorder{Bundle: newBundle(Lot, ""), seen: map[string]bool{}} }

// AddFrame keeps a frame's readings.
func (r *Recorder) AddFrame(f *pb.Frame) {
	for sensor, value := range f.GetReadings() {
		r.AddReading(sensor, f.GetTime().AsTime(), value)
	}
}

// AddSweep keeps a question's sweep.
func (r *Recorder) AddSweep(q sweepquery.Question, o analysis.Options) {
	if r.err == nil && !r.seen[q.Sweep.GetId()] {
		r.err = addMessages(r.Bundle, sweepsFile, q.Sweep)
	}
	if r.err == nil && q.Engine.IsCompanionUnder(q.Sweep, o) {
		r.err = addMessages(r.Bundle, companionsFile, q.Sweep)
	}
	r.seen[q.Sweep.GetId()] = true
}

// Finish adds an inspection and its site file, and proves that its figures follow from what was recorded.
func (r *Recorder) Finish(in *lab.Inspection, described *pb.Registry, bench string, choices *pb.Choices) error {
	r.Manifest.Site = described.GetSite()
	terms := lotTerms{in.Terms, len(in.Drawn), bench, choices}
	terms.Drawn = nil
	r.addRow(flashListFile, "serial", "pmax", "label")
	for _, m := range in.Lot.Modules {
		r.addRow(flashListFile, m.Serial, exactly(m.Flash), exactly(m.Label))
	}
	r.addFigures(figuresOfLot(in))
	if err := errors.Join(r.err, r.addRegistry(described), r.addJSON(termsFile, terms)); err != nil {
		return err
	}
	return r.prove()
}

func figuresOfLot(in *lab.Inspection) Figures {
	f := Figures{"lot/verdict": string(in.Verdict), "lot/mean_verdict": string(in.MeanVerdict)}
	quantity := func(prefix, name string, q gum.Quantity) {
		f.number(prefix+name, q.Value)
		f.number(prefix+"u_"+name, q.U())
	}
	quantity("lot/", "pmax_stc", in.Power.Quantity)
	quantity("lot/", "percent_of_label", in.OfLabel.Quantity)
	quantity("lot/", "percent_of_listed", in.OfFlash.Quantity)
	for name, x := range map[string]float64{
		"standard_deviation": in.Spread, "floor": in.Floor, "probability": in.Probability, "failures": float64(in.Failures),
		"max_failures": float64(in.Plan.MaxFailures), "unmeasured": float64(len(in.Unmeasured)), "modules": float64(len(in.Lot.Modules)),
	} {
		f.number("lot/"+name, x)
	}
	f.addBudget("budget/", aggregate.BudgetLines(in.Power))
	for _, m := range in.Modules {
		prefix := "module/" + m.Serial + "/"
		quantity(prefix, "pmax_stc", m.Power)
		f.number(prefix+"sweeps", float64(m.Sweeps))
		f.number(prefix+"limit", m.Limit)
		f.number(prefix+"deviation", m.Deviation)
		f[prefix+"verdict"] = string(m.Verdict)
		f[prefix+"agreement"] = string(m.Agreement)
		f[prefix+"in_sample"] = strconv.FormatBool(m.InSample)
	}
	return f
}

func (b *Bundle) flashList() (*lab.Lot, error) {
	var modules []lab.Listed
	err := b.eachRow(flashListFile, 3, func(row []string) error {
		flash, flashErr := strconv.ParseFloat(row[1], 64)
		label, err := strconv.ParseFloat(row[2], 64)
		modules = append(modules, lab.Listed{Serial: row[0], Flash: flash, Label: label})
		return errors.Join(flashErr, err)
	})
	return lab.LotOf(modules), err
}

func (b *Bundle) recomputeLot(o *Outcome) (Figures, error) {
	var terms lotTerms
	if err := decodeJSON(b.Files[termsFile], &terms); err != nil {
		return nil, fmt.Errorf("%s: %w", termsFile, err)
	}
	options, optionsErr := sweepquery.Options(terms.Choices)
	lot, listErr := b.flashList()
	v, err := b.registry(func(known *site.Site) {
		if bench := known.Device(terms.Bench); bench != nil {
			known.StandForAll(bench)
		}
	})
	if err := errors.Join(optionsErr, listErr, err); err != nil {
		return nil, err
	}
	if terms.SampleSize < 0 || terms.SampleSize > len(lot.Modules) {
		return nil, fmt.Errorf("%s: a sample of %d does not fit the lot", termsFile, terms.SampleSize)
	}
	terms.Drawn = nil
	if terms.Seed != "" {
		terms.Drawn = lot.Draw(terms.SampleSize, terms.Seed)
	}
	all, err := b.translate(v.Engine, options[0])
	if err != nil {
		return nil, err
	}
	in, err := lab.Inspect(lot, v.Site, all, terms.Terms)
	if err != nil {
		return nil, err
	}
	o.FromRawData = []string{fmt.Sprintf("The powers and verdicts of %d modules from %d sweeps, and the lot's mean, budget and verdict.",
		len(in.Modules), len(all))}
	o.Verdicts = []string{fmt.Sprintf("The lot: %s, with a mean of %s.", in.Verdict, in.Power.Format("W"))}
	return figuresOfLot(in), nil
}
