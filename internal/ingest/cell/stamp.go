package cell

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Stamp is a time as written. Unless absolute, wall is a clock reading labelled UTC.
type Stamp struct {
	Wall     time.Time
	Absolute bool
}

const clockPattern = `(\d{1,2})[:h._-](\d\d)(?:[:m._-](\d\d)(?:[.,:](\d+)|s)?)?\s*(?:([ap])\.?\s?m\.?|uhr|h)?\s*(?:\(?([a-z]{1,4}|(?:utc|gmt)?\s*[-+]\d{1,2}(?::?\d\d)?(?: utc)?)\)?)?`

var (
	datePattern = regexp.MustCompile(`^(?:\pL+\.?,?\s+)??(\d{1,4}|\pL{3,})(?:st|nd|rd|th)?([-/._]|\.?\s+(?:de )?)` +
		`(\d{1,2}|\pL{3,})(?:st|nd|rd|th)?(?:[-/._]|[.,]?\s+(?:de )?)(\d{4}|\d{1,2})` +
		`(?:(?:[t_:]|,?\s+(?:(?:[-/@]|at|um|a|a las?)\s+)?)` + clockPattern + `)?$`)
	CompactPattern = regexp.MustCompile(`^((?:19|20)\d\d)(\d\d)(\d\d)(?:[t_ -]?(\d\d):?(\d\d):?(\d\d)?(z|[-+]\d{4})?)?$`)
	// orderInHeading matches "Date (DD/MM/YYYY)" and its translations.
	orderInHeading = regexp.MustCompile(`(?i)\b(?:((?:dd|tt|jj)[-/.]mm)|mm[-/.]dd)[-/.](?:yy|jj|aa)`)
	shortYear      = regexp.MustCompile(`^\d\d[-/](0\d|1[012])[-/]\d\d\b`)
	clockOnly      = regexp.MustCompile(`^(?i)` + clockPattern + `$`)
	offsetPattern  = regexp.MustCompile(`^(?:utc|gmt)?\s*([-+])(\d{1,2})(?::?(\d\d))?(?: utc)?$`)
	monthNames     = [12]string{"jan ene", "feb fev", "mar mrz", "apr abr avr", "may mai", "jun juin", "jul juil", "aug ago aou", "sep", "oct okt", "nov", "dec dez dic"}
)

// respellings bring rarer forms to those of datePattern.
var respellings = []struct {
	from *regexp.Regexp
	to   string
}{
	{regexp.MustCompile(`^\pL{3} (\pL{3} +\d{1,2}) (\d\d:\d\d:\d\d(?: [a-z]{3,4})?) (\d{4})$`), "$1 $3 $2"}, // C: Wed May 13 10:11:12 2026
	{regexp.MustCompile(`^(\d\d?:\d\d(?::\d\d)?(?: [ap]m)?)(?:,| -)? (\d+[-/.]\w+[-/.]\d+)$`), "$2 $1"},     // the time first
	{regexp.MustCompile(`^\pL+ +- +(\pL{3,} \d\d?,)`), "$1"},                                                // Thursday - May 14, 2026
	{regexp.MustCompile(`^(\d\d?)(\pL{3})(\d{4})\b`), "$1 $2 $3"},                                           // 14may2026
	{regexp.MustCompile(`^(\d{4}-\d\d-\d\d[ t_])(\d\d)(\d\d)(\d\d)$`), "$1$2:$3:$4"},
	// A zone's name beside its offset says nothing more.
	{regexp.MustCompile(`([-+]\d\d:?\d\d) ?(?:\(.+\)|\[.+\]|[a-z]{2,5}|[a-z]+/[a-z_/]+)$`), "$1"},
	{regexp.MustCompile(`(\d|[ap]m) ?\(?(?:[a-z]{1,4}[tz]|[a-z]+/[a-z_/]+)\)? ?\(?(?:utc|gmt)?([-+]\d\d:?\d\d)\)?$`), "$1 $2"},
}

// zoneHours holds the abbreviations that mean one offset everywhere.
var zoneHours = map[string]int{
	"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3,
	"edt": -4, "est": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "akdt": -8, "akst": -9, "hst": -10,
}

func IsClockTime(s string) bool {
	return len(s) < 40 && strings.ContainsAny(s, ":h") && clockOnly.MatchString(s)
}

// IsDate reports whether a cell is a date in words or with separators, not a bare number.
func IsDate(s string) bool {
	if len(s) < 6 || len(s) > 80 {
		return false
	}
	if _, ok := isoStamp(s); ok {
		return true
	}
	if Numeric(s) {
		return false
	}
	m := splitDate(s)
	return m != nil && Integer(m[1]) > 0 && Integer(m[3]) > 0
}

// splitDate returns the groups of datePattern in a text, or nil.
func splitDate(s string) []string {
	s = Fold(strings.TrimPrefix(s, "'"))
	if m := CompactPattern.FindStringSubmatch(s); m != nil {
		s = fmt.Sprintf("%s-%s-%s %02d:%02d:%02d%s", m[1], m[2], m[3], Integer(m[4]), Integer(m[5]), Integer(m[6]), m[7])
	}
	if m := datePattern.FindStringSubmatch(s); m != nil || !strings.Contains(s, "20") && !strings.Contains(s, ":") {
		return m
	}
	for _, r := range respellings {
		s = r.from.ReplaceAllString(s, r.to)
	}
	return datePattern.FindStringSubmatch(s)
}

func ParseOffset(s string) (seconds int, ok bool) {
	s = strings.ToLower(s)
	if hours, ok := zoneHours[s]; ok {
		return hours * 3600, true
	}
	m := offsetPattern.FindStringSubmatch(s)
	if m == nil || Integer(m[2]) > 14 || Integer(m[3]) > 59 {
		return 0, false
	}
	if seconds = Integer(m[2])*3600 + Integer(m[3])*60; m[1] == "-" {
		seconds = -seconds
	}
	return seconds, true
}

func isoStamp(s string) (Stamp, bool) {
	if len(s) < 19 || s[4] != '-' || s[13] != ':' {
		return Stamp{}, false
	}
	if s[10] == ' ' {
		s = s[:10] + "T" + s[11:]
	}
	if strings.ContainsAny(s[19:], "Z+-") {
		t, err := time.Parse(time.RFC3339, s)
		return Stamp{t, true}, err == nil
	}
	t, err := time.Parse(time.RFC3339, s+"Z")
	return Stamp{t, false}, err == nil
}

// DateOrderOf returns the order that a date proves or a heading states, or "".
func DateOrderOf(cell string) string {
	if len(cell) > 7 && len(cell) < 60 && cell[0] > '9' {
		if m := orderInHeading.FindStringSubmatch(cell); m != nil && m[1] != "" {
			return "dmy"
		} else if m != nil {
			return "mdy"
		}
	}
	if len(cell) < 6 || len(cell) > 60 || cell[0]-'0' > 9 || strings.Count(cell, "/")+strings.Count(cell, "-")+strings.Count(cell, ".") < 2 {
		return ""
	}
	m := datePattern.FindStringSubmatch(strings.ToLower(cell))
	switch {
	case m == nil || len(m[1]) > 2 || len(m[3]) > 2 || len(m[4]) < 4 && m[2] == "." && m[5] == "":
		return "" // also a version number
	case Integer(m[1]) > 12 && Integer(m[3]) <= 12:
		return "dmy"
	case Integer(m[3]) > 12 && Integer(m[1]) <= 12:
		return "mdy"
	}
	return ""
}

// ParseStamp reads a date with an optional time and offset. order is asked only
// when the day and month are both numbers before the year.
func ParseStamp(text string, order func() string) (Stamp, error) {
	if s, ok := isoStamp(text); ok {
		return s, nil
	}
	unreadable := fmt.Errorf("%s is not a date and time that can be read: write it like 2026-05-04 12:00:00", Quote(text))
	if len(text) > 80 {
		return Stamp{}, unreadable
	}
	if st, ok := NumberStamp(text); ok && !CompactPattern.MatchString(text) {
		return st, nil
	}
	m := splitDate(text)
	if m == nil {
		return Stamp{}, unreadable
	}
	day, month, year := Integer(m[1]), Integer(m[3]), Integer(m[4])
	switch {
	case m[1][0] > '9':
		day, month = month, day
	case len(m[1]) == 4:
		day, year = year, day
	case m[3][0] > '9':
	default:
		switch known := order(); {
		case known == "ymd" && year < 100:
			day, year = year, day
		case known == "mdy", known == "" && month > 12:
			day, month = month, day
		case known == "" && m[2] != "." && day <= 12 && day != month:
			return Stamp{}, AmbiguousDateError(text)
		}
	}
	if year < 100 {
		year = 1970 + (year+30)%100
	}
	hour := Integer(m[5])
	if m[9] != "" && hour <= 12 {
		if hour %= 12; m[9] == "p" {
			hour += 12
		}
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	offset, absolute := ParseOffset(m[10])
	if date.Day() != day || int(date.Month()) != month || hour*60+Integer(m[6]) > 1440 || Integer(m[6]) > 59 || Integer(m[7]) > 60 ||
		m[10] != "" && !absolute {
		return Stamp{}, unreadable
	}
	seconds := hour*3600 + Integer(m[6])*60 + Integer(m[7]) - offset
	return Stamp{date.Add(time.Duration(seconds)*time.Second + time.Duration(Integer((m[8] + "000000000")[:9]))), absolute}, nil
}

// AmbiguousDateError ends the reading of a file, since every date in it is in doubt.
type AmbiguousDateError string

func (e AmbiguousDateError) Error() string {
	return fmt.Sprintf("the date %q is ambiguous: it may give the day or the month first; give --date-order dmy or --date-order mdy", string(e))
}

// NumberStamp reads a spreadsheet's day number, or Unix time in s, ms, µs or ns.
func NumberStamp(s string) (Stamp, bool) {
	s = strings.Replace(s, ",", ".", 1)
	x, err := strconv.ParseFloat(s, 64)
	if err != nil {
		return Stamp{}, false
	}
	if x > 30000 && x < 73000 {
		seconds := (x - 25569) * 86400
		_, decimals, _ := strings.Cut(s, ".")
		if whole := math.Round(seconds); math.Abs(seconds-whole) <= 86400*math.Pow10(-len(decimals)) {
			seconds = whole
		}
		return Stamp{Wall: time.UnixMilli(int64(math.Round(seconds * 1000))).UTC()}, true
	}
	for _, perSecond := range []float64{1, 1e3, 1e6, 1e9} {
		if seconds := x / perSecond; seconds > 5e8 && seconds < 4.1e9 {
			return Stamp{time.UnixMicro(int64(math.Round(x * (1e6 / perSecond)))).UTC(), true}, true
		}
	}
	return Stamp{}, false
}

// JoinStamp makes one text of a date cell and a time cell, either of which may be a spreadsheet's number.
func JoinStamp(date, clock string) string {
	if date == "" || clock == "" {
		return date + clock
	}
	if s, ok := NumberStamp(date); ok {
		date = s.Wall.Format(time.DateOnly)
	} else if s, ok := isoStamp(date); ok {
		date = s.Wall.Format(time.DateOnly)
	}
	if x, st := ParseNumber(clock, ListMark(clock)); st == IsNumber && x >= 0 && x < 1 {
		clock = time.UnixMilli(int64(math.Round(x * 86400e3))).UTC().Format("15:04:05.000")
	}
	return date + " " + clock
}
