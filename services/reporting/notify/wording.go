package notify

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/alerts"
	"github.com/ivstream/ivstream/services/reporting/portfolio"
)

// itemsShown keeps a list readable, and within what a chat takes.
const itemsShown = 30

func shortened(items []string) []string {
	if len(items) <= itemsShown {
		return items
	}
	return append(items[:itemsShown], fmt.Sprintf("And %d more, which the dashboard lists.", len(items)-itemsShown))
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func yearly(kWh, money *float64, currency string) string {
	switch {
	case money != nil:
		return fmt.Sprintf(", costing about %.0f %s a year", *money, currency)
	case kWh != nil:
		return fmt.Sprintf(", costing about %.0f kWh a year", *kWh)
	}
	return ""
}

func (r *round) siteName(id string) string { return oneLine(cmp.Or(r.sites[id].Site.Name, id)) }

// headline says in a few words what has happened.
func headline(c *pb.PortfolioChange) string {
	a := c.GetAlert()
	subject := cmp.Or(a.GetSubject(), "the site")
	switch kind := c.GetKind(); {
	case kind == portfolio.Stopped:
		return "Stopped: " + subject
	case kind == portfolio.FellSilent:
		return "Silent: " + subject
	case kind == portfolio.SetAside:
		return "Set aside: the fault of " + subject
	case kind == portfolio.Ended:
		return "Closed: the alert of " + subject
	case a.GetFault() != "":
		return "New fault: " + subject
	}
	return fmt.Sprintf("New %s alert: %s", a.GetKind(), subject)
}

func (r *round) details(c *pb.PortfolioChange) string {
	a := c.GetAlert()
	text := a.GetMessage()
	if a.GetClosed() != nil {
		text = "It said: " + text
	}
	if f := r.faults[a.GetFault()]; f != nil {
		text += fmt.Sprintf(" This is fault %s%s. %s", f.GetId(), yearly(nil, f.YearlyMoney, f.GetCurrency()), f.GetWork().GetSummary())
	}
	return strings.TrimSpace(text)
}

// news returns the subject and the body for some changes: stopped inverters first, then the costliest, and what has closed last.
func (r *round) news(changes []*pb.PortfolioChange) (subject, body string) {
	urgency := func(a *pb.Alert) int {
		switch {
		case a.GetClosed() != nil:
			return 0
		case a.GetKind() == alerts.Stopped:
			return 2
		}
		return 1
	}
	slices.SortStableFunc(changes, func(x, y *pb.PortfolioChange) int {
		a, b := x.GetAlert(), y.GetAlert()
		costA, costB := r.faults[a.GetFault()].GetYearlyKwh(), r.faults[b.GetFault()].GetYearlyKwh()
		return cmp.Or(cmp.Compare(urgency(b), urgency(a)), cmp.Compare(costB, costA))
	})
	titled := func(c *pb.PortfolioChange) string {
		return fmt.Sprintf("[%s] %s", r.siteName(c.GetAlert().GetSite()), headline(c))
	}
	var items []string
	for _, c := range changes {
		items = append(items, oneLine(titled(c))+"\n"+oneLine(r.details(c)))
	}
	subject = titled(changes[0])
	if len(changes) > 1 {
		subject += fmt.Sprintf(", and %d more", len(changes)-1)
	}
	sites := map[string]bool{}
	for _, c := range changes {
		sites[c.GetAlert().GetSite()] = true
	}
	if len(sites) > 1 {
		subject += fmt.Sprintf("; %d sites in all", len(sites))
	}
	return subject, strings.Join(shortened(items), "\n\n") + "\n"
}
