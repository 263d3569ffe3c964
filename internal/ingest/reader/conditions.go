package reader

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/heading"
)

// areaCondition is the place of the area among them.
const areaCondition = 5

// OpenCircuit reports whether a value is what a broken thermometer gives: -99 °C, -127 °C, absolute zero or the end of its range.
func OpenCircuit(r heading.Role, x float64) bool {
	return (r == heading.Temperature || r == heading.TemperatureAfter) && (x <= -99 || x >= 500)
}

// Reading follows a column over the rows of a sweep.
type Reading struct {
	Cell                string
	ok                  bool
	N                   int
	first, last, excess float64 // excess sums the differences from first, so that a constant stays exact
	Lo, Hi              float64
}

// Add counts a value n times.
func (g *Reading) Add(x float64, n int) {
	if g.last = x; g.N == 0 {
		g.first, g.Lo, g.Hi = x, x, x
	}
	g.Lo, g.Hi = min(g.Lo, x), max(g.Hi, x)
	g.N, g.excess = g.N+n, g.excess+float64(n)*(x-g.first)
}

// Repeat counts the last cell n more times, if it held a number.
func (g *Reading) Repeat(n int) {
	if g.ok {
		g.Add(g.last, n)
	}
}

func (g *Reading) Mean() float64 { return g.first + g.excess/float64(g.N) }

// Read takes a new cell, which may hold a list. It reports false for one that holds no number.
func (g *Reading) Read(r heading.Role, c *column.Column, text string) bool {
	x, st := cell.ParseNumber(text, c.Mark)
	g.Cell, g.ok = text, false
	if x = c.Convert(x); st == cell.IsNumber && !OpenCircuit(r, x) {
		g.ok = true
		g.Add(x, 1)
	} else if st == cell.IsText && cell.IsList(text) {
		items, _ := cell.SplitList(text) // a list that is too long gives no value
		g.ReadAll(r, c, items)
		st = cell.IsNumber
	}
	return st == cell.IsNumber || text == ""
}

func (g *Reading) ReadAll(r heading.Role, c *column.Column, items []string) {
	for _, item := range items {
		if x, st := cell.ParseNumber(item, cell.ListMark(item)); st == cell.IsNumber && !OpenCircuit(r, c.Convert(x)) {
			g.Add(c.Convert(x), 1)
		}
	}
}

// change is the conditions from one point of a sweep on, with NaN for those that its row lacks.
type change struct {
	point  int
	values [len(heading.ConditionRoles)]float64
}

// ChangeCost is the memory of a change, counted in points.
const ChangeCost = 3

// KeepConditions notes the conditions of the last row, which may have added a point.
func (d *Draft) KeepConditions(added bool) {
	c := change{point: len(d.Voltage)}
	if added {
		c.point--
	}
	for k, g := range d.Conditions {
		if c.values[k] = g.last; !g.ok {
			c.values[k] = math.NaN()
		}
	}
	d.Trail = append(d.Trail, c)
}

// narrowConditions makes the conditions those of the points from start to end.
func (d *Draft) narrowConditions(start, end int) {
	d.Conditions = [len(heading.ConditionRoles)]Reading{}
	after, _ := slices.BinarySearchFunc(d.Trail, start+1, func(c change, point int) int { return c.point - point })
	for n := max(after-1, 0); n < len(d.Trail) && d.Trail[n].point < end; n++ {
		until := end
		if n+1 < len(d.Trail) {
			until = min(end, d.Trail[n+1].point)
		}
		for k, x := range d.Trail[n].values {
			if count := until - max(start, d.Trail[n].point); count > 0 && !math.IsNaN(x) {
				d.Conditions[k].Add(x, count)
			}
		}
	}
}

// condition returns the mean of a role's column, or else the preamble's value.
func (d *Draft) condition(k int) *float64 {
	x, ok := d.Facts.Values[heading.ConditionRoles[k]]
	if g := &d.Conditions[k]; g.N > 0 {
		x, ok = g.Mean(), true
	}
	if !ok || OpenCircuit(heading.ConditionRoles[k], x) {
		return nil
	}
	return &x
}
