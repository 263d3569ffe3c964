package heading

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/intake"
)

var packedNumber = map[bool]*regexp.Regexp{
	false: regexp.MustCompile(`(?i)[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|null`),
	true:  regexp.MustCompile(`(?i)[-+]?\d+(,\d+)?(e[-+]?\d+)?|nan|null`),
}

var namedList = regexp.MustCompile(`["'](\w+)["']\s*:\s*\[([^\[\]]*)\]`)

// namedLists returns the name and items of the two lists in a cell such as {"v": [0, 1], "i": [8, 8]}, or nil.
func namedLists(cell string) [][]string {
	if !strings.HasPrefix(cell, "{") {
		return nil
	}
	lists := slices.DeleteFunc(namedList.FindAllStringSubmatch(cell, 8), func(m []string) bool { return PairOrder(m[1]) == nil })
	if len(lists) != 2 || len(PairOrder(lists[0][1]+" "+lists[1][1])) != 2 {
		return nil
	}
	return lists
}

// Unpack splits a cell such as "V*I#0*8.1#1.2*8" or "[[0, 8.1], [1.2, 8]]" into
// the first two numbers of each group. prefix is the text before the first number.
func Unpack(text string) (prefix string, first, second []string, err error) {
	if lists := namedLists(text); lists != nil {
		if first, err = cell.SplitList(lists[0][2]); err == nil {
			second, err = cell.SplitList(lists[1][2])
		}
		return lists[0][1] + " " + lists[1][1], first, second, err
	}
	comma := !strings.Contains(text, ".") && !strings.ContainsAny(text, "[(") && strings.ContainsAny(text, "*:/")
	spans := packedNumber[comma].FindAllStringIndex(text, 3*intake.MaxPoints+1)
	if len(spans) > 3*intake.MaxPoints {
		return "", nil, nil, cell.ErrTooManyPoints
	}
	if len(spans) < 2 {
		return "", nil, nil, errors.New("the sweep is empty: its cell holds no pairs")
	}
	gap := func(k int) string { return strings.TrimSpace(text[spans[k][1]:spans[k+1][0]]) }
	size := 2
	for size < len(spans) && gap(size-1) == gap(0) {
		size++
	}
	for k := range spans {
		if size > 3 || len(spans)%size != 0 || k+1 < len(spans) && (gap(k) == gap(0)) == (k%size == size-1) {
			return "", nil, nil, fmt.Errorf("unequal lengths: pair %d of the cell is not complete", k/size+1)
		}
		switch item := text[spans[k][0]:spans[k][1]]; k % size {
		case 0:
			first = append(first, item)
		case 1:
			second = append(second, item)
		}
	}
	return text[:spans[0][0]], first, second, nil
}

func IsPacked(text string) bool {
	if len(text) < 20 || cell.IsDate(text) {
		return false
	}
	if namedLists(text) != nil {
		return true
	}
	// The start is enough, cut after each of a few numbers in turn, one of which ends a pair.
	for end, tries := min(len(text), 300), 0; end > 0 && tries < 4; tries++ {
		if _, first, _, err := Unpack(text[:end]); err == nil && len(first) >= 5 {
			return true
		}
		end = len(strings.TrimRight(strings.TrimRightFunc(text[:end], func(r rune) bool { return !unicode.IsDigit(r) }), "0123456789.eE+-"))
	}
	return false
}

// PairOrder returns the quantities that a legend such as "V*I", "mV*mA" or "I (mA): U (V)" names, in its order.
// The bare name of each is the word that names it.
func PairOrder(legend string) (order []Heading) {
	for _, word := range wordShape.FindAllString(cell.Fold(legend), 8) {
		u := cell.UnitOf(word)
		h := Heading{Role: cmp.Or(QuantityWords[word], u.Quantity), Unit: u, Sure: true, Bare: word}
		if h.Role != Voltage && h.Role != Current {
			continue
		}
		if k := slices.IndexFunc(order, func(known Heading) bool { return known.Role == h.Role }); k < 0 {
			order = append(order, h)
		} else if h.Unit.Scale != 0 {
			order[k].Unit = h.Unit
		}
	}
	return order
}
