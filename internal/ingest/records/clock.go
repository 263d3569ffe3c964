package records

import (
	"cmp"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/container"
)

// repeatedHour places one source's stamps in the hour that a zone has twice, at the end of summer time.
type repeatedHour struct {
	// taken says, by a stamp's first instant in seconds, whether its first row was given the hour that the file reaches later.
	taken map[int64]bool
	// last is the first instant of the previous stamp in that hour, and passed is set once the file has reached its other hour.
	last   time.Time
	passed bool
}

// place returns the instant of a stamp, given either of those that it may stand for.
// The hours are taken in the order of the file, and the other begins where a stamp comes again or the clock jumps against that order.
func (h *repeatedHour) place(at time.Time, zone *time.Location, backwards bool) time.Time {
	if at.Add(-time.Hour).In(zone).Hour() == at.In(zone).Hour() {
		at = at.Add(-time.Hour)
	}
	if h.taken == nil || at.Sub(h.last).Abs() > time.Hour {
		*h = repeatedHour{taken: map[int64]bool{}, last: at}
	}
	if !at.Equal(h.last) && at.Before(h.last) != backwards {
		h.passed = true
	}
	h.last = at
	isOther := h.passed
	if before, again := h.taken[at.Unix()]; again {
		isOther = !before
	} else {
		h.taken[at.Unix()] = isOther
	}
	if isOther != backwards {
		return at.Add(time.Hour)
	}
	return at
}

// steps returns the times between the successive rows of each name in a sample.
func (t *table) steps(sample []container.Row) (steps []time.Duration) {
	order := t.sampleOrder(sample)
	clock := t.options.NewClock(func() string { return order }, func(string) {})
	clock.Zone = func(string) *time.Location { return time.UTC }
	before := map[string]time.Time{}
	for k := range sample {
		name := t.nameOf(&sample[k])
		at, err := clock.Parse(t.stamp(&sample[k]), "", "")
		last, seen := before[name]
		if err != nil {
			at = last // only a sweep's first row may have its time
		}
		if seen {
			steps = append(steps, at.Sub(last))
		}
		before[name] = at
	}
	return steps
}

// crowded counts the rows of a sample that are less than some time from the previous one of their name.
func (t *table) crowded(sample []container.Row, least time.Duration) (n int) {
	for _, step := range t.steps(sample) {
		if step.Abs() < least {
			n++
		}
	}
	return n
}

// runsBackwards reports whether the newest rows come first.
func (t *table) runsBackwards(sample []container.Row) bool {
	balance := 0
	for _, step := range t.steps(sample) {
		balance += int(max(-1, min(1, step)))
	}
	return balance < 0
}

// sampleOrder returns an order under which the dates of a sample can be read.
func (t *table) sampleOrder(sample []container.Row) string {
	order := cmp.Or(t.options.DateOrder, t.dateOrder)
	for k := 0; k < len(sample) && order == ""; k++ {
		order = cell.DateOrderOf(t.date.In(&sample[k]))
	}
	return cmp.Or(order, t.usualOrder, "dmy")
}
