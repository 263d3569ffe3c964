// Package importer reads files and submits what they hold, whether they come
// from the command line, an upload or a watched folder.
package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"

	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/registry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// A request is sent when it holds this many numbers or records.
const (
	requestNumbers = 200_000
	requestRecords = 2000
)

// Summary counts what became of a file.
type Summary struct {
	File      string `json:"file"`
	New       int    `json:"new"`
	Duplicate int    `json:"duplicate"`
	Frames    int    `json:"frames"`
	Refused   int    `json:"refused"`
	Records   int    `json:"records"`
	// Import is the import's id, or "" if nothing was stored under one.
	Import string `json:"import,omitempty"`
}

// Importer submits files. Its fields are set before the first import.
type Importer struct {
	// Submit returns once a request is on disk.
	Submit func(context.Context, *pb.SubmitRequest) (*pb.SubmitResponse, error)
	// Sites are the sites that the data can belong to. They give the time zones and the sensors' columns.
	Sites registry.Snapshot
	// Site, if set, is the site that all data belongs to. It need not have been applied.
	Site    string
	Options formats.Options
	// Checksum, if set, makes each file an import, which can be listed and retracted. It is called once the file is read.
	Checksum func() string
	// Replaces says that the files correct stored data. See [Replace].
	Replaces bool
	// Report is told of each refusal, and of each notice that something was assumed or left out.
	Report func(place, message string, refused bool)
}

// FetchSites asks a server for the sites that its caller may send to.
func FetchSites(ctx context.Context, conn grpc.ClientConnInterface, site string) (registry.Snapshot, error) {
	routes, err := pb.NewAcquisitionServiceClient(conn).Route(ctx, &pb.RouteRequest{Site: site})
	if err != nil {
		return nil, err
	}
	sites := registry.Snapshot{}
	for _, route := range routes.GetSites() {
		stored := &pb.Registry{Site: route.GetSite(), Version: 1, Text: route.GetText(), Files: route.GetFiles()}
		sites[route.GetSite()], err = registry.Compile("the server's site "+route.GetSite(), stored, nil)
		if err != nil {
			return nil, fmt.Errorf("%w; is the server a newer release?", err)
		}
	}
	return sites, nil
}

// ReaderOptions returns Options with what the sites know.
func (im *Importer) ReaderOptions() formats.Options {
	sites := im.Sites.Only(func(id string) bool { return im.Site == "" || id == im.Site })
	o := im.Options
	o.Zone = func(id string) *time.Location {
		if home, err := sites.Home(id); err == nil {
			return home.Site.Location
		}
		return nil
	}
	for _, id := range sites.IDs() {
		o = sites[id].Site.WithSensors(o)
	}
	return o
}

// Source reads one file: formats.Read or formats.ReadFrom with the file bound.
type Source func(formats.Options, func(formats.Record) error) (formats.Layout, error)

// Import submits a file. What was read before an error is still submitted, and the summary counts only what was confirmed.
func (im *Importer) Import(ctx context.Context, name string, read Source) (Summary, error) {
	run := &run{Importer: im, ctx: ctx, summary: Summary{File: name}, noticed: map[string]bool{}}
	if im.Checksum != nil {
		run.record = &pb.Import{Id: NewID(), File: strings.ToValidUTF8(name, "?"), Replaces: im.Replaces}
	}
	_, readErr := read(im.ReaderOptions(), run.take)
	if run.failed != nil {
		return run.summary, run.failed
	}
	if run.record != nil {
		run.record.Checksum = im.Checksum()
	}
	sendErr := run.flush()
	return run.summary, errors.Join(readErr, sendErr)
}

type run struct {
	*Importer
	ctx     context.Context
	summary Summary
	failed  error
	record  *pb.Import
	// noticed holds the server's notices so far, which each request repeats.
	noticed map[string]bool

	request                               pb.SubmitRequest
	sweepPlaces, framePlaces, tablePlaces []string
	// tally counts the records that are confirmed.
	tally   intake.Tally
	numbers int
}

func (r *run) take(record formats.Record) error {
	// A full request is sent only when more data follows, so that the last one, which has the checksum, is never empty.
	isData := record.Err == nil && record.Notice == ""
	if isData && (r.numbers >= requestNumbers || len(r.sweepPlaces)+len(r.framePlaces) >= requestRecords) {
		if r.failed = r.flush(); r.failed != nil {
			return r.failed
		}
	}
	switch {
	case record.Err != nil:
		r.refuse(record.Place, record.Err.Error())
	case record.Notice != "":
		r.Report(record.Place, record.Notice, false)
	case record.Sweep != nil:
		r.request.Sweeps, r.sweepPlaces = append(r.request.Sweeps, record.Sweep), append(r.sweepPlaces, record.Place)
		r.numbers += 2*len(record.Sweep.GetVoltage()) + 4*len(record.Sweep.GetReadings())
	case record.Frame != nil:
		r.request.Frames, r.framePlaces = append(r.request.Frames, record.Frame), append(r.framePlaces, record.Place)
		r.numbers += 4 * len(record.Frame.GetReadings())
	case record.Table != nil:
		r.request.Tables, r.tablePlaces = append(r.request.Tables, record.Table), append(r.tablePlaces, record.Place)
		r.numbers += (len(record.Table.GetTimes()) + 3) * (len(record.Table.GetColumns()) + 1)
	}
	return nil
}

func (r *run) refuse(place, reason string) {
	r.summary.Refused++
	r.Report(place, reason, true)
}

func (r *run) flush() error {
	if len(r.sweepPlaces)+len(r.framePlaces)+len(r.tablePlaces) == 0 {
		return nil
	}
	r.request.Site, r.request.CountDuplicates, r.request.PartOf = r.Site, true, r.record
	response, err := r.Submit(r.ctx, &r.request)
	if err != nil {
		return fmt.Errorf("%s was not stored whole, so import it again: %w", r.summary.File, err)
	}
	r.summary.New += int(response.GetNewSweeps())
	r.summary.Duplicate += int(response.GetDuplicateSweeps())
	r.summary.Frames += int(response.GetFrames())
	for k, table := range r.request.GetTables() {
		if !slices.ContainsFunc(response.GetRefusedTables(), func(refusal *pb.Refusal) bool { return int(refusal.GetIndex()) == k }) {
			r.tally.Add(table)
		}
	}
	r.summary.Records = r.tally.Records()
	if r.summary.New+r.summary.Duplicate+r.summary.Frames > 0 || len(r.tablePlaces) > len(response.GetRefusedTables()) {
		r.summary.Import = r.record.GetId()
	}
	for _, notice := range response.GetNotices() {
		if !r.noticed[notice] {
			r.noticed[notice] = true
			r.Report(cmp.Or(r.summary.File, "the data"), notice, false)
		}
	}
	for _, refusal := range response.GetRefusedSweeps() {
		r.refuse(r.sweepPlaces[refusal.GetIndex()], refusal.GetReason())
	}
	for _, refusal := range response.GetRefusedFrames() {
		r.refuse(r.framePlaces[refusal.GetIndex()], refusal.GetReason())
	}
	for _, refusal := range response.GetRefusedTables() {
		r.refuse(r.tablePlaces[refusal.GetIndex()], refusal.GetReason())
	}
	r.request.Reset()
	r.sweepPlaces, r.framePlaces, r.tablePlaces, r.numbers = r.sweepPlaces[:0], r.framePlaces[:0], r.tablePlaces[:0], 0
	return nil
}
