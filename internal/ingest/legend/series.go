package legend

import (
	"math"
	"slices"
	"strings"
	"time"
)

// Series is what one column holds, in the rows of one name.
type Series struct {
	// Inverter and Device are the names that the rows have. Either may be "". A table with one column of names gives Inverter.
	Inverter, Device string
	// Heading is as a site file names it, and Joined has the unit below it too.
	Heading, Joined string
	// Highest is the largest number.
	Highest float64
	// Texts are the first few different cells.
	Texts []string

	sum, squares float64
	// integral is that of the numbers over hours, and travel the sum of their steps from one above zero to another.
	integral, travel float64
	rises, falls     int
	last             float64
	lastAt           time.Time
}

const (
	// mostTexts is more than the states of any inverter that matter.
	mostTexts = 12
	// longestStep is the longest time that one row is taken to stand for.
	longestStep = time.Hour
)

// AddText takes in a cell.
func (s *Series) AddText(text string) {
	if len(s.Texts) < mostTexts && !slices.Contains(s.Texts, text) {
		s.Texts = append(s.Texts, strings.Clone(text))
	}
}

// AddNumber takes in the number of a row. Rows may come in the order of time or against it.
func (s *Series) AddNumber(at time.Time, x float64) {
	s.Highest = max(s.Highest, x)
	if x > 0 {
		s.sum += x
		s.squares += x * x
	}
	step, change := at.Sub(s.lastAt), x-s.last
	if step < 0 {
		change = -change
	}
	if !s.lastAt.IsZero() {
		s.addStep(step.Abs(), change, x)
	}
	s.last, s.lastAt = x, at
}

func (s *Series) addStep(step time.Duration, change, x float64) {
	if change > 0 {
		s.rises++
	} else if change < 0 {
		s.falls++
	}
	if step > longestStep {
		return
	}
	s.integral += x * step.Hours()
	if x > 0 && s.last > 0 {
		s.travel += change
	}
}

// Typical returns the mean of the numbers weighted by themselves, to which the nights add nothing; 0 if none is above zero.
func (s *Series) Typical() float64 { return s.squares / math.Max(s.sum, math.SmallestNonzeroFloat64) }

// Survey gathers the columns of tables of records. The zero value is empty.
type Survey struct {
	// Daily is set if a table has dates and no times.
	Daily bool

	all   []*Series
	byKey map[[3]string]*Series
}

// Series returns the series of a column and the names of a row, which it adds if it is new.
func (s *Survey) Series(inverter, device, heading, joined string) *Series {
	if found := s.byKey[[3]string{inverter, device, heading}]; found != nil {
		return found
	}
	if s.byKey == nil {
		s.byKey = map[[3]string]*Series{}
	}
	added := &Series{
		Inverter: strings.Clone(inverter), Device: strings.Clone(device), Heading: strings.Clone(heading), Joined: strings.Clone(joined),
	}
	s.byKey[[3]string{added.Inverter, added.Device, added.Heading}] = added
	s.all = append(s.all, added)
	return added
}

// Len returns the number of series.
func (s *Survey) Len() int { return len(s.all) }
