package guess

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
)

var wideGap = regexp.MustCompile(`\s{2,}|\t`)

// align returns a heading for each value of the sample's rows, where spaces separate both the columns and the words of a heading.
func align(head *container.Row, headings []string, sample []container.Row) ([]string, error) {
	first, width := &sample[0], 0
	for k := range sample {
		width = max(width, len(sample[k].Cells))
	}
	if head.Text == "" || len(headings) <= width {
		return headings, nil
	}
	if wide := wideGap.Split(strings.TrimSpace(strings.TrimLeft(head.Text, "#% ")), -1); len(wide) == len(first.Cells) {
		return wide, nil
	}
	// The values of a date and a time of day are one cell.
	if k := slices.IndexFunc(headings, func(text string) bool { return heading.Parse(text).Role == heading.Date }); k >= 0 &&
		k+1 < len(headings) &&
		len(headings) == len(first.Cells)+1 && cell.IsDate(first.Cell(k)) && strings.Contains(first.Cell(k), ":") {
		return slices.Delete(slices.Clone(headings), k, k+1), nil
	}
	return headings, fmt.Errorf("the %d words of the headings stand over %d values: put two spaces or a tab between headings", len(headings), width)
}
