// Package work keeps what people do about faults, and says where each fault stands with them.
// The acts are events beside the analysis, which never reads them.
package work

import (
	"fmt"
	"strings"
	"time"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// The actions. People do all but Return.
const (
	Assign  = "assign"
	Comment = "comment"
	Snooze  = "snooze"
	Dismiss = "dismiss"
	Reopen  = "reopen"
	Return  = "return"
)

// The states of a fault.
const (
	Open      = "open"
	Waiting   = "waiting"
	Snoozed   = "snoozed"
	Dismissed = "dismissed"
	Ended     = "ended"
)

const (
	// A fault has grown once it is growthFactor times as large, which a second bypassed substring is and the seasons seldom make it,
	// and larger by leastGrowth of a device, which is beyond the scatter of a small loss.
	growthFactor, leastGrowth = 1.5, 0.01
	// daysToShow is how many days with data health may take to see a repair. After them the repair has not helped.
	daysToShow = 10
)

// sizeOf returns the sum of the losses of a fault's devices, so that it also grows by spreading.
func sizeOf(f *pb.Finding) float64 { return f.GetLoss() * float64(len(f.GetDevices())) }

func hasGrown(f *pb.Finding, since *pb.FaultAct) bool {
	size := sizeOf(f)
	return f.GetEnded() == "" && size >= growthFactor*since.GetSize() && size >= since.GetSize()+leastGrowth
}

// IsSetAside reports whether a fault is off the work list because it is snoozed or dismissed.
func IsSetAside(f *pb.Finding) bool { return f.GetWork().GetSetAside() != nil }

// repair is the last one that was logged on a fault. The zero value is none.
type repair struct {
	day string
	// daysSince counts the later days with data of the fault's first device.
	daysSince int
}

// decision returns the act that keeps a fault off the list unless it has grown, or nil. The acts are in order of time.
func decision(acts []*pb.FaultAct, now time.Time) (setAside *pb.FaultAct, returned bool) {
	for _, a := range acts {
		switch a.GetAction() {
		case Snooze, Dismiss:
			setAside, returned = a, false
		case Reopen, Return:
			setAside, returned = nil, a.GetAction() == Return
		}
	}
	if setAside.GetAction() == Snooze && !now.Before(setAside.GetUntil().AsTime()) {
		return nil, false
	}
	return setAside, returned
}

func standing(f *pb.Finding, acts []*pb.FaultAct, logged repair, now time.Time) *pb.FaultWork {
	w := &pb.FaultWork{RepairLogged: logged.day}
	for _, a := range acts {
		switch a.GetAction() {
		case Assign:
			w.Assignee = a.GetTo()
		case Comment:
			w.Comments++
		}
	}
	w.SetAside, w.Returned = decision(acts, now)
	if w.GetSetAside() != nil && hasGrown(f, w.GetSetAside()) {
		w.SetAside, w.Returned = nil, true
	}
	switch {
	case w.GetSetAside().GetAction() == Dismiss:
		w.State = Dismissed
	case f.GetEnded() != "":
		w.State, w.SetAside = Ended, nil
	case w.GetSetAside() != nil:
		w.State = Snoozed
	case logged.day != "" && logged.daysSince < daysToShow:
		w.State = Waiting
	default:
		w.State = Open
	}
	return w
}

// summarise puts a standing into plain words, with the days of the site's zone.
func summarise(w *pb.FaultWork, zone *time.Location) string {
	var parts []string
	say := func(format string, values ...any) { parts = append(parts, fmt.Sprintf(format, values...)) }
	act := w.GetSetAside()
	switch {
	case w.GetState() == Dismissed:
		day := act.GetTime().AsTime().In(zone).Format(time.DateOnly)
		say("Dismissed by %s on %s: %s.", act.GetWho(), day, strings.TrimRight(act.GetReason(), "."))
	case w.GetState() == Snoozed:
		say("Snoozed by %s until %s.", act.GetWho(), act.GetUntil().AsTime().In(zone).Format(time.DateOnly))
	case w.GetState() == Waiting:
		say("A repair was logged on %s; waiting for the data.", w.GetRepairLogged())
	case w.GetState() == Open && w.GetRepairLogged() != "":
		say("The data still show it after the repair of %s.", w.GetRepairLogged())
	}
	if w.GetReturned() && w.GetState() != Ended {
		say("It was set aside, and is back because it has grown.")
	}
	if w.GetAssignee() != "" {
		say("Assigned to %s.", w.GetAssignee())
	}
	return strings.Join(parts, " ")
}
