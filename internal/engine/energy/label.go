// Package energy joins package operation with the registry and the archive: it labels stored operating records, and sums their energy.
package energy

import (
	"context"
	"fmt"
	"hash/fnv"
	"math"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/pv/operation"
)

// methodsVersion rises when a change of the code changes the labels. Stored records are then labelled anew.
const methodsVersion = 2

// Settings returns a hash of all that the labels of a site's records rest on, besides the data.
func Settings(v *registry.Version) (uint64, error) {
	h := fnv.New64a()
	fmt.Fprint(h, methodsVersion, v.Site.RecordsDigest())
	for _, certificate := range v.Registry.GetCertificates() {
		data, err := proto.MarshalOptions{Deterministic: true}.Marshal(certificate)
		if err != nil {
			return 0, err
		}
		h.Write(data)
	}
	return h.Sum64(), nil
}

const (
	// A page has about pageValues stored values, or one day, and at most pageDays. That bounds the memory, and how long other sites wait.
	pageValues, pageDays = 1_000_000, 120
	// followDays is how many days are labelled at once when a change of the memory reaches on. It mostly fades within them.
	followDays = 7
	oneDay     = 24 * time.Hour
)

// Labeller labels stored records.
type Labeller struct {
	DB *store.DB
	// KeptFrom is the time before which raw records have expired, so that their labels must stay. It may be zero.
	KeptFrom time.Time
	// Announce is told the noon of the first day that a page has labelled anew.
	Announce func(ctx context.Context, site string, from time.Time) error
}

// Page labels the first of the days that a change in a span reaches. It returns the span that is still to do, if any.
func (l Labeller) Page(ctx context.Context, v *registry.Version, changed store.Span) (rest store.Span, more bool, err error) {
	p := newPlant(v)
	changed.Until = min(changed.Until, time.Now().Add(2*oneDay).UnixMicro())
	run := records.Run{DB: l.DB, Site: v.Site.ID}
	run.First, run.Last = p.dateOf(changed.From/1e6-p.margin), p.dateOf(changed.Until/1e6+p.margin)
	if kept := p.dateOf(l.KeptFrom.Unix() + p.margin).Add(oneDay); !l.KeptFrom.IsZero() && run.First.Before(kept) {
		run.First = kept
	}
	last := run.Last
	if last.Before(run.First) {
		return rest, false, nil
	}
	hasData, err := l.cut(ctx, p, &run)
	if err != nil {
		return rest, false, err
	}
	if run.Version, err = l.DB.NowMicros(ctx); err != nil {
		return rest, false, err
	}
	if hasData {
		if err := p.label(ctx, run); err != nil {
			return rest, false, err
		}
	}
	if err := run.Finish(ctx); err != nil {
		return rest, false, err
	}
	if err := l.Announce(ctx, run.Site, p.noon(run.First)); err != nil {
		return rest, false, err
	}
	if run.Last.Before(last) {
		return store.Span{From: p.reaching(run.Last.Add(oneDay)), Until: max(changed.Until, p.reaching(run.Last.Add(oneDay)))}, true, nil
	}
	stale, more, err := run.Stale(ctx)
	return store.Span{From: p.reaching(stale), Until: p.reaching(stale.Add(followDays * oneDay))}, more, err
}

// cut shortens a run to one page, and reports whether that has any stored records.
func (l Labeller) cut(ctx context.Context, p *plant, run *records.Run) (hasData bool, err error) {
	first, hasData, err := records.DayOfNth(ctx, l.DB, run.Site, p.stamps(run.First, run.Last), 0)
	if err != nil || !hasData {
		return false, err
	}
	shorten := func(last time.Time) {
		if last.Before(run.Last) {
			run.Last = last
		}
		if run.Last.Before(run.First) {
			run.Last = run.First
		}
	}
	shorten(time.UnixMicro(first).UTC().Add(pageDays * oneDay))
	full, isFull, err := records.DayOfNth(ctx, l.DB, run.Site, p.stamps(run.First, run.Last), pageValues)
	if isFull {
		shorten(time.UnixMicro(full).UTC().Add(-oneDay))
	}
	return true, err
}

// Everything returns the span that takes in all of a site's stored records, if it has any. Days before them keep their energy.
func (l Labeller) Everything(ctx context.Context, site string) (store.Span, bool, error) {
	all := store.Span{Until: math.MaxInt64}
	first, found, err := records.DayOfNth(ctx, l.DB, site, all, 0)
	all.From = first
	return all, found, err
}

// label labels the days of a run, block by block.
func (p *plant) label(ctx context.Context, run records.Run) error {
	span := p.stamps(run.First, run.Last)
	readings, err := records.LoadReadings(ctx, run.DB, run.Site, span, p.Site.Averaging.Ahead)
	if err != nil {
		return err
	}
	p.convert(readings)
	blocks := p.blocks()
	for number, b := range blocks {
		var sources []string
		if len(blocks) > 1 {
			sources = b.sources()
		}
		if b.channels, err = records.Load(ctx, run.DB, run.Site, span, sources); err != nil {
			return err
		}
		if err := b.label(ctx, run, number); err != nil {
			return err
		}
		b.channels = nil
	}
	return nil
}

func (b *block) label(ctx context.Context, run records.Run, number int) error {
	saved, err := run.Memory(ctx, number)
	if err != nil {
		return err
	}
	memory, err := saved.Open()
	if err != nil {
		return fmt.Errorf("read what the day before has left: %w", err)
	}
	var days []records.BlockDay
	var devices []records.DeviceDay
	for date := b.firstDate(run.First); !date.After(run.Last); date = date.Add(oneDay) {
		day, locations := b.day(date)
		if len(day.Devices) == 0 {
			continue
		}
		done := records.BlockDay{Day: date, Before: saved}
		for k, labelled := range operation.Label(day, memory) {
			done.Records += len(labelled.States)
			devices = append(devices, records.DeviceDay{
				Day: date, Noon: b.noon(date), Location: locations[k], Logged: &day.Devices[k], DeviceDay: labelled,
			})
		}
		if saved, err = records.Save(memory); err != nil {
			return err
		}
		done.After = saved
		days = append(days, done)
	}
	return run.Write(ctx, number, days, devices)
}
