package alerts

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	sitehealth "github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/engine/work"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/health"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

const (
	// recordsToTell is how many records in a row an inverter must stand in, or miss. One can be a restart, and a third would come too late.
	recordsToTell = 2
	// transit is the time that a polled record may take to be labelled.
	transit = 30 * time.Second
	// brightShare is the share of its nameplate above which an inverter is not about to sleep, or to wake.
	brightShare = 0.1
	// witnesses is how many of an inverter's devices are looked at. They share its states, but one may lack records.
	witnesses = 3
	// rememberedDays is how far back an open alert's inverter is looked for.
	rememberedDays = 60
)

// inverter is one of a site's, or a device that names none.
type inverter struct {
	id        string
	nameplate float64
	isPolled  bool
	// isExcused says that its outage is snoozed or dismissed.
	isExcused bool
	devices   []string
	// Latest is nil if it has no records.
	*records.Latest
}

func invertersOf(v *registry.Version) (all []*inverter) {
	byID := map[string]*inverter{}
	for _, d := range v.Site.InService() {
		id := d.ID
		if d.Inverter != nil {
			id = d.Inverter.ID
		} else if !d.HasRecords() {
			continue
		}
		i := byID[id]
		if i == nil {
			i = &inverter{id: id}
			byID[id], all = i, append(all, i)
		}
		i.nameplate += d.Nameplate()
		i.isPolled = i.isPolled || d.IsPolled()
		if len(i.devices) < witnesses {
			i.devices = append(i.devices, d.ID)
		}
	}
	return all
}

func isOfAnInverter(a *pb.Alert) bool { return a.GetKind() == Stopped || a.GetKind() == NoRecords }

// reviewInverters keeps an alert open for each inverter that stands or sends no records. Health would take a day to say so.
func (m *Monitor) reviewInverters(ctx context.Context, v *registry.Version) error {
	site := v.Site.ID
	settings, err := SettingsOf(v.Site)
	if err != nil {
		return err
	}
	alerts, err := List(ctx, m.DB, store.Where{}.And("site = ? AND closed IS NULL", site).In("kind", []string{Stopped, NoRecords}), "")
	if err != nil {
		return err
	}
	open, twins := byKey(alerts)
	w := watch{assessment: assessment{settings: settings, now: time.Now(), open: open, wanted: map[key]string{}}, zone: summary.Zone(v)}
	w.awake = w.now.Sub(m.started)
	if all := invertersOf(v); len(all) > 0 {
		// The queues are read first, so that no labels are finished between the two looks.
		if err := w.readQueues(ctx, m.Bus, site); err != nil {
			return err
		}
		if all, err = w.withRecords(ctx, m.DB, site, all); err != nil {
			return err
		}
		if err := excuse(ctx, m.DB, v, all); err != nil {
			return err
		}
		w.judge(all)
	}
	return record(ctx, m.DB, append(twins, reconcile(site, open, w.wanted)...)...)
}

// withRecords returns those of the inverters that have records, with how these end.
func (w *watch) withRecords(ctx context.Context, db *store.DB, site string, all []*inverter) ([]*inverter, error) {
	var devices []string
	for _, i := range all {
		devices = append(devices, i.devices...)
	}
	today := w.now.In(w.zone)
	from := today.Add(-forgotten)
	if len(w.open) > 0 {
		from = today.AddDate(0, 0, -rememberedDays)
	}
	latest, err := records.LatestOf(ctx, db, site, devices, from, today.AddDate(0, 0, -1))
	for _, i := range all {
		for _, device := range i.devices {
			if l := latest[device]; l != nil && (i.Latest == nil || l.End.After(i.End) || l.Worked.After(i.Worked)) {
				i.Latest = l
			}
		}
	}
	return slices.DeleteFunc(all, func(i *inverter) bool { return i.Latest == nil }), err
}

// excuse marks the inverters whose outage is snoozed or dismissed.
func excuse(ctx context.Context, db *store.DB, v *registry.Version, all []*inverter) error {
	if !slices.ContainsFunc(all, func(i *inverter) bool { return i.Stood > 0 || i.Worked.IsZero() }) {
		return nil
	}
	lasting := store.Where{}.And("site = ? AND ended IS NULL AND cause = ?", v.Site.ID, string(health.Outage))
	outages, err := sitehealth.Findings(ctx, db, lasting)
	if err == nil {
		outages, err = work.Listed(ctx, db, v, outages, true)
	}
	excused := map[string]bool{}
	for _, f := range outages {
		for _, device := range f.GetDevices() {
			excused[device] = work.IsSetAside(f)
		}
	}
	for _, i := range all {
		i.isExcused = slices.ContainsFunc(i.devices, func(device string) bool { return excused[device] })
	}
	return err
}

// watch judges a site's inverters by how their records end.
type watch struct {
	assessment
	zone *time.Location
	// awake is how long this server has run. It has missed the records of the time before.
	awake time.Duration
	// behind says that some of the site's records wait for their labels, and importing that those are of the past.
	behind, importing bool
	// bright is the end of the latest record that shows daylight.
	bright time.Time
}

func (w *watch) readQueues(ctx context.Context, b *bus.Bus, site string) error {
	const lookedAt = 200
	unarchived, err := b.Backlog(ctx, bus.RawToTranslator)
	if err != nil {
		return err
	}
	w.behind = unarchived.Messages > 0 && unarchived.Oldest > farBehind
	return b.EachQueued(ctx, bus.RecordsToTranslator, lookedAt, func(m *jetstream.RawStreamMsg) error {
		var job pb.LabelJob
		if proto.Unmarshal(m.Data, &job) == nil && job.GetSite() == site {
			w.behind = true
			w.importing = w.importing || w.now.Sub(time.UnixMicro(job.GetFrom())) > 2*time.Hour
		}
		return nil
	})
}

func (w *watch) judge(all []*inverter) {
	for _, i := range all {
		if i.Share > brightShare && i.End.After(w.bright) {
			w.bright = i.End
		}
	}
	w.report(Stopped, all, w.stands, func(who string, group []*inverter) string {
		var nameplate float64
		for _, i := range group {
			nameplate += i.nameplate
		}
		last := slices.MaxFunc(group, func(a, b *inverter) int { return a.Since.Compare(b.Since) })
		when := w.clock(last.Since)
		if last.Worked.IsZero() {
			// Only the recent days are read closely, and it stood from their start.
			when += " or earlier"
		}
		return fmt.Sprintf("%s stopped in daylight at %s, with %.1f kW of modules. Check the fault code, the breakers and the grid.",
			who, when, nameplate/1000)
	})
	w.report(NoRecords, all, w.isSilent, func(who string, group []*inverter) string {
		last := slices.MaxFunc(group, func(a, b *inverter) int { return a.End.Compare(b.End) })
		when := w.clock(last.End)
		if last.Length == 0 {
			when = last.End.UTC().AddDate(0, 0, -1).Format(time.DateOnly)
		}
		return fmt.Sprintf("%s sent no records after %s. Check the power, the logger and its link.", who, when)
	})
}

func (w *watch) clock(t time.Time) string { return t.In(w.zone).Format("2006-01-02 15:04 MST") }

// report wants one alert if something holds for all of several inverters, and otherwise one for each. An open alert keeps its words.
func (w *watch) report(kind string, all []*inverter, holds func(i *inverter, isOpen bool) bool, say func(string, []*inverter) string) {
	site := key{kind, ""}
	hit := slices.DeleteFunc(slices.Clone(all), func(i *inverter) bool {
		return !holds(i, w.open[site] != nil || w.open[key{kind, i.id}] != nil)
	})
	together := len(hit) == len(all) && len(all) >= fewestSharing
	if together {
		w.wanted[site] = cmp.Or(w.open[site].GetMessage(), say(fmt.Sprintf("All %d inverters", len(all)), all))
	}
	for k, i := range hit {
		if own := (key{kind, i.id}); !together || w.open[own] != nil {
			w.wanted[own] = cmp.Or(w.open[own].GetMessage(), say(i.id, hit[k:k+1]))
		}
	}
}

// stands reports whether an inverter is stopped. It stays so through the night and through a silence, until it is seen to work.
func (w *watch) stands(i *inverter, isOpen bool) bool {
	switch {
	case i.isExcused:
		return false
	case isOpen:
		return i.Stood > 0 || i.Worked.IsZero()
	}
	return i.Stood >= recordsToTell && !i.InDimLight && !w.importing
}

// isSilent reports whether an inverter's records have ceased. Many do not answer at night, so a short silence counts only in daylight.
func (w *watch) isSilent(i *inverter, isOpen bool) bool {
	if w.settings.Silence == 0 {
		return false
	}
	age, missed := w.now.Sub(i.End), recordsToTell*i.Length
	if age > w.settings.Silence {
		return isOpen || (i.Days > 1 || i.isPolled) && age < forgotten && !w.importing
	}
	if !i.isPolled || i.Length == 0 {
		return false
	}
	othersWentOn, overdue := w.bright.Sub(i.End) >= missed, age > missed+transit
	switch {
	case isOpen:
		return othersWentOn || overdue
	case w.awake <= missed+i.Length:
		return false
	}
	return othersWentOn || overdue && i.Share > brightShare && !w.behind
}
