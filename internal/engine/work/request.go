package work

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	longestName, longestReason = 200, 4000 // bytes
	// mostActs bounds a fault's history, since every list reads it.
	mostActs = 1000
	// longestSnooze lets a fault wait for the same season of the next year. Anything longer is a dismissal.
	longestSnooze = 400 * 24 * time.Hour
)

// Check returns what is wrong with a request, whatever its fault.
func Check(r *pb.ActOnFaultRequest) error {
	action, hasReason := r.GetAction(), strings.TrimSpace(r.GetReason()) != ""
	switch {
	case !slices.Contains([]string{Assign, Comment, Snooze, Dismiss, Reopen}, action):
		return fmt.Errorf("the action %.40q is not one of assign, comment, snooze, dismiss and reopen", action)
	case len(r.GetTo()) > longestName || strings.ContainsFunc(r.GetTo(), unicode.IsControl):
		return fmt.Errorf("an assignee's name is one line of at most %d bytes", longestName)
	case len(r.GetReason()) > longestReason:
		return fmt.Errorf("a reason or comment has at most %d bytes", longestReason)
	case action == Dismiss && !hasReason:
		return errors.New("a dismissal needs a reason")
	case action == Comment && !hasReason:
		return errors.New("the comment is empty")
	case action == Snooze && r.GetUntil() == "":
		return errors.New("a snooze needs the day until which it lasts")
	case action != Snooze && r.GetUntil() != "":
		return errors.New("only a snooze lasts until a day")
	case action != Assign && r.GetTo() != "":
		return errors.New("only an assignment names an assignee")
	}
	return nil
}

// Prepare turns a checked request about an annotated finding into an act, or says why it cannot be done.
func (b *Book) Prepare(f *pb.Finding, r *pb.ActOnFaultRequest, who string) (*pb.FaultAct, error) {
	a := &pb.FaultAct{Action: r.GetAction(), Who: who, To: strings.TrimSpace(r.GetTo()), Reason: strings.TrimSpace(r.GetReason())}
	switch {
	case len(b.acts[f.GetId()]) >= mostActs && a.GetAction() != Reopen:
		return nil, fmt.Errorf("this fault has reached the limit of %d acts", mostActs)
	case a.GetAction() == Reopen && !IsSetAside(f):
		return nil, fmt.Errorf("only a snoozed or dismissed fault can be reopened, and this one is %s", f.GetWork().GetState())
	case a.GetAction() != Snooze:
		return a, nil
	case f.GetEnded() != "":
		return nil, fmt.Errorf("this fault ended on %s, so there is nothing to snooze", f.GetEnded())
	}
	until, err := time.ParseInLocation(time.DateOnly, r.GetUntil(), b.zone)
	if err != nil {
		until, err = time.Parse(time.RFC3339, r.GetUntil())
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%.40q is not a day such as 2026-05-04, or a time such as 2026-05-04T12:00:00+02:00", r.GetUntil())
	case !until.After(b.now):
		return nil, fmt.Errorf("a snooze must end in the future, and %s has begun", r.GetUntil())
	case until.Sub(b.now) > longestSnooze:
		return nil, fmt.Errorf("a snooze lasts at most %d days: dismiss the fault instead", longestSnooze/(24*time.Hour))
	}
	a.Until = timestamppb.New(until)
	return a, nil
}
