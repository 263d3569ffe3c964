package web

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/draft"
	"github.com/ivstream/ivstream/internal/platform/auth"
)

// drafted is what some files hold, and a site file for them.
type drafted struct {
	draft.Overview
	// SiteFile can be applied as it is if the request had a datasheet.
	SiteFile string   `json:"site_file"`
	Refusals []string `json:"refusals"`
}

func (d *drafted) refuse(text string) {
	if len(d.Refusals) < messagesKept {
		d.Refusals = append(d.Refusals, text)
	}
}

// firstSite is the id of a site that is given none.
const firstSite = "my-site"

// draftSite does for the files of a form what 'ivstream init' does. It stores nothing, and opens no file of the server.
func draftSite(w http.ResponseWriter, r *http.Request) error {
	err := onlyParameters(r, "site", "device", "time", "timezone", "date_order", "isc",
		"voc", "imp", "vmp", "alpha", "beta", "gamma", "series")
	if err != nil {
		return err
	}
	if err := auth.CheckSite(r.Context(), cmp.Or(r.URL.Query().Get("site"), firstSite)); err != nil {
		return err
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxUploadBytes)
	answer, err := survey(r, r.URL.Query())
	if err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(answer)
	return nil
}

func survey(r *http.Request, query url.Values) (*drafted, error) {
	options, err := readingOptions(query)
	if err != nil {
		return nil, err
	}
	series, err := strconv.ParseUint(cmp.Or(query.Get("series"), "0"), 10, 16)
	if err != nil {
		return nil, errors.New("the modules in series must be a whole number")
	}
	d := draft.Draft{SiteID: cmp.Or(query.Get("site"), firstSite), Timezone: query.Get("timezone"), Module: draft.Module{
		Isc: query.Get("isc"), Voc: query.Get("voc"), Imp: query.Get("imp"), Vmp: query.Get("vmp"),
		Alpha: query.Get("alpha"), Beta: query.Get("beta"), Gamma: query.Get("gamma"), Series: int(series),
	}}
	options.Survey = &d.Survey.Records
	parts, err := r.MultipartReader()
	if err != nil {
		return nil, err
	}
	answer := &drafted{Refusals: []string{}}
	for part, err := parts.NextPart(); !errors.Is(err, io.EOF); part, err = parts.NextPart() {
		if err != nil {
			return nil, err
		}
		name := path.Base(strings.ToValidUTF8(cmp.Or(part.FileName(), "upload"), "?"))
		_, err = formats.ReadFrom(name, part, options, func(record formats.Record) error {
			problem := record.Err
			if problem == nil && record.Sweep != nil {
				problem = intake.CheckSweep(record.Sweep)
			}
			if problem != nil {
				answer.refuse(record.Place + ": " + problem.Error())
			} else if record.Sweep != nil {
				d.Survey.AddSweep(record.Sweep)
			}
			d.Survey.AddReadings(record.Frame.GetReadings())
			return r.Context().Err()
		})
		if err != nil {
			answer.refuse(err.Error())
		}
	}
	answer.Overview = d.Survey.Overview()
	answer.SiteFile, err = d.Write()
	return answer, err
}

// readingOptions returns how a request's files are to be read.
func readingOptions(query url.Values) (o formats.Options, err error) {
	err = o.Apply(formats.Mapping{Device: query.Get("device"), Timezone: query.Get("timezone"), DateOrder: query.Get("date_order")})
	if err == nil && query.Get("time") != "" {
		err = o.SetTime(query.Get("time"))
	}
	return o, err
}
