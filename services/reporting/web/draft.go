package web

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/engine/draft"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/registry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// drafted is what some files hold, and a site file for them.
type drafted struct {
	draft.Overview
	// SiteFile can be applied as it is if the request had a datasheet.
	SiteFile string   `json:"site_file"`
	Refusals []string `json:"refusals"`
	// BasedOn is the version of the registry that an extended site file began from.
	BasedOn uint64 `json:"based_on,omitempty"`
}

func (d *drafted) refuse(text string) {
	if len(d.Refusals) < messagesKept {
		d.Refusals = append(d.Refusals, text)
	}
}

// firstSite is the id of a site that is given none.
const firstSite = "my-site"

// draftSite does for the files of a form what 'ivstream init' does. It stores nothing, and opens no file of the server.
func (t transfers) draftSite(w http.ResponseWriter, r *http.Request) error {
	err := onlyParameters(r, append([]string{
		"site", "extend", "isc", "voc", "imp", "vmp", "pmax", "alpha", "beta", "gamma", "series",
	}, readingParameters...)...)
	if err != nil {
		return err
	}
	query := r.URL.Query()
	if err := auth.CheckSite(r.Context(), cmp.Or(query.Get("site"), firstSite)); err != nil {
		return err
	}
	s, err := newSurvey(query)
	if err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	if query.Get("extend") == "true" {
		if err := s.extend(r.Context(), t.api); err != nil {
			return err
		}
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxUploadBytes)
	if err := s.readForm(r); err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	if err := s.finish(); err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	for k, refusal := range s.answer.Refusals {
		s.answer.Refusals[k] = worded(r, refusal)
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(s.answer)
	return nil
}

// survey is a request for a draft, at work.
type survey struct {
	draft   draft.Draft
	options formats.Options
	// extended is the site that the records are to be mapped in, or nil for a new one. names are its devices, by their inputs' ids.
	extended *registry.Version
	names    map[string]string
	answer   drafted
}

func newSurvey(query url.Values) (*survey, error) {
	options, err := readingOptions(query)
	if err != nil {
		return nil, err
	}
	series, err := strconv.ParseUint(cmp.Or(query.Get("series"), "0"), 10, 16)
	if err != nil {
		return nil, errors.New("the modules in series must be a whole number")
	}
	s := &survey{options: options, answer: drafted{Refusals: []string{}}}
	s.draft = draft.Draft{SiteID: cmp.Or(query.Get("site"), firstSite), Timezone: query.Get("timezone"), Files: site.Files{}}
	s.draft.Module = draft.Module{
		Isc: query.Get("isc"), Voc: query.Get("voc"), Imp: query.Get("imp"), Vmp: query.Get("vmp"), Pmax: query.Get("pmax"),
		Alpha: query.Get("alpha"), Beta: query.Get("beta"), Gamma: query.Get("gamma"), Series: int(series),
	}
	s.options.Survey = &s.draft.Survey.Records
	return s, nil
}

// extend makes the draft an edit of the site's present file.
func (s *survey) extend(ctx context.Context, api grpc.ClientConnInterface) error {
	stored, err := pb.NewCalibrationServiceClient(api).GetRegistry(ctx, &pb.GetRegistryRequest{Site: s.draft.SiteID})
	if err != nil {
		return err
	}
	s.extended, err = registry.Compile("the site file", stored.GetRegistry(), nil)
	if err != nil {
		return err
	}
	s.options = s.extended.Site.WithSensors(s.options)
	s.options.Timezone = cmp.Or(s.options.Timezone, s.extended.Site.Location)
	s.answer.BasedOn = s.extended.Number()
	return nil
}

func (s *survey) readForm(r *http.Request) error {
	parts, err := r.MultipartReader()
	if err != nil {
		return err
	}
	for part, err := parts.NextPart(); !errors.Is(err, io.EOF); part, err = parts.NextPart() {
		if err != nil {
			return err
		}
		name := path.Base(strings.ToValidUTF8(cmp.Or(part.FileName(), "upload"), "?"))
		switch part.FormName() {
		case "module":
			s.draft.Module.File, s.draft.ModulePath = name, name
			clear(s.draft.Files)
			s.draft.Files[name], err = io.ReadAll(io.LimitReader(part, site.MaxBytes+1))
		case "names":
			err = json.NewDecoder(io.LimitReader(part, site.MaxBytes)).Decode(&s.names)
		default:
			s.readFile(r.Context(), name, part)
		}
		if err != nil {
			return fmt.Errorf("the form's part %q: %w", part.FormName(), err)
		}
	}
	return nil
}

func (s *survey) readFile(ctx context.Context, name string, file io.Reader) {
	found := &s.draft.Survey
	_, err := formats.ReadFrom(name, file, s.options, func(record formats.Record) error {
		problem := record.Err
		if problem == nil && record.Sweep != nil {
			problem = intake.CheckSweep(record.Sweep)
		}
		if problem != nil {
			s.answer.refuse(record.Place + ": " + problem.Error())
		} else if record.Sweep != nil {
			found.AddSweep(record.Sweep)
			found.Locate(record.Sweep.GetDevice(), record.Location)
			found.Count(record.Sweep.GetDevice(), record.Series, record.Parallel)
		}
		found.AddReadings(record.Frame.GetReadings())
		return ctx.Err()
	})
	if err != nil {
		s.answer.refuse(err.Error())
	}
}

func (s *survey) finish() (err error) {
	s.answer.Overview = s.draft.Survey.Overview()
	if s.extended == nil {
		s.answer.SiteFile, err = s.draft.Write()
	} else {
		s.answer.SiteFile, err = s.draft.Extend(s.extended.Site, s.extended.Registry.GetText(), s.names)
	}
	return err
}

// readingParameters are those that readingOptions reads.
var readingParameters = []string{"device", "default_device", "time", "timezone", "date_order", "voltage_column", "current_column"}

// readingOptions returns how a request's files are to be read.
func readingOptions(query url.Values) (o formats.Options, err error) {
	m := formats.Mapping{
		Device: cmp.Or(query.Get("device"), query.Get("default_device")), Timezone: query.Get("timezone"), DateOrder: query.Get("date_order"),
		Columns: map[string]string{},
	}
	for _, role := range []string{"voltage", "current"} {
		if heading := query.Get(role + "_column"); heading != "" {
			m.Columns[role] = heading
		}
	}
	o.OwnDeviceFirst = query.Get("device") == ""
	err = o.Apply(m)
	if err == nil && query.Get("time") != "" {
		err = o.SetTime(query.Get("time"))
	}
	return o, err
}
