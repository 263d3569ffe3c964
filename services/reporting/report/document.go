// Package report builds the reports on devices and plants, and renders them as PDF or HTML.
package report

import (
	"context"
	"fmt"
	"io"
	"time"

	"gonum.org/v1/plot"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/evidence"
	"github.com/ivstream/ivstream/internal/platform/remote"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/render/advice"
	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

// Document is a report, before it is given a format.
type Document struct {
	Title, Subtitle, Footer string
	Blocks                  []Block
	// Sheet is the document as one table for a spreadsheet, with its header first; nil if it is no such list.
	Sheet       [][]Cell
	Attachments []Attachment
	// Logo is a PNG for the head of the PDF, or nil.
	Logo []byte
	// Statement is what its evidence is gathered for; nil if this kind of report has none.
	Statement *evidence.Statement `json:"-"`
}

// Block is one of a heading, a paragraph, a table and a row of charts.
type Block struct {
	Heading, Text string
	// Strong sets the paragraph off as a conclusion.
	Strong bool
	// Table has its header as the first row. With an empty header it is a list of names and values.
	Table  [][]string
	Charts []*plot.Plot
	// Pictures are charts that [Document.Freeze] has drawn, as PNG.
	Pictures [][]byte
}

// Formats holds the renderer of each format.
var Formats = map[string]func(io.Writer, *Document) error{"pdf": writePDF, "html": writeHTML}

// Worklist is the kind of report that also has a Sheet.
const Worklist = "worklist"

// builder gathers a report. It asks the other services through the API, with the caller's token.
type builder struct {
	service.Deps
	Document
	ctx     context.Context
	request *pb.ReportRequest
	version *registry.Version
	site    string
}

// Build gathers the report that a request asks for. Its errors are fit for gRPC.
func Build(ctx context.Context, deps service.Deps, r *pb.ReportRequest) (*Document, error) {
	b := &builder{Deps: deps, ctx: ctx, request: r}
	build := map[string]func() error{
		"module": b.ofOneCut(b.module), "characterisation": b.characterisation, "plant": b.ofOneCut(b.plant),
		"warranty": b.ofOneCut(b.warranty), "monthly": b.monthly, Worklist: b.worklist,
	}[r.GetKind()]
	if build == nil {
		return nil, status.Errorf(codes.InvalidArgument,
			"there is no report %q: use module, characterisation, plant, warranty, monthly or worklist", r.GetKind())
	}
	var err error
	if b.version, err = deps.Registry.Current(ctx, r.GetSite()); err != nil {
		return nil, err
	}
	if err := b.version.Site.CheckLocation(r.GetFilter().GetLocation()); err != nil {
		return nil, status.Error(codes.NotFound, err.Error())
	}
	b.site = b.version.Registry.GetSite()
	b.Footer = fmt.Sprintf("Made by ivstream on %s from version %d of the site's registry.", b.when(timestamppb.Now()), b.version.Number())
	return &b.Document, build()
}

func (d *Document) heading(text string) { d.Blocks = append(d.Blocks, Block{Heading: text}) }

// say adds a paragraph. A report's reader has no command line, so the services' advice on flags is left out.
func (d *Document) say(format string, args ...any) {
	d.Blocks = append(d.Blocks, Block{Text: advice.WithoutCommands(fmt.Sprintf(format, args...))})
}

// notes adds the services' notes, with their codes in words.
func (d *Document) notes(notes []string) {
	for _, note := range notes {
		d.say("%s", withoutCodes(note))
	}
}

func (d *Document) conclude(format string, args ...any) {
	d.Blocks = append(d.Blocks, Block{Text: fmt.Sprintf(format, args...), Strong: true})
}

func (d *Document) table(rows ...[]string) { d.Blocks = append(d.Blocks, Block{Table: rows}) }

func (d *Document) facts(rows ...[]string) { d.table(append([][]string{nil}, rows...)...) }

func (d *Document) charts(charts ...*plot.Plot) { d.Blocks = append(d.Blocks, Block{Charts: charts}) }

// isRefusal reports whether an error says that the data cannot give an answer.
func isRefusal(err error) bool {
	code := status.Code(err)
	return code == codes.FailedPrecondition || code == codes.InvalidArgument || code == codes.NotFound
}

// optional turns an answer that the data cannot give into a sentence, and passes any other error on.
func (b *builder) optional(what string, err error) (given bool, _ error) {
	if isRefusal(err) {
		b.say("%s cannot be given: %s.", what, remote.Describe(err))
		return false, nil
	}
	return err == nil, err
}

func (b *builder) local(t *timestamppb.Timestamp) time.Time {
	return t.AsTime().In(summary.Zone(b.version))
}

// date returns the day of a time at the site. A plain date is stored as midnight in UTC, and stays the day that was entered.
func (b *builder) date(t *timestamppb.Timestamp) string {
	if utc := t.AsTime(); utc.Equal(utc.Truncate(24 * time.Hour)) {
		return utc.Format(time.DateOnly)
	}
	return b.local(t).Format(time.DateOnly)
}

func (b *builder) when(t *timestamppb.Timestamp) string {
	return b.local(t).Format("2006-01-02 15:04 -07:00")
}

func number(x *float64, format string) string {
	if x == nil {
		return "–"
	}
	return fmt.Sprintf(format, *x)
}
