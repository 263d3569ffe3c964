package guess

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/lsq"
)

// repeatsTimes reports whether rows share their times, as the points of a sweep do.
func (t *table) repeatsTimes(sample []container.Row) bool {
	seen, rows := map[[2]string]bool{}, 0
	for k := range sample {
		if key := [2]string{t.time.In(&sample[k]), t.clock.In(&sample[k])}; key != [2]string{} {
			seen[key], rows = true, rows+1
		} else if rows > 0 && column.IsData(&sample[k]) {
			rows++ // the time stands on a sweep's first row only
		}
	}
	return rows >= 2 && 10*len(seen) <= 7*rows
}

// pointGap is the longest pause within a sweep whose points have their own times, unless they are all further apart.
const pointGap = 5 * time.Second

// pauseBetweenSweeps returns 0 unless each point has a time of its own: times are a moment
// apart, or across their changes the voltage runs on in one direction while the current does not follow it.
func (t *table) pauseBetweenSweeps(sample []container.Row, voltage, current *column.Column) time.Duration {
	if t.time == nil && t.clock == nil {
		return 0
	}
	volts, amps := voltage.Values(sample), current.Values(sample)
	top, bottom := slices.Index(volts, slices.Max(volts)), slices.Index(volts, slices.Min(volts))
	curved := volts[bottom] < 0.5*volts[top]
	falls := curved && math.Abs(amps[top]) < 0.5*math.Abs(amps[bottom])
	at := func(k int) time.Time {
		date := cmp.Or(t.time.In(&sample[k]), "2000-01-01")
		s, _ := cell.ParseStamp(cell.JoinStamp(date, t.clock.In(&sample[k])), func() string { return cmp.Or(cell.DateOrderOf(date), "dmy") })
		return s.Wall // zero if unreadable, which counts as no step
	}
	var gaps []float64
	changes := 0
	for k := 2; k+1 < len(sample); k++ {
		if t.time.In(&sample[k]) == t.time.In(&sample[k-1]) && t.clock.In(&sample[k]) == t.clock.In(&sample[k-1]) {
			continue
		}
		changes++
		before, step, after := volts[k-1]-volts[k-2], volts[k]-volts[k-1], volts[k+1]-volts[k]
		onward := before*step > 0 && step*after > 0 && math.Abs(step) < 4*math.Abs(before)
		if gap := at(k).Sub(at(k - 1)); gap > 0 && (gap < 200*time.Millisecond || onward && (gap <= pointGap && curved || gap <= time.Minute && falls)) {
			gaps = append(gaps, float64(gap))
		}
	}
	if 2*len(gaps) <= changes {
		return 0
	}
	return max(pointGap, 3*time.Duration(lsq.Median(gaps)))
}

// numbered reports whether columns such as V1, V2, … I1, I2, … hold the points of one sweep
// in each row. A log of many strings has similar voltages in a row, as have curves side by side.
func numbered(v, i column.Columns, sample []container.Row, timed bool) bool {
	if len(v) < 8 || len(v) != len(i) {
		return false
	}
	v, first := byNumber(v), &sample[0]
	if middle := v[len(v)/2].Values(sample); timed {
		first = &sample[slices.Index(middle, slices.Max(middle))] // not one from the night
	}
	var volts []float64
	for _, c := range v {
		if x, st := cell.ParseNumber(c.In(first), c.Mark); st == cell.IsNumber {
			volts = append(volts, x)
		}
	}
	n, rising := len(volts), 0
	for k := 1; k < n; k++ {
		if step := (volts[k] - volts[k-1]) * (volts[n-1] - volts[0]); step > 0 || step == 0 && volts[k] > 0.5*max(volts[0], volts[n-1]) {
			rising++
		}
	}
	return n >= 8 && 10*rising >= 8*n && slices.Min(volts) < 0.3*slices.Max(volts)
}

// gridHeading matches "0.34", "340 mV" or "I @ 0.34 V": a prefix, the voltage and its unit.
var gridHeading = regexp.MustCompile(`^([IVUXivux] ?[@=_(]? ?)?([-+]?\d[\d.,]*(?:[eE][-+]?\d+)?) ?[\[(]?(m?V)?[\])]?$`)

// gridPoint is a column of the currents at one voltage, in V.
type gridPoint struct {
	*column.Column
	voltage string
}

// voltageHeadings returns the headings that are numbers, if they run one way as a voltage grid does.
func voltageHeadings(cols column.Columns) (found []gridPoint) {
	var values []float64
	counted := true // as in I1, I2, I3
	for _, c := range cols {
		m := gridHeading.FindStringSubmatch(c.Text)
		if m == nil {
			continue
		}
		if x, st := cell.ParseNumber(m[2], cell.ListMark(m[2])); st == cell.IsNumber {
			x = cell.UnitOf(m[3]).Convert(x)
			found, values = append(found, gridPoint{c, strconv.FormatFloat(x, 'g', -1, 64)}), append(values, x)
			counted = counted && m[1] != "" && m[3] == "" && x == math.Trunc(x)
		}
	}
	if len(found) >= 5 && values[0] > values[1] {
		slices.Reverse(values)
	}
	// A grid starts near 0 V; wavelengths and channel numbers from 100 do not.
	if len(found) < 5 || len(found) == len(cols) || counted || !slices.IsSorted(values) || values[0] > 0.1*values[len(values)-1] {
		return nil
	}
	return found
}
