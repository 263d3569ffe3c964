package issued

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image"
	"image/draw"
	_ "image/jpeg" // a logo may be one
	"image/png"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/engine/evidence"
	"github.com/ivstream/ivstream/internal/report/document"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// PlainLogo returns a PNG or JPEG as the plain kind of PNG that a PDF can hold.
func PlainLogo(data []byte) ([]byte, error) {
	// maxSide is far more than 45 mm of print can show, and bounds the memory.
	const maxSide = 3000
	size, _, err := image.DecodeConfig(bytes.NewReader(data))
	if err != nil || len(data) > document.MaxLogoBytes || max(size.Width, size.Height) > maxSide || min(size.Width, size.Height) == 0 {
		return nil, errors.New("the logo must be a PNG or JPEG of at most 1 MiB, and 3,000 pixels a side")
	}
	given, _, err := image.Decode(bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("the logo is damaged: %w", err)
	}
	plain := image.NewRGBA(given.Bounds())
	draw.Draw(plain, plain.Bounds(), image.White, image.Point{}, draw.Src)
	draw.Draw(plain, plain.Bounds(), given, given.Bounds().Min, draw.Over)
	var encoded bytes.Buffer
	err = png.Encode(&encoded, plain)
	return encoded.Bytes(), err
}

// Conclusion returns a document's own conclusions before its details.
func Conclusion(d *document.Document) string {
	var said []string
	for _, b := range d.Blocks {
		if b.Strong && len(said) < 2 {
			said = append(said, b.Text)
		}
	}
	return strings.Join(said, " ")
}

// Headed returns a document as it is issued, with its number, parties and signatures.
func Headed(content *document.Document, r *pb.IssuedReport, logo []byte, zone *time.Location) *document.Document {
	signed := func(s *pb.Signature) string {
		if s == nil {
			return "nobody yet"
		}
		return s.GetAuthor() + ", " + s.GetTime().AsTime().In(zone).Format("2006-01-02 15:04 -07:00")
	}
	d, head := *content, r.GetLetterhead()
	d.Title, d.Footer, d.Logo = d.Title+" "+r.GetNumber(), r.GetNumber()+". "+d.Footer, logo
	var top []document.Block
	if r.GetApproved() == nil {
		d.Footer = "DRAFT " + d.Footer
		top = append(top, document.Block{Text: "Draft: this report is not approved.", Strong: true})
	}
	facts := [][]string{
		nil, {"Laboratory", head.GetLaboratory()}, {"Customer", head.GetCustomer()}, {"Job", head.GetJob()},
		{"Prepared by", signed(r.GetPrepared())}, {"Approved by", signed(r.GetApproved())},
		{"Replaces", r.GetReplaces()}, {"Reason", r.GetReason()}, {"What changed", strings.Join(r.GetChanges(), "\n")},
	}
	facts = slices.DeleteFunc(facts, func(row []string) bool { return row != nil && row[1] == "" })
	scope := document.Block{Text: "The results relate only to the items measured. This report claims no accreditation."}
	d.Blocks = slices.Concat(top, []document.Block{{Table: facts}, scope}, d.Blocks)
	return &d
}

// headlines word the figures of a verdict whose change an amendment states.
var headlines = map[string]string{
	"verdict": "the verdict", "pmax_stc": "the power at STC (W)", "u_pmax_stc": "its standard uncertainty (W)",
	"limit": "the limit (W)", "sweeps": "the number of sweeps",
}

// Changes says what an amendment changes against the report that it replaces.
func Changes(before, after *pb.Letterhead, was, now evidence.Figures) (changes []string) {
	// mostListed fills a third of a page.
	const mostListed = 20
	note := func(what, was, now string) {
		if was != now {
			changes = append(changes, fmt.Sprintf("%s was %s, and is now %s.", what, cmp.Or(was, "not given"), cmp.Or(now, "not given")))
		}
	}
	note("The laboratory", before.GetLaboratory(), after.GetLaboratory())
	note("The customer", before.GetCustomer(), after.GetCustomer())
	note("The job", before.GetJob(), after.GetJob())
	differences := was.Differences(now)
	// Verdicts come first, so that a long list loses none of them.
	for _, name := range []string{"verdict", "pmax_stc", "u_pmax_stc", "limit", "sweeps"} {
		for _, d := range differences {
			if rest, isVerdict := strings.CutPrefix(d.Name, "verdict/"); isVerdict && path.Base(rest) == name {
				note(strings.TrimSuffix(rest, "/"+name)+": "+headlines[name], rounded(d.Stated), rounded(d.Found))
			}
		}
	}
	switch {
	case len(changes) > mostListed:
		return append(changes[:mostListed], fmt.Sprintf("%d more of these figures changed.", len(changes)-mostListed))
	case len(differences) == 0:
		return append(changes, "No figure changed.")
	case len(changes) == 0:
		return []string{"Only details of the final values or the budget changed."}
	}
	return changes
}

func rounded(figure string) string {
	x, err := strconv.ParseFloat(figure, 64)
	if err != nil {
		return strings.ReplaceAll(figure, "_", " ")
	}
	const digits = 5
	return strconv.FormatFloat(x, 'g', digits, 64)
}
