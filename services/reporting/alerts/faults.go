package alerts

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	sitehealth "github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/engine/work"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/health"
)

// faults is what health knows of a site. A device with a fault gets that fault's alert, and no other for its power or its curve.
type faults struct {
	open   []*pb.Finding
	ofData []*pb.DataFault
	// faulty are their devices, and watched those on which health would see a fault of the curve's shape.
	faulty, watched map[string]bool
}

func loadFaults(ctx context.Context, db *store.DB, v *registry.Version) (f faults, err error) {
	site := v.Site.ID
	if f.open, err = sitehealth.Findings(ctx, db, store.Where{}.And("site = ? AND ended IS NULL", site)); err != nil {
		return f, err
	}
	if f.ofData, err = sitehealth.DataFaults(ctx, db, site); err != nil {
		return f, err
	}
	f.faulty = map[string]bool{}
	for _, finding := range f.open {
		for _, device := range finding.GetDevices() {
			f.faulty[device] = true
		}
	}
	if f.watched, err = sitehealth.Watched(ctx, db, site); err != nil {
		return f, err
	}
	err = f.leaveSetAside(ctx, db, v)
	return f, err
}

// leaveSetAside leaves out the faults that are snoozed or dismissed, and notes those that are back.
func (f *faults) leaveSetAside(ctx context.Context, db *store.DB, v *registry.Version) error {
	book, err := work.Read(ctx, db, v)
	if err != nil {
		return err
	}
	if err := errors.Join(book.NoteReturns(ctx, f.open), book.Annotate(ctx, f.open)); err != nil {
		return err
	}
	f.open = slices.DeleteFunc(f.open, work.IsSetAside)
	return nil
}

// kindOf returns the kind of a fault's alert: shape if it shows in the form of the curve, and otherwise loss.
func kindOf(cause health.Cause) string {
	switch cause {
	case health.Bypassed, health.SeriesResistance, health.Shunting, health.Shade:
		return Shape
	}
	return Loss
}

func newID() string { return strings.ToLower(rand.Text()[:12]) }

// follow keeps one alert open for each fault, by its id. It returns what that takes, and the open alerts that are about no fault.
func (f faults) follow(site string, open []*pb.Alert) (actions []action, others []*pb.Alert) {
	byFault := map[string]*pb.Alert{}
	for _, a := range open {
		switch {
		case a.GetFault() == "":
			others = append(others, a)
		case byFault[a.GetFault()] == nil:
			byFault[a.GetFault()] = a
		default:
			actions = append(actions, action{a, "closed", ""}) // a twin, from a replica that was frozen mid-review
		}
	}
	for _, finding := range f.open {
		a, message, kind := byFault[finding.GetId()], sitehealth.Describe(finding), kindOf(health.Cause(finding.GetCause()))
		delete(byFault, finding.GetId())
		// An alert that was open before the fault was known goes on as the fault's.
		earlier := slices.IndexFunc(others, func(a *pb.Alert) bool { return a.GetKind() == kind && a.GetSubject() == finding.GetPlace() })
		switch {
		case a == nil && earlier >= 0:
			others[earlier].Fault = finding.GetId()
			actions = append(actions, action{others[earlier], "reworded", message})
			others = slices.Delete(others, earlier, earlier+1)
		case a == nil:
			a = &pb.Alert{Id: newID(), Site: site, Kind: kind, Subject: finding.GetPlace(), Fault: finding.GetId()}
			actions = append(actions, action{a, "opened", message})
		case a.GetMessage() != message:
			actions = append(actions, action{a, "reworded", message})
		}
	}
	for _, a := range byFault {
		actions = append(actions, action{a, "closed", ""})
	}
	return actions, others
}

// mostDataAlerts is how many faults of the data with one cause get alerts of their own. More have one origin, such as a logger.
const mostDataAlerts = 5

// addDataFaults wants an alert for each fault of the data.
func (a assessment) addDataFaults() {
	byCause := map[string][]*pb.DataFault{}
	var causes []string
	for _, f := range a.faults.ofData {
		if byCause[f.GetCause()] == nil {
			causes = append(causes, f.GetCause())
		}
		byCause[f.GetCause()] = append(byCause[f.GetCause()], f)
	}
	for _, cause := range causes {
		all := byCause[cause]
		if len(all) > mostDataAlerts {
			text := fmt.Sprintf("%s %d more sources are like it.", sitehealth.DescribeData(all[0]), len(all)-1)
			a.wanted[key{Sensor, ""}] = strings.TrimSpace(a.wanted[key{Sensor, ""}] + " " + text)
			continue
		}
		for _, f := range all {
			a.wanted[key{Sensor, f.GetSource()}] = sitehealth.DescribeData(f)
		}
	}
}
