package reader

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/lsq"
)

// examination tests the reading of one block. Sweeps in doubt wait: one that passes proves the columns and units for all of them,
// as the first sweep of the day does for the noise of the night. If none passes, they are refused.
type examination struct {
	block  int
	proven bool
	// power is the highest among the sweeps that agreed with their stated values, in W.
	power   float64
	waiting []suspect
	points  int
}

// suspect is a sweep with what was found against it, if anything.
type suspect struct {
	record Record
	line   int
	doubt  error
	// ownPower is set, in W, for a clean curve that contradicts the values in its own row. No other sweep explains that.
	ownPower float64
}

const (
	// maxWaitingPoints bounds the memory of the sweeps in doubt.
	maxWaitingPoints = 2_000_000
	// darkIrradiance is the irradiance in W/m² below which a sweep may be mere noise.
	darkIrradiance = 50
	// dimShare is the share of a file's highest power below which the same holds.
	dimShare = 0.05
	// minShapePoints is the fewest points that have a shape.
	minShapePoints = 8
)

// examine passes a sweep on once its reading is proven, or nothing speaks against it.
func (s *Emitter) examine(d *Draft, record Record) {
	e := &s.examination
	if e.block != d.Block {
		s.ConcludeExamination()
		e.block = d.Block
	}
	found, proves := s.test(d, record)
	e.proven = e.proven || proves
	if !e.proven && (found.doubt != nil || e.waiting != nil) {
		e.waiting = append(e.waiting, found)
		if e.points += len(record.Sweep.GetVoltage()) + DraftCost; e.points > maxWaitingPoints {
			s.releaseWaiting()
		}
		return
	}
	s.releaseWaiting()
	s.release(found)
}

// test returns what speaks against a sweep, and whether it proves the reading.
func (s *Emitter) test(d *Draft, record Record) (found suspect, proves bool) {
	sweep := record.Sweep
	found = suspect{record: record, line: d.Line}
	stated := slices.Concat(d.Stated, d.Facts.Stated)
	isDark := sweep.Irradiance != nil && sweep.GetIrradiance() < darkIrradiance
	nothingToLearn := len(stated) == 0 && (s.examination.proven || !s.Guessing)
	if s.Options.Unchecked || len(sweep.GetVoltage()) < minShapePoints || isDark || nothingToLearn {
		return found, false
	}
	area := s.Options.Area
	if own := d.condition(areaCondition); area == 0 && own != nil {
		area = *own
	}
	tested, err := contradiction(stated, sweep, area)
	power := 0.0
	if tested {
		power = outlineOf(sweep.GetVoltage(), sweep.GetCurrent()).values[heading.Pmax]
	}
	if tested && err == nil {
		s.examination.power = max(s.examination.power, power)
		return found, true
	}
	shapeErr := checkShape(sweep.GetVoltage(), sweep.GetCurrent(), d.isNamedByHeadings(s.Options))
	if found.doubt = err; err != nil {
		if len(d.Stated) > 0 && shapeErr == nil {
			found.ownPower = power
		}
		return found, false
	}
	// A record of named columns with times has nights in it, which the analysis tells from faults.
	if s.Guessing && shapeErr != nil && (sweep.Time == nil || !d.isNamedByHeadings(s.Options) || !s.Options.Time.IsZero()) {
		found.doubt = fmt.Errorf("what was read is no I-V curve: %w; 'ivstream import --dry-run' shows the columns", shapeErr)
	}
	return found, shapeErr == nil && len(stated) == 0
}

// isNamedByHeadings reports whether the file's headings, or the user, leave no doubt which numbers are voltages and currents.
func (d *Draft) isNamedByHeadings(o *mapping.Options) bool {
	chosen := o.Columns[string(heading.Voltage)] != "" && o.Columns[string(heading.Current)] != ""
	isNamed := func(c *column.Column) bool { return c != nil && c.Sure && !cell.Numeric(c.Text) }
	return chosen || d.OnGrid || isNamed(d.Pair[0]) && isNamed(d.Pair[1])
}

func (s *Emitter) release(found suspect) {
	e := &s.examination
	if found.doubt != nil && (!e.proven || found.ownPower > dimShare*e.power) {
		s.Refuse(found.line, found.doubt)
		return
	}
	s.Out.Send(found.record)
}

func (s *Emitter) releaseWaiting() {
	e := &s.examination
	for _, found := range e.waiting {
		s.release(found)
	}
	e.waiting, e.points = nil, 0
}

// ConcludeExamination settles the sweeps that still wait, at the end of their block.
func (s *Emitter) ConcludeExamination() {
	s.releaseWaiting()
	s.examination = examination{}
}

const (
	// shapeBins is how many groups of points a curve is reduced to, so that noise and stray points do not count.
	shapeBins = 20
	// minVoltageSpan is the least share of its highest voltage that a sweep covers.
	minVoltageSpan = 0.1
	// maxReversal is the share of the current's range by which it may run against its trend. Steps from shade never do.
	maxReversal = 0.3
	// flatShare is the share of the current within which it counts as constant.
	flatShare = 0.1
)

// checkShape returns why points cannot be an I-V curve, or nil. The current of one only falls, or with the other sign only rises.
// Unless the columns are named, a curve must also generate: its current is not zero at 0 V, and it shrinks from there.
func checkShape(voltage, current []float64, named bool) error {
	lo, hi := slices.Min(voltage), slices.Max(voltage)
	if hi-lo <= minVoltageSpan*max(math.Abs(lo), math.Abs(hi)) {
		return fmt.Errorf("the voltage stays between %.4g and %.4g", lo, hi)
	}
	levels := medianCurrents(voltage, current)
	first, last := levels[0], levels[len(levels)-1]
	travel := 0.0
	for k := 1; k < len(levels); k++ {
		travel += math.Abs(levels[k] - levels[k-1])
	}
	span, largest := slices.Max(levels)-slices.Min(levels), max(slices.Max(levels), -slices.Min(levels))
	switch {
	case span <= flatShare*largest:
		return nil
	case (travel-math.Abs(last-first))/2 > maxReversal*span:
		return errors.New("the current both rises and falls with the voltage")
	case !named && lo > -hi/3 && first*last >= 0 && math.Abs(last) > math.Abs(first):
		return errors.New("the current grows with the voltage")
	}
	return nil
}

// medianCurrents returns the median current in each of shapeBins groups of equal size, in order of voltage.
func medianCurrents(voltage, current []float64) (levels []float64) {
	order := make([]int, len(voltage))
	for k := range order {
		order[k] = k
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(voltage[a], voltage[b]) })
	bins := min(shapeBins, len(order)/3+1)
	for bin := range bins {
		var group []float64
		for _, k := range order[bin*len(order)/bins : (bin+1)*len(order)/bins] {
			group = append(group, current[k])
		}
		levels = append(levels, lsq.Median(group))
	}
	return levels
}
