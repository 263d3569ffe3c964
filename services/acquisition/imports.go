package acquisition

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/registry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	// clockSlack is how far ahead a sender's clock may be without a notice.
	clockSlack = 10 * time.Minute
	// mostNotices bounds the notices of one request.
	mostNotices = 20
	// maxFileNameBytes is the longest path on Linux.
	maxFileNameBytes = 4096
)

func checkImport(i *pb.Import) error {
	switch {
	case i == nil:
		return nil
	case i.GetId() == "":
		return errors.New("the import has no id")
	case len(i.GetFile()) > maxFileNameBytes:
		return fmt.Errorf("the import's file name is longer than the limit of %d bytes", maxFileNameBytes)
	}
	return errors.Join(intake.CheckName("import", i.GetId()), intake.CheckName("checksum", i.GetChecksum()))
}

// importParts sums up, for each site, what one request of an import brings. For no import it returns none.
func importParts(ctx context.Context, i *pb.Import, frames []*pb.Frame, sweeps []*pb.Sweep, tables []*pb.RecordTable) []*pb.ImportPart {
	if i == nil {
		return nil
	}
	bySite := map[string]*pb.ImportPart{}
	add := func(site string, at *timestamppb.Timestamp, content string) *pb.Import {
		if bySite[site] == nil {
			bySite[site] = &pb.ImportPart{Summary: &pb.Import{
				Id: i.GetId(), File: i.GetFile(), Checksum: i.GetChecksum(), Replaces: i.GetReplaces(),
				Site: site, Who: auth.Caller(ctx).Name, Time: timestamppb.Now(), First: at, Last: at,
			}}
		}
		h := fnv.New64a()
		fmt.Fprint(h, bySite[site].GetPart(), at.AsTime().UnixMicro(), content)
		bySite[site].Part = h.Sum64()
		summary := bySite[site].GetSummary()
		if at.AsTime().Before(summary.GetFirst().AsTime()) {
			summary.First = at
		}
		if at.AsTime().After(summary.GetLast().AsTime()) {
			summary.Last = at
		}
		return summary
	}
	for _, f := range frames {
		add(f.GetSite(), f.GetTime(), strings.Join(slices.Sorted(maps.Keys(f.GetReadings())), "\n")).Frames++
	}
	for _, s := range sweeps {
		add(s.GetSite(), s.GetTime(), s.GetId()).Sweeps++
	}
	tallies := map[*pb.Import]*intake.Tally{}
	for _, t := range tables {
		first, last := intake.SpanOf(t)
		add(t.GetSite(), first, t.GetColumns()[0].GetSource())
		summary := add(t.GetSite(), last, t.GetColumns()[0].GetQuantity())
		tallies[summary] = cmp.Or(tallies[summary], &intake.Tally{})
		tallies[summary].Add(t)
		summary.Records = uint64(tallies[summary].Records())
	}
	return slices.Collect(maps.Values(bySite))
}

// doubts gathers the notices about the data of one request. Each is worded without a count, so that a client can drop repeats.
type doubts struct {
	// sites is nil if names are not to be checked.
	sites   registry.Snapshot
	now     time.Time
	notices []string
}

// sitesToCheck returns the sites against which the names in a request are checked.
// That costs a question to JetStream, so it is nil unless the sender asks for a closer look.
func (in *ingest) sitesToCheck(ctx context.Context, request *pb.SubmitRequest) registry.Snapshot {
	if !request.GetCountDuplicates() && request.GetPartOf() == nil {
		return nil
	}
	visible, err := in.registry.Visible(ctx)
	if err != nil {
		return nil
	}
	sites := registry.Snapshot{}
	maps.Copy(sites, visible)
	return sites
}

// notices returns what a sender should know of the data that was taken. With nil for sites it checks no names.
func notices(sites registry.Snapshot, frames []*pb.Frame, sweeps []*pb.Sweep, tables []*pb.RecordTable) []string {
	d := doubts{sites: sites, now: time.Now()}
	for _, f := range frames {
		d.checkTime("reading", f.GetTime())
		home := d.home(f.GetSite())
		for sensor := range f.GetReadings() {
			if home != nil && home.Site.SensorNamed(sensor) == nil {
				d.say("site %q has the unknown sensor %q: its readings are kept, and unused until the site file lists it", f.GetSite(), sensor)
			}
		}
	}
	for _, s := range sweeps {
		d.checkTime("sweep", s.GetTime())
		if home := d.home(s.GetSite()); home != nil && home.Site.DeviceAt(s.GetDevice(), s.GetTime().AsTime()) == nil {
			d.say("site %q has the unknown device %q: its sweeps wait until the site file lists it, by that id or as an alias",
				s.GetSite(), s.GetDevice())
		}
	}
	for _, t := range tables {
		d.checkTable(t)
	}
	slices.Sort(d.notices)
	return d.notices
}

func (d *doubts) checkTable(t *pb.RecordTable) {
	_, last := intake.SpanOf(t)
	d.checkTime("record", last)
	home := d.home(t.GetSite())
	if home == nil {
		return
	}
	for _, c := range t.GetColumns() {
		const waits = "site %q has the unknown %s %q: its records wait until the site file lists it, by that id or as an alias"
		switch source, ofDevice := c.GetSource(), intake.OfDevice(c.GetQuantity()); {
		case ofDevice && home.Site.DeviceAt(source, last.AsTime()) == nil:
			d.say(waits, t.GetSite(), "device", source)
		case !ofDevice && source != "" && home.Site.InverterNamed(source) == nil:
			d.say(waits, t.GetSite(), "inverter", source)
		}
	}
}

func (d *doubts) say(format string, args ...any) {
	if len(d.notices) == mostNotices {
		return
	}
	if notice := fmt.Sprintf(format, args...); !slices.Contains(d.notices, notice) {
		d.notices = append(d.notices, notice)
	}
}

func (d *doubts) checkTime(kind string, stamp *timestamppb.Timestamp) {
	at := stamp.AsTime()
	switch ahead := at.Sub(d.now); {
	case ahead > intake.Horizon:
		d.say("a %s of %s lies in the future, and counts nowhere: check the clock and the date order, and retract it",
			kind, at.Format("January 2006"))
	case ahead > clockSlack:
		d.say("a %s lies in the future by less than a day: check the clock and the time zone", kind)
	}
}

// home returns a site's version, or nil if its names cannot be checked.
func (d *doubts) home(site string) *registry.Version {
	if d.sites == nil || d.sites[site] != nil {
		return d.sites[site]
	}
	hint := "its data waits until that site is applied"
	for id := range d.sites {
		if strings.EqualFold(strings.TrimSpace(site), id) {
			hint = fmt.Sprintf("did you mean %q? Send it again with that; for a file, import it with --replace", id)
		}
	}
	d.say("unknown site %q: %s", site, hint)
	return nil
}
