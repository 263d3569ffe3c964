package column

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
)

// The parts of a time that may have columns of their own.
const (
	partYear = iota
	partMonth
	partDay
	partDayOfYear
	partHour
	partMinute
	partSecond
	// partHHMM is the hour and the minute as one number, such as 459 for 04:59.
	partHHMM
	partDate
	partClock
	partHalfDay
)

// timePartNames are squeezed headings. A Campbell logger adds RTM to them, and NREL heads the hhmm by its zone.
var timePartNames = [...]map[string]bool{
	cell.WordSet("year yr yyyy jahr ano annee yearrtm"),
	cell.WordSet("month mon mo monat mes mois"),
	cell.WordSet("day dd tag dia jour dayrtm"),
	cell.WordSet("doy dayofyear julianday jday julian yday"),
	cell.WordSet("hour hours hr hh stunde hora heure"),
	cell.WordSet("minute minutes min minuto"),
	cell.WordSet("second seconds sec ss sekunde segundo seconde secondsrtm"),
	cell.WordSet("hhmm hourminute hourminutertm hourmin hrmin hrmn time timehhmm lst localtime utc gmt est cst mst pst hst akst cet mez"),
	cell.WordSet("date datum fecha"),
	cell.WordSet("time zeit uhrzeit hora heure"),
	cell.WordSet("ampm"),
}

// SpreadTime is a time that is spread over more columns than a date and a time of day.
type SpreadTime struct {
	// parts gives the column of each of timePartNames, or -1. The whole time replaces the cell of the column at.
	parts [len(timePartNames)]int
	at    int
}

// FindSpreadTime returns the spread time of a table with the given first row, or nil. It changes the headings to those of
// joined rows: one becomes "time", with the zone that it stated, and the other parts' become empty.
func FindSpreadTime(headings []string, first *container.Row) *SpreadTime {
	t := &SpreadTime{}
	keys := make([]string, len(headings))
	for k, text := range headings {
		keys[k] = cell.Squeeze(cell.Bracketed.ReplaceAllString(heading.Show(text), ""))
	}
	for part, names := range timePartNames {
		t.parts[part] = slices.IndexFunc(keys, func(key string) bool { return names[key] })
		if !fitsPart(part, first.Cell(t.parts[part])) {
			t.parts[part] = -1
		}
	}
	if t.has(partHour) || !t.has(partYear) {
		t.parts[partHHMM] = -1
	}
	if !t.has(partMonth) && !t.has(partDayOfYear) {
		t.parts[partDayOfYear], t.parts[partDay] = t.parts[partDay], -1
	}
	isWhole := func(text string) bool { return strings.Contains(text, ":") && cell.IsDate(text) }
	hasOwnColumn := !t.has(partClock) && !t.has(partHHMM) && (slices.Contains(keys, "timestamp") || slices.Contains(keys, "time"))
	if !t.isSpread() || hasOwnColumn || slices.ContainsFunc(first.Cells[:min(len(first.Cells), 50)], isWhole) {
		return nil
	}
	t.rename(headings)
	return t
}

func (t *SpreadTime) has(part int) bool { return t.parts[part] >= 0 }

func fitsPart(part int, text string) bool {
	switch part {
	case partHHMM:
		n, err := strconv.Atoi(text)
		return err == nil && n >= 0 && n <= 2400 && n%100 < 60
	case partDate:
		return cell.IsDate(text)
	case partClock:
		return cell.IsClockTime(text)
	}
	return part == partHalfDay || cell.Numeric(text)
}

// isSpread reports whether the parts make a whole time, and are more than a date and a time of day.
func (t *SpreadTime) isSpread() bool {
	dated := t.has(partDate) || t.has(partYear) && (t.has(partDayOfYear) || t.has(partMonth) && t.has(partDay))
	timed := t.has(partClock) || t.has(partHour) || t.has(partHHMM)
	return dated && timed && (!t.has(partDate) || !t.has(partClock) || t.has(partHalfDay))
}

func (t *SpreadTime) rename(headings []string) {
	zone := ""
	for _, k := range t.parts {
		if k >= 0 {
			zone = cmp.Or(zone, heading.StatedZone(headings[k]))
			headings[k], t.at = "", max(t.at, k)
		}
	}
	headings[t.at] = "time"
	if zone != "" {
		headings[t.at] += " (" + strings.ToUpper(zone) + ")"
	}
}

// Join puts the whole time in a row of data, under the heading "time".
func (t *SpreadTime) Join(r *container.Row) {
	part := func(n int) string { return r.Cell(t.parts[n]) }
	if t.at >= len(r.Cells) || !cell.StartsNumber(cmp.Or(part(partClock), part(partHour), part(partHHMM))) {
		return
	}
	date, year := part(partDate), part(partYear)
	if len(year) == 2 {
		year = "20" + year
	}
	onDay := time.Date(cell.Integer(year), 1, cell.Integer(part(partDayOfYear)), 0, 0, 0, 0, time.UTC)
	if date == "" && t.has(partDayOfYear) && onDay.Year() == cell.Integer(year) && (!t.has(partMonth) || !t.has(partDay)) {
		date = onDay.Format(time.DateOnly)
	} else if date == "" {
		date = fmt.Sprintf("%s-%02s-%02s", year, part(partMonth), part(partDay))
	}
	hour, minute := part(partHour), part(partMinute)
	if hhmm := fmt.Sprintf("%04s", part(partHHMM)); t.has(partHHMM) {
		hour, minute = hhmm[:2], hhmm[2:]
	}
	seconds, fraction, _ := strings.Cut(strings.Replace(part(partSecond), ",", ".", 1), ".")
	clock := cmp.Or(part(partClock), fmt.Sprintf("%02s:%02s:%02s.%s0", hour, minute, seconds, fraction))
	r.Cells[t.at] = strings.TrimSpace(date + " " + clock + " " + part(partHalfDay))
}
