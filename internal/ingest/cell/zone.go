package cell

import (
	"fmt"
	"math"
	"strings"
	"time"
)

// Clock turns the times of one pass through a file into instants.
type Clock struct {
	// Zone gives the zone of an owner's times that state none, or nil. An owner is a device or a sensor.
	Zone func(owner string) *time.Location
	// Order gives "dmy", "mdy", "ymd" or "" for dates that leave it open. It is asked for each such date.
	Order func() string
	// Notice is told, perhaps many times, what had to be assumed.
	Notice func(text string)
	// OrderChosen is set if the user gave the order, and IgnoresStated if the zones that the file states do not count.
	OrderChosen, IgnoresStated bool

	// repeated is, by device, the last reading in an hour that the zone has twice.
	repeated map[string]repeat
	// repeatedIn is the zone that has the last time twice, or nil.
	repeatedIn *time.Location

	lastText   string
	last       Stamp
	stated     string
	statedZone *time.Location
}

type repeat struct {
	wall   time.Time
	second bool
}

// Parse reads a time. stated is the zone that the file gives it, or "".
func (c *Clock) Parse(text, stated, owner string) (time.Time, error) {
	if text != c.lastText || text == "" {
		s, err := ParseStamp(text, c.Order)
		if err != nil {
			return time.Time{}, err
		}
		if c.lastText, c.last = text, s; !c.OrderChosen && len(text) > 7 && text[2]-'0' > 9 && shortYear.MatchString(text) {
			c.Notice("the dates have two digits for the year, which is taken to stand last; --date-order ymd reads it first")
		}
	}
	if stated != c.stated && !c.IgnoresStated {
		c.stated, c.statedZone = strings.Clone(stated), namedZone(stated)
		if c.statedZone == nil && (strings.EqualFold(stated, "cst") || strings.EqualFold(stated, "cdt")) {
			c.Notice(strings.ToUpper(stated) + " names several zones, so it is not used: give --timezone with the clock's offset, such as -06:00")
		}
		// People also write CET for a clock that follows summer time.
		if zoneHours[strings.ToLower(stated)] != 0 {
			c.Notice(fmt.Sprintf("the times are read as %s all year; if the clock follows summer time, give --column timezone=none",
				strings.ToUpper(stated)))
		}
	}
	if c.statedZone != nil {
		return c.Resolve(c.last, c.statedZone, owner)
	}
	return c.Resolve(c.last, c.Zone(owner), owner)
}

// namedZone returns the zone of a text such as "UTC+2", "MST" or "Europe/Madrid", or nil.
// A bare number is none: tracers list their standard offset so, in summer too.
func namedZone(name string) *time.Location {
	if offset, ok := ParseOffset(name); ok && (len(name) > 3 || name[0] > '9') {
		return time.FixedZone(name, offset)
	}
	if zone, err := time.LoadLocation(name); err == nil && strings.Contains(name, "/") {
		return zone
	}
	return nil
}

// ZoneOfHours turns a number of hours from UTC, where a format says that it is one, into the name of a zone.
func ZoneOfHours(text string) string {
	hours, st := ParseNumber(text, ListMark(text))
	if st != IsNumber || math.Abs(hours) > 14 {
		return text
	}
	return "UTC" + time.Unix(0, 0).In(time.FixedZone("", int(hours*3600))).Format("-07:00")
}

// RepeatedIn returns the zone in which the last time was read if that zone has it twice, and else nil.
func (c *Clock) RepeatedIn() *time.Location { return c.repeatedIn }

func (c *Clock) Resolve(s Stamp, zone *time.Location, owner string) (time.Time, error) {
	c.repeatedIn = nil
	if s.Absolute {
		return s.Wall, nil
	}
	if zone == nil {
		c.Notice("the times have no offset and no time zone is known, so they are read as UTC; give --timezone or the site's timezone")
		return s.Wall, nil
	}
	// The reading is tried under the offsets of the day before and the day after.
	var found []time.Time
	for _, near := range [2]time.Duration{-24 * time.Hour, 24 * time.Hour} {
		_, offset := s.Wall.Add(near).In(zone).Zone()
		t := s.Wall.Add(-time.Duration(offset) * time.Second)
		if _, actual := t.In(zone).Zone(); actual == offset && (len(found) == 0 || !t.Equal(found[0])) {
			found = append(found, t)
		}
	}
	switch len(found) {
	case 0:
		return time.Time{}, fmt.Errorf("%s does not exist in %s, where summer time skips it: if the clock ignores summer time, give --timezone with its offset",
			s.Wall.Format(time.DateTime), zone)
	case 1:
		return found[0], nil
	}
	c.Notice(fmt.Sprintf("the time is ambiguous: %s repeats this hour at the end of summer time on %s; it is read as the first until "+
		"the file's clock steps back; "+
		"to be sure, write offsets or give --timezone with one", zone, s.Wall.Format(time.DateOnly)))
	c.repeatedIn = zone
	if c.repeated == nil {
		c.repeated = map[string]repeat{}
	}
	before := c.repeated[owner]
	now := repeat{wall: s.Wall, second: before.wall.Sub(s.Wall).Abs() < 2*time.Hour && (before.second || s.Wall.Before(before.wall))}
	if c.repeated[strings.Clone(owner)] = now; now.second {
		return found[1], nil
	}
	return found[0], nil
}
