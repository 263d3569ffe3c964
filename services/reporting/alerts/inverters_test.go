package alerts

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/storage/records"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func TestWhichInvertersAreReported(t *testing.T) {
	now := time.Date(2026, 5, 4, 12, 0, 10, 0, time.UTC)
	ending := func(ago time.Duration, share float64, stood int) records.Latest {
		end := now.Add(-ago).Truncate(time.Minute)
		return records.Latest{Days: 5, End: end, Length: 5 * time.Minute, Share: share, Stood: stood, Worked: end.Add(-time.Hour)}
	}
	runs, stands, asleep, cutOff := ending(0, 0.7, 0), ending(0, 0, 2), ending(6*time.Hour, 0, 0), ending(15*time.Minute, 0.7, 0)
	atDusk, gone, stoodLong := stands, ending(30*time.Hour, 0, 0), records.Latest{Days: 5, End: runs.End}
	atDusk.InDimLight = true
	for name, c := range map[string]struct {
		latest   []records.Latest
		imported bool
		open     key
		want     []string
	}{
		"all run":                   {latest: []records.Latest{runs, runs, runs}},
		"one restarts":              {latest: []records.Latest{runs, ending(0, 0, 1), runs}},
		"one stands":                {latest: []records.Latest{runs, stands, runs}, want: []string{"stopped 1"}},
		"one rests early":           {latest: []records.Latest{runs, atDusk, runs}},
		"the grid fails":            {latest: []records.Latest{stands, stands, stands}, want: []string{"stopped "}},
		"one is not seen to work":   {latest: []records.Latest{stoodLong}, open: key{Stopped, "0"}, want: []string{"stopped 0"}},
		"one runs again":            {latest: []records.Latest{runs}, open: key{Stopped, "0"}},
		"all sleep":                 {latest: []records.Latest{asleep, asleep, asleep}},
		"one does not wake":         {latest: []records.Latest{runs, asleep, runs}, want: []string{"no_records 1"}},
		"one is a record late":      {latest: []records.Latest{runs, ending(5*time.Minute, 0.7, 0), runs}},
		"the link fails at noon":    {latest: []records.Latest{cutOff, cutOff, cutOff}, want: []string{"no_records "}},
		"one's file comes later":    {latest: []records.Latest{runs, cutOff, runs}, imported: true},
		"one's file does not come":  {latest: []records.Latest{runs, gone, runs}, imported: true, want: []string{"no_records 1"}},
		"an old record is imported": {latest: []records.Latest{ending(500*time.Hour, 0, 0)}, imported: true},
	} {
		w := watch{zone: time.UTC, awake: time.Hour, assessment: assessment{
			settings: Settings{Silence: 24 * time.Hour}, now: now, open: map[key]*pb.Alert{c.open: {}}, wanted: map[key]string{},
		}}
		var all []*inverter
		for k := range c.latest {
			all = append(all, &inverter{id: fmt.Sprint(k), isPolled: !c.imported, Latest: &c.latest[k]})
		}
		w.judge(all)
		var got []string
		for k := range w.wanted {
			got = append(got, k.kind+" "+k.subject)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestAStopIsDatedOnlyIfItsStartWasSeen(t *testing.T) {
	since := time.Date(2026, 5, 4, 6, 0, 0, 0, time.UTC)
	for want, worked := range map[string]time.Time{"at 2026-05-04 06:00 UTC, with": since, "at 2026-05-04 06:00 UTC or earlier, with": {}} {
		w := watch{zone: time.UTC, assessment: assessment{wanted: map[key]string{}}}
		w.judge([]*inverter{{id: "INV01", Latest: &records.Latest{Stood: 20, Since: since, Worked: worked}}})
		if got := w.wanted[key{Stopped, "INV01"}]; !strings.Contains(got, want) {
			t.Errorf("got %q, want %q in it", got, want)
		}
	}
}
