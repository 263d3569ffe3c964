package overview

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/remote"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

const (
	// searchedDays before a fault's end, or before its onset, are searched for a bright sweep. Two weeks seldom lack sun.
	searchedDays = 14
	// onsetMargin keeps the earlier sweep clear of an onset that was seen late.
	onsetMargin = 5 * 24 * time.Hour
	// sameScan is as in pv/health.
	sameScan = 75 * time.Second
	// mostSweeps bounds what is read of one device.
	mostSweeps = 2000
)

// sweep is what it takes to choose among results. irradiance is in W/m², and pmax in W as measured.
type sweep struct {
	id, device       string
	time             time.Time
	ok               bool
	irradiance, pmax float64
}

// search finds the curves that show a fault of one device. It asks the translator with the caller's token.
type search struct {
	service.Deps
	site     *site.Site
	device   *site.Device
	response *pb.GetEvidenceResponse
}

// Evidence returns the curves that show a device's fault. ctx must carry the caller's token. Its errors are fit for gRPC.
func Evidence(ctx context.Context, deps service.Deps, home *site.Site, r *pb.GetEvidenceRequest) (*pb.GetEvidenceResponse, error) {
	s := &search{Deps: deps, site: home, device: home.Device(r.GetDevice()), response: &pb.GetEvidenceResponse{}}
	if s.device == nil {
		return nil, status.Errorf(codes.NotFound, "the site %q has no device %q", home.ID, r.GetDevice())
	}
	where := s.ofDevice(s.device).And("ended IS NULL")
	if r.GetFinding() != "" {
		where = s.ofDevice(s.device).And("finding = ?", r.GetFinding())
	}
	findings, err := health.Findings(ctx, s.DB, where)
	switch {
	case err != nil:
		return nil, err
	case len(findings) > 0:
		s.response.Finding = findings[0]
	case r.GetFinding() != "":
		return nil, status.Errorf(codes.NotFound, "the device %q has no fault %q; later data may have revised it", s.device.ID, r.GetFinding())
	}
	return s.response, s.run(ctx)
}

func (s *search) ofDevice(d *site.Device) store.Where {
	return store.Where{}.And("site = ? AND device = ?", s.site.ID, d.ID)
}

func (s *search) note(format string, args ...any) {
	s.response.Notes = append(s.response.Notes, fmt.Sprintf(format, args...))
}

func (s *search) startOf(day string) time.Time {
	t, _ := time.ParseInLocation(time.DateOnly, day, cmp.Or(s.site.Location, time.UTC))
	return t
}

func (s *search) run(ctx context.Context) error {
	f := s.response.GetFinding()
	onset, end := s.startOf(f.GetOnset()), s.startOf(f.GetEnded())
	if end.IsZero() {
		end = time.Now()
	}
	own, err := s.sweeps(ctx, s.device, onset, end, "sweeps")
	if err != nil || len(own) == 0 {
		s.note("The device has no sweep to show.")
		return err
	}
	shown, err := s.compareWithNeighbour(ctx, own)
	if err != nil || f == nil {
		return err
	}
	if !shown.ok {
		shown = brightest(own)
	}
	earlier, err := s.sweeps(ctx, s.device, time.Time{}, onset.Add(-onsetMargin), "ok")
	if err != nil {
		return err
	}
	if !brightest(earlier).ok {
		// A fault that grew from the start is seen against the first days.
		if earlier, err = s.firstSweeps(ctx, own[len(own)-1].time); err != nil {
			return err
		}
		s.note("The fault is as old as the record, so there is no curve from before it. The earlier one is from the first days.")
	}
	if !shown.ok || !brightest(earlier).ok {
		s.note("The comparison with its own past needs an accepted sweep from each time, and one is missing.")
		return nil
	}
	curves, err := s.curves(ctx, (*pb.Outcome).GetTranslated, shown, brightest(earlier))
	s.response.During, s.response.Before = curves[0], curves[1]
	return err
}

// sweeps returns a device's sweeps, latest first, of the last searchedDays between two times that end on a day with some.
// counted is the column of the daily summaries that says whether a day has some.
func (s *search) sweeps(ctx context.Context, d *site.Device, from, until time.Time, counted string) ([]sweep, error) {
	var last time.Time
	where := s.ofDevice(d).And(counted+" > 0 AND last_sweep <= toDateTime(?)", max(until.Unix(), 0))
	query := "SELECT max(last_sweep) FROM ivstream.daily_rows WHERE " + where.SQL()
	if err := s.DB.QueryRow(ctx, query, where.Args()...).Scan(&last); err != nil {
		return nil, err
	}
	return s.between(ctx, d, max(from.UnixMicro(), last.AddDate(0, 0, -searchedDays).UnixMicro()), last.Add(time.Second).UnixMicro())
}

func (s *search) firstSweeps(ctx context.Context, before time.Time) ([]sweep, error) {
	var first time.Time
	where := s.ofDevice(s.device).And("ok > 0")
	query := "SELECT assumeNotNull(min(first_ok)) FROM ivstream.daily_rows WHERE " + where.SQL()
	if err := s.DB.QueryRow(ctx, query, where.Args()...).Scan(&first); err != nil {
		return nil, err
	}
	return s.between(ctx, s.device, first.UnixMicro(), min(first.AddDate(0, 0, searchedDays).UnixMicro(), before.UnixMicro()-1))
}

// between returns a device's sweeps between two times in µs since 1970, latest first.
func (s *search) between(ctx context.Context, d *site.Device, from, until int64) (all []sweep, err error) {
	where := s.ofDevice(d).Between(from, until).And("pmax IS NOT NULL")
	query := fmt.Sprintf(`SELECT sweep_id, time, toBool(status = '%s' AND NOT has(warnings, '%s')), ifNull(irradiance, 0), assumeNotNull(pmax)
		FROM ivstream.results WHERE %s ORDER BY time DESC LIMIT %d`, stc.OK, stc.CloudSuspected, where.SQL(), mostSweeps)
	err = s.DB.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		w := sweep{device: d.ID}
		err := rows.Scan(&w.id, &w.time, &w.ok, &w.irradiance, &w.pmax)
		all = append(all, w)
		return err
	})
	return all, err
}

// brightest returns the accepted sweep with the most light, or else any; the zero value if there is none.
func brightest(all []sweep) (best sweep) {
	for _, w := range all {
		if best.id == "" || w.ok && !best.ok || w.ok == best.ok && w.irradiance > best.irradiance {
			best = w
		}
	}
	return best
}

// translate reads a sweep by its device and time, which is much faster than the translator's search for its id.
func (s *search) translate(ctx context.Context, w sweep) (*pb.TranslateResponse, error) {
	at := w.time.UnixMicro()
	where := store.Where{}.And("site = ? AND device = ? AND sweep_id = ?", s.site.ID, w.device, w.id).Between(at, at)
	found, err := results.List(ctx, s.DB, where, "LIMIT 1")
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, status.Errorf(codes.NotFound, "the sweep %s was just retracted", w.id)
	}
	raw, err := results.SweepOf(ctx, s.DB, found[0])
	if err != nil {
		return nil, err
	}
	return pb.NewTranslatorServiceClient(s.Host.Self).Translate(ctx,
		&pb.TranslateRequest{Site: s.site.ID, Source: &pb.SweepSource{Sweep: raw}, WithCurves: true})
}

// curves returns one kind of curve of two sweeps, which it reads at the same time. A sweep may be the zero value.
// A curve that cannot be had is nil, with a note.
func (s *search) curves(ctx context.Context, pick func(*pb.Outcome) *pb.Curve, a, b sweep) (curves [2]*pb.EvidenceCurve, err error) {
	var answers [2]*pb.TranslateResponse
	var failures [2]error
	var reading sync.WaitGroup
	for k, w := range [...]sweep{a, b} {
		if w.id != "" {
			reading.Go(func() { answers[k], failures[k] = s.translate(ctx, w) })
		}
	}
	reading.Wait()
	for k, w := range [...]sweep{a, b} {
		switch {
		case status.Code(failures[k]) == codes.NotFound:
			s.note("A curve is missing: %s.", remote.Describe(failures[k]))
		case failures[k] != nil:
			return curves, failures[k]
		case answers[k] != nil:
			curves[k] = s.curveOf(w, answers[k], pick)
		}
	}
	return curves, nil
}

func (s *search) curveOf(w sweep, answer *pb.TranslateResponse, pick func(*pb.Outcome) *pb.Curve) *pb.EvidenceCurve {
	outcome := answer.GetOutcomes()[0]
	r, c := outcome.GetResult(), pick(outcome)
	if len(c.GetVoltage()) == 0 {
		const noCurve = "A curve is missing, since the tracer or the method gives key points only."
		if !slices.Contains(s.response.GetNotes(), noCurve) {
			s.note(noCurve)
		}
		return nil
	}
	pmax := r.GetPmaxStc()
	if c == outcome.GetMeasured() {
		pmax = r.GetPmax()
	}
	return &pb.EvidenceCurve{SweepId: w.id, Device: r.GetDevice(), Time: r.GetTime(), Curve: c, Pmax: pmax}
}
