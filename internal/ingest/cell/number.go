package cell

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// LeadingNumber is [plainNumber] for the start of a text. It takes no number that could stand for a missing value.
func LeadingNumber(text string, mark byte) (x float64, rest string, ok bool) {
	start := 0
	if text != "" && text[0] == '-' {
		start = 1
	}
	var digits int64
	end, decimals := start, 0
	for ; end < len(text) && text[end]-'0' < 10; end++ {
		digits = digits*10 + int64(text[end]-'0')
	}
	if end > start && end < len(text) && text[end] == mark {
		for end++; end < len(text) && text[end]-'0' < 10; end++ {
			digits = digits*10 + int64(text[end]-'0')
			decimals++
		}
	}
	if end == start || end-start >= len(powersOfTen) {
		return 0, "", false
	}
	x = float64(digits) / powersOfTen[decimals]
	if start == 1 {
		x = -x
	}
	return x, text[end:], !maySayMissing(x)
}

// IsBlank reports whether a cell is empty or marks a missing value.
func IsBlank(cell string) bool {
	_, st := ParseNumber(cell, '.')
	return st == IsMissing || strings.Trim(cell, "- ") == ""
}

// Integer reads a number or a month's name; it returns 0 for anything else.
func Integer(s string) int {
	if n, err := strconv.Atoi(s); err == nil || s == "" {
		return n
	}
	for k, names := range monthNames {
		for name := range strings.FieldsSeq(names) {
			if strings.HasPrefix(s, name) {
				return k + 1
			}
		}
	}
	return 0
}

// State is what a cell turned out to hold.
type State int

const (
	IsNumber State = iota
	IsMissing
	IsText
)

var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// plainNumber reads up to 15 digits with an optional sign and decimal mark. Both
// operands of its division are exact, so it rounds as strconv.ParseFloat does.
func plainNumber(s string, mark byte) (float64, bool) {
	negative := s != "" && s[0] == '-'
	if negative {
		s = s[1:]
	}
	if len(s) == 0 || len(s) > 15 {
		return 0, false
	}
	var digits int64
	decimals := -1
	for k := range len(s) {
		switch c := s[k]; {
		case c-'0' < 10:
			digits = digits*10 + int64(c-'0')
		case c == mark && decimals < 0 && len(s) > 1:
			decimals = len(s) - k - 1
		default:
			return 0, false
		}
	}
	x := float64(digits) / powersOfTen[max(decimals, 0)]
	if negative {
		x = -x
	}
	return x, true
}

// grouped matches a number whose digits are grouped by something other than its decimal mark.
var grouped = map[byte]*regexp.Regexp{
	'.': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([,' ’]\d{3})+(\.\d*)?$`),
	',': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([.' ’]\d{3})+(,\d*)?$`),
}

// ParseNumber reads a cell of a column whose decimal mark is mark. The other mark
// is taken as grouping where it can be, and as decimal where it cannot.
func ParseNumber(s string, mark byte) (float64, State) {
	x, ok := plainNumber(s, mark)
	if !ok {
		var st State
		if x, st = unusualNumber(s, mark); st != IsNumber {
			return 0, st
		}
	}
	if maySayMissing(x) {
		switch x {
		case -999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -9999.99, -99999, -999999, 9999, 9999.9, 99999:
			return 0, IsMissing
		}
		if math.Abs(x) > 1e30 { // SCPI's overload and not-a-number are 9.9e37
			return 0, IsMissing
		}
	}
	return x, IsNumber
}

// maySayMissing reports whether a number is large enough to be a logger's code for a missing value.
func maySayMissing(x float64) bool { return x <= -999 || x >= 9999 }

func unusualNumber(s string, mark byte) (float64, State) {
	if s == "" {
		return 0, IsMissing
	}
	if len(s) > 64 {
		return 0, IsText
	}
	if mark == '.' || !strings.Contains(s, ".") {
		if x, err := strconv.ParseFloat(s, 64); err == nil && !strings.ContainsAny(s, "_xXnN") {
			return x, IsNumber
		}
	}
	s = strings.ToLower(strings.ReplaceAll(norm.NFKC.String(s), "−", "-"))
	switch strings.TrimLeft(s, "+-") {
	case "", "—", "–", "?", ".", "nan", "na", "n/a", "n.a.", "null", "none", "nil", "inf", "infinity", "∞", "=na()", `\n`, "nat",
		"#n/a", "#nv", "#n/d", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!", "#wert!", "1.#inf", "1.#qnan", "1.#ind":
		return 0, IsMissing
	}
	if strings.Trim(s, "0123456789+-.,e' ’") != "" {
		return 0, IsText
	}
	if len(s) > 4 && grouped[mark].MatchString(s) {
		s = strings.Map(func(r rune) rune {
			if r == rune(mark) || r == '-' || unicode.IsDigit(r) {
				return r
			}
			return -1
		}, s)
	}
	x, err := strconv.ParseFloat(strings.Replace(s, ",", ".", 1), 64)
	if err != nil {
		return 0, IsText
	}
	return x, IsNumber
}

func Numeric(s string) bool {
	_, st := ParseNumber(s, '.')
	if st == IsText && strings.Contains(s, ",") {
		_, st = ParseNumber(s, ',')
	}
	return st == IsNumber
}

// Marks counts the cells that can only have one or the other decimal mark.
type Marks struct {
	Point, Comma int
	// open is the mark of cells such as 1.234, which may be either. most is the largest of
	// them, read as a decimal, and whole the largest whole number below 1000.
	open        byte
	most, whole float64
}

func (m *Marks) See(s string) {
	last := strings.LastIndexAny(s, ".,")
	if last < 0 {
		if x, st := ParseNumber(s, '.'); st == IsNumber && math.Abs(x) < 1000 {
			m.whole = max(m.whole, math.Abs(x))
		}
		return
	}
	mark, other, count := byte('.'), byte(','), &m.Point
	if s[last] == ',' {
		mark, other, count = ',', '.', &m.Comma
	}
	if x, st := ParseNumber(s, mark); st == IsNumber && (len(s)-last != 4 || !grouped[other].MatchString(s)) {
		*count++
	} else if st == IsNumber {
		m.open, m.most = mark, max(m.most, math.Abs(x))
	}
}

// Settle decides a column whose only marks are open: 1.005 beside 985 has grouped digits,
// and a quantity that is small has no thousands.
func (m *Marks) Settle(small bool) {
	if m.open == 0 || m.Point+m.Comma > 0 || !small && m.whole < 5*m.most {
		return
	}
	if (m.open == '.') == small {
		m.Point++
	} else {
		m.Comma++
	}
}

// Mark returns the decimal mark that the cells showed, or otherwise.
func (m Marks) Mark(otherwise byte) byte {
	switch {
	case m.Comma > m.Point:
		return ','
	case m.Point > 0:
		return '.'
	}
	return otherwise
}

func StartsNumber(cell string) bool { return cell != "" && (cell[0]-'0' < 10 || cell[0] == '-') }
