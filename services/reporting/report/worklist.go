package report

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/ivstream/ivstream/internal/report/document"
	"github.com/ivstream/ivstream/internal/report/wording"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// findings returns the faults that a filter selects, and the notes that go with them.
func (b *builder) findings(filter *pb.ResultFilter, withSuspected bool) (*pb.ListFaultsResponse, error) {
	request := &pb.ListFaultsRequest{Site: b.site, Filter: filter, WithSuspected: withSuspected}
	return pb.NewHealthServiceClient(b.Host.Self).ListFaults(b.ctx, request)
}

// causeOf returns a finding's cause with its count.
func causeOf(f *pb.Finding) string {
	if f.GetCount() > 0 {
		return fmt.Sprintf("%s (%d)", wording.Words(f.GetCause()), f.GetCount())
	}
	return wording.Words(f.GetCause())
}

// placeOf returns where a crew finds a fault.
func (b *builder) placeOf(f *pb.Finding) string {
	if len(f.GetDevices()) > 1 {
		return fmt.Sprintf("%s: %s", f.GetPlace(), wording.Listed(f.GetDevices()))
	}
	return b.whereIs(f.GetDevices()[0])
}

// whereIs returns a device's id with its name, location and position.
func (b *builder) whereIs(id string) string {
	parts := []string{id}
	if d := b.version.Site.Device(id); d != nil {
		for _, part := range []string{d.Name, d.Location} {
			if part != "" && part != id {
				parts = append(parts, part)
			}
		}
		if d.PositionLabel != "" {
			parts = append(parts, "position "+d.PositionLabel)
		}
	}
	return strings.Join(parts, ", ")
}

// worklist is the open faults as a sheet that a crew fills in.
func (b *builder) worklist() error {
	given := b.request.GetFilter()
	listing, err := b.findings(&pb.ResultFilter{Devices: given.GetDevices(), Location: given.GetLocation(), Tags: given.GetTags()}, false)
	if err != nil {
		return err
	}
	b.Title, b.Subtitle = "Work list", b.subject()
	money := "Cost a year" + strings.TrimSuffix(" ("+b.version.Site.Price.Currency+")", " ()")
	b.Sheet = [][]document.Cell{document.Texts("No.", "Place", "Devices", "Location", "Cause", "Count", "Since", "Loss (%)", "kWh a year",
		money,
		"What to check", "Evidence", "Repair logged", "Found", "Done on", "By", "Assigned to", "Fault id")}
	rows := [][]string{{"No.", "Place", "Cause, since", "Loss, kWh/year", "What to check", "Found, done on, by"}}
	var yearly float64
	for k, f := range listing.GetFindings() {
		yearly += f.GetYearlyKwh()
		advice, repaired := strings.TrimSpace(f.GetWork().GetSummary()+" "+f.GetAdvice()), f.GetWork().GetRepairLogged()
		rows = append(rows, []string{
			fmt.Sprint(k + 1), b.placeOf(f), causeOf(f) + "\n" + f.GetOnset(),
			fmt.Sprintf("%.1f %%\n%s", 100*f.GetLoss(), wording.Rough(f.YearlyKwh)), advice, writingRoom,
		})
		b.Sheet = append(b.Sheet, []document.Cell{
			document.Rounded(new(float64(k+1)), 0), {Text: f.GetPlace()}, {Text: wording.Listed(f.GetDevices())}, {Text: f.GetLocation()},
			{Text: wording.Words(f.GetCause())}, document.Rounded(new(float64(f.GetCount())), 0), {Text: f.GetOnset()},
			document.Rounded(new(100*f.GetLoss()), 1),
			document.Rounded(f.YearlyKwh, 0), document.Rounded(f.YearlyMoney, 0), {Text: f.GetAdvice()}, {Text: f.GetEvidence()}, {Text: repaired},
			{}, {}, {},
			{Text: f.GetWork().GetAssignee()}, {Text: f.GetId()},
		})
	}
	switch {
	case len(rows) == 1 && listing.GetSetAside() > 0:
		b.Conclude("No fault is on the list.")
	case len(rows) == 1:
		b.Conclude("No fault is known.")
	case yearly > 0:
		b.Conclude("Open faults: %d. Together they cost about %s kWh a year. The costliest comes first.", len(rows)-1, wording.Rough(&yearly))
		b.Table(rows...)
	default:
		b.Conclude("Open faults: %d. The largest comes first.", len(rows)-1)
		b.Table(rows...)
	}
	if n := listing.GetSetAside(); n > 0 {
		b.Say("Not listed, since they are snoozed or dismissed: %d.", n)
	}
	b.dataFaults(listing.GetDataFaults())
	b.Notes(listing.GetNotes())
	return nil
}

// writingRoom is a cell that leaves room for a pen.
var writingRoom = strings.Repeat("\u00a0", 36) + "\n\u00a0\n\u00a0"

// subject returns the site's name, with the location if the request has one.
func (b *builder) subject() string {
	name := cmp.Or(b.version.Site.Name, b.site)
	if location := b.request.GetFilter().GetLocation(); location != "" {
		return name + ", " + location
	}
	return name
}
