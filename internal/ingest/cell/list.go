package cell

import (
	"fmt"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/intake"
)

// numpyScalars unwraps the items of a Python list of NumPy 2's numbers.
var numpyScalars = strings.NewReplacer("np.float64(", "", "np.float32(", "", ")", "")

// SplitList returns the items of a list such as "[1.5, 2]", "1,5;2" or "1.5 2".
func SplitList(cell string) ([]string, error) {
	if strings.HasPrefix(cell, "[np.float") {
		cell = numpyScalars.Replace(cell)
	}
	cell = strings.TrimSpace(strings.Trim(strings.TrimPrefix(strings.TrimPrefix(cell, "array"), "c("), "[](){} "))
	separator := " "
	switch {
	case cell == "":
		return nil, nil
	case strings.Contains(cell, ";"):
		separator = ";"
	case strings.Contains(cell, "|"):
		separator = "|"
	case strings.Contains(cell, ", "), strings.Contains(cell, ",") && (strings.Contains(cell, ".") || !strings.Contains(cell, " ")):
		separator = ","
	}
	// Rarer separators must outnumber those of a date and time.
	for _, rare := range [...]string{"\t", "#", ":", "/", "_"} {
		if separator == " " && strings.Count(cell, rare) > max(5, strings.Count(cell, " ")) {
			separator = rare
		}
	}
	var items []string
	for item := range strings.SplitSeq(strings.TrimSuffix(cell, separator), separator) {
		if item = strings.Trim(item, " \t\"'"); item != "" || separator != " " {
			if items = append(items, item); len(items) > intake.MaxPoints {
				return nil, ErrTooManyPoints
			}
		}
	}
	return items, nil
}

var ErrTooManyPoints = fmt.Errorf("the sweep has more points than the limit of %d", intake.MaxPoints)

// ListMark is the decimal mark of an item of a list, in which digits are never grouped.
func ListMark(item string) byte {
	if strings.IndexByte(item, ',') >= 0 {
		return ','
	}
	return '.'
}

func IsList(cell string) bool {
	if len(cell) > 400 {
		cell = cell[:400]
	}
	if cell == "" || Numeric(cell) {
		return false
	}
	items, _ := SplitList(cell) // too short to be too long
	numbers := 0
	for _, item := range items {
		if _, st := ParseNumber(item, ListMark(item)); st != IsText {
			numbers++
		}
	}
	return cell == "[]" || (numbers >= 3 || numbers > 0 && cell[0] == '[') && 2*numbers > len(items)
}
