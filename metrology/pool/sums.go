package pool

import (
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/ivstream/ivstream/metrology/gum"
)

// Year is the unit of time in all sums: a Julian year.
const Year = 8766 * time.Hour

// Origin returns the zero of time in all sums. It is near enough to all data that sums of squared times keep their digits.
func Origin() time.Time { return time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC) }

// Years returns the time since [Origin].
func Years(t time.Time) float64 { return float64(t.Sub(Origin())) / float64(Year) }

// Month is a calendar month in UTC, such as 202607.
type Month uint32

// MonthOf returns the month of a time.
func MonthOf(t time.Time) Month {
	year, month, _ := t.UTC().Date()
	return Month(100*year + int(month))
}

// Side says which selections of a comparison a result belongs to.
type Side uint8

// The sides. Without a baseline, every result is on the first.
const (
	SelectionOnly Side = iota
	BaselineOnly
	Both
	sides
)

// Sums are the sums over a selection of results, and over its baseline if it has one.
type Sums struct {
	// Groups has one entry for each device and side that has results.
	Groups []*Group
	// Instants and Days count the distinct times and dates (UTC) on each side.
	Instants, Days [sides]uint64
}

// Group sums one device's results on one side. y is a result's value, and t its time in [Years].
type Group struct {
	Device string
	Side   Side
	// N counts the results, and Days their distinct dates.
	N, Days     uint64
	First, Last time.Time
	// MeanT and MeanY are means. Stt, Sty and Syy are sums of products of the deviations from them.
	MeanT, MeanY, Stt, Sty, Syy float64
	Sources                     []Source
	Cycle                       Cycle
}

// Source sums the contributions c of one source to N results.
type Source struct {
	ID    string
	Scope gum.Scope
	// DoF is the fewest degrees of freedom that it has in any result; 0 stands for infinitely many.
	DoF float64
	N   uint64
	// Squares are Σc², Σc²·t and Σc²·t².
	Squares [3]float64
	// Draws holds Σc and Σc·t for each month of a seasonal source, and under the month 0 for a lasting one.
	Draws map[Month][2]float64
	// Lasting may hold a lasting source's Σc and Σc·t in the place of Draws, which spares a map for each device and source.
	Lasting [2]float64
}

// Time returns the mean time of the group's results.
func (g *Group) Time() time.Time {
	return Origin().Add(time.Duration(g.MeanT * float64(Year))).Round(time.Second)
}

// Merge adds the sums of other results of the same device and side, which must not be used afterwards.
// It leaves Days alone, since sums do not tell which dates the two have in common.
func (g *Group) Merge(other *Group) {
	share := float64(other.N) / float64(g.N+other.N)
	dt, dy := other.MeanT-g.MeanT, other.MeanY-g.MeanY
	weight := float64(g.N) * share
	g.Stt += other.Stt + weight*dt*dt
	g.Sty += other.Sty + weight*dt*dy
	g.Syy += other.Syy + weight*dy*dy
	g.MeanT += share * dt
	g.MeanY += share * dy
	g.N += other.N
	floats.Add(g.Cycle[:], other.Cycle[:])
	if other.First.Before(g.First) {
		g.First = other.First
	}
	if other.Last.After(g.Last) {
		g.Last = other.Last
	}
	for _, source := range other.Sources {
		k := slices.IndexFunc(g.Sources, func(s Source) bool { return s.ID == source.ID && s.Scope == source.Scope })
		if k < 0 {
			g.Sources = append(g.Sources, source)
		} else {
			g.Sources[k].merge(source)
		}
	}
}

func (s *Source) merge(other Source) {
	s.N += other.N
	s.DoF = fewest(s.DoF, other.DoF)
	floats.Add(s.Squares[:], other.Squares[:])
	floats.Add(s.Lasting[:], other.Lasting[:])
	if s.Draws == nil {
		s.Draws = other.Draws
		return
	}
	for month, sums := range other.Draws {
		own := s.Draws[month]
		s.Draws[month] = [2]float64{own[0] + sums[0], own[1] + sums[1]}
	}
}

// fewest returns the smaller of two degrees of freedom, where 0 stands for infinitely many.
func fewest(a, b float64) float64 {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}

// Span returns the times of the first and the last result.
func (s *Sums) Span() (first, last time.Time) {
	for k, g := range s.Groups {
		if k == 0 || g.First.Before(first) {
			first = g.First
		}
		if k == 0 || g.Last.After(last) {
			last = g.Last
		}
	}
	return first, last
}
