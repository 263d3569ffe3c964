package work

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

var now = time.Date(2026, 5, 4, 12, 0, 0, 0, time.UTC)

func TestStanding(t *testing.T) {
	dismissed := func(size float64) *pb.FaultAct { return &pb.FaultAct{Action: Dismiss, Size: size} }
	snoozed := func(left time.Duration) *pb.FaultAct {
		return &pb.FaultAct{Action: Snooze, Size: 0.1, Until: timestamppb.New(now.Add(left))}
	}
	for name, c := range map[string]struct {
		acts     []*pb.FaultAct
		loss     float64
		devices  int
		repair   repair
		state    string
		returned bool
	}{
		"untouched":             {nil, 0.1, 1, repair{}, Open, false},
		"dismissed":             {[]*pb.FaultAct{dismissed(0.1), {Action: Comment}}, 0.14, 1, repair{}, Dismissed, false},
		"doubled":               {[]*pb.FaultAct{dismissed(0.1)}, 0.2, 1, repair{}, Open, true},
		"spread":                {[]*pb.FaultAct{dismissed(0.1)}, 0.1, 2, repair{}, Open, true},
		"doubled within noise":  {[]*pb.FaultAct{dismissed(0.004)}, 0.008, 1, repair{}, Dismissed, false},
		"shrunk after a return": {[]*pb.FaultAct{dismissed(0.1), {Action: Return}}, 0.1, 1, repair{}, Open, true},
		"dismissed again":       {[]*pb.FaultAct{dismissed(0.1), {Action: Return}, dismissed(0.2)}, 0.2, 1, repair{}, Dismissed, false},
		"reopened":              {[]*pb.FaultAct{dismissed(0.1), {Action: Reopen}}, 0.1, 1, repair{}, Open, false},
		"snoozed":               {[]*pb.FaultAct{snoozed(time.Second)}, 0.1, 1, repair{}, Snoozed, false},
		"awake":                 {[]*pb.FaultAct{dismissed(0.1), snoozed(0)}, 0.1, 1, repair{}, Open, false},
		"repaired":              {nil, 0.1, 1, repair{"2026-05-01", 2}, Waiting, false},
		"repaired in vain":      {nil, 0.1, 1, repair{"2026-04-01", 30}, Open, false},
	} {
		w := standing(&pb.Finding{Loss: c.loss, Devices: make([]string, c.devices)}, c.acts, c.repair, now)
		if w.GetState() != c.state || w.GetReturned() != c.returned {
			t.Errorf("%s: got %v", name, w)
		}
	}
}

func TestASnoozeEndsAtTheSitesMidnight(t *testing.T) {
	b := &Book{zone: time.FixedZone("west", -7*3600), now: now}
	snooze := func(until string) (*pb.FaultAct, error) {
		return b.Prepare(&pb.Finding{}, &pb.ActOnFaultRequest{Action: Snooze, Until: until}, "ana")
	}
	if a, err := snooze("2026-05-06"); err != nil || a.GetUntil().AsTime().Format(time.RFC3339) != "2026-05-06T07:00:00Z" {
		t.Errorf("got %v, %v", a, err)
	}
	for until, want := range map[string]string{"2026-05-04": "future", "2062-05-06": "at most", "soon": "not a day"} {
		if _, err := snooze(until); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", until, err)
		}
	}
}
