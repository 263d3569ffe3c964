package mapping

import (
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/intake"
)

// Channel is a column of operating records, as a site file names it.
type Channel struct {
	// Source is the id of a device or an inverter, or "" for the site. Quantity is one of package intake's.
	Source, Quantity string
	// Heading is the column's, and Unit the one that the site file gives it, or "".
	Heading, Unit string
	// Owners are the names by which a row of a long table can say that it is the source's.
	Owners []string
	// It holds from From to before Until. A zero time is no bound.
	From, Until time.Time
}

// Covers reports whether the channel holds at a time.
func (c *Channel) Covers(t time.Time) bool {
	return !t.Before(c.From) && (c.Until.IsZero() || t.Before(c.Until))
}

// Channels are those of one site.
type Channels struct {
	Site string
	// Zone is the site's, or nil.
	Zone *time.Location
	All  []*Channel
	// Sensors and SensorUnits are as in [Options], for this site alone. Another may have other sensors of the same ids.
	Sensors     map[string]string
	SensorUnits map[string]SensorUnits
	// byKey has, for each way of comparing headings, the channels by the key of theirs.
	byKey [len(headingKeys)]map[string][]*Channel
}

// headingKeys are the ways of comparing headings, the strictest first.
var headingKeys = [...]func(string) string{
	func(text string) string { return text },
	spelling,
	func(text string) string { return spelling(withoutUnits(norm.NFKC.String(text))) },
}

// NewChannels indexes a site's channels.
func NewChannels(site string, zone *time.Location, all []*Channel) *Channels {
	c := &Channels{Site: site, Zone: zone, All: all}
	for level, keyOf := range headingKeys {
		c.byKey[level] = make(map[string][]*Channel, len(all))
		for _, channel := range all {
			key := keyOf(channel.Heading)
			c.byKey[level][key] = append(c.byKey[level][key], channel)
		}
	}
	return c
}

// Under returns the channels that a file's heading stands for, and how loosely: 0 if it is theirs exactly, 1 if it differs
// in letter case and punctuation, and 2 if in the unit too. A heading that could stand for different ones stands for none.
func (c *Channels) Under(heading string) (channels []*Channel, looseness int) {
	for level, keyOf := range headingKeys {
		key := keyOf(heading)
		channels = c.byKey[level][key]
		if key == "" || len(channels) == 0 {
			continue
		}
		for _, other := range channels {
			if other.Heading != channels[0].Heading {
				return nil, 0
			}
		}
		return channels, level
	}
	return nil, 0
}

// spelling keeps the folded letters and digits of a heading. Numbers stay apart, so that 1.11 is not 11.1.
func spelling(text string) string {
	var key strings.Builder
	afterDigit, parted := false, false
	for _, r := range cell.Fold(text) {
		isDigit := unicode.IsDigit(r)
		if !isDigit && !unicode.IsLetter(r) {
			parted = true
			continue
		}
		if isDigit && afterDigit && parted {
			key.WriteByte('.')
		}
		key.WriteRune(r)
		afterDigit, parted = isDigit, false
	}
	return key.String()
}

// withoutUnits takes the units in brackets off the end of a heading.
func withoutUnits(text string) string {
	for {
		text = strings.TrimSpace(text)
		open := strings.LastIndexAny(text, "([")
		if open <= 0 || !strings.ContainsAny(text[len(text)-1:], ")]") {
			return text
		}
		if inner := strings.Trim(text[open:], "()[] "); !cell.IsUnit(inner) && inner != "%" && inner != "A" && inner != "-" {
			return text
		}
		text = text[:open]
	}
}

// Measures returns what the values of a quantity of the records measure. A limit is a power or a share, and a state is neither.
func Measures(quantity string) []cell.Quantity {
	return map[string][]cell.Quantity{
		intake.DCCurrent: {cell.Current}, intake.DCVoltage: {cell.Voltage}, intake.DCPower: {cell.Power}, intake.ACPower: {cell.Power},
		intake.EnergyCounter: {cell.Energy}, intake.IntervalEnergy: {cell.Energy}, intake.PowerLimit: {cell.Power, cell.Share},
	}[quantity]
}

// FitsUnit reports whether a quantity of the records can have a unit.
func FitsUnit(quantity, unit string) bool {
	return slices.ContainsFunc(Measures(quantity), func(q cell.Quantity) bool {
		_, fits := q.Unit(unit)
		return fits
	})
}
