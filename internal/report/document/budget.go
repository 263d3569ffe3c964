package document

import (
	"fmt"

	"github.com/ivstream/ivstream/internal/report/wording"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// linesShown is the most sources in a budget's table. The rest are summed.
const linesShown = 14

// Budget adds a budget of uncertainty under a heading.
func (d *Document) Budget(title string, e *pb.Estimate, lines []*pb.BudgetLine) {
	rows := [][]string{{"Source", "Its id", "Kind", "Contribution (" + e.GetUnit() + ")", "Share of the variance"}}
	var rest float64
	for k, line := range lines {
		if k >= linesShown || line.GetSource() == "other" {
			rest += line.GetShare()
			continue
		}
		kind := "systematic"
		if line.GetRandom() {
			kind = "random"
		} else if line.GetScope() == gum.Seasonal.String() {
			kind = "seasonal"
		}
		contribution, _ := gum.Round(line.GetContribution(), e.GetU()/10)
		rows = append(rows,
			[]string{wording.SourceInWords(line.GetSource()), line.GetSource(), kind, contribution, wording.Percent(line.GetShare())})
	}
	if rest > 0 {
		rows = append(rows, []string{"All others", "", "", "", fmt.Sprintf("%.1f %%", 100*rest)})
	}
	_, u := gum.Round(e.GetValue(), e.GetU())
	d.Heading(title)
	d.Table(append(rows, []string{"Combined standard uncertainty", "", "", u, "100 %"})...)
	d.Say("Propagated to first order after the GUM (JCGM 100). " +
		"A systematic source is shared by all sweeps that it enters, and does not shrink in a mean.")
}
