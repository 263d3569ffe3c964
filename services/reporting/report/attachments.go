package report

import (
	"fmt"
	"net/url"
	"slices"

	"github.com/ivstream/ivstream/internal/engine/evidence"
	"github.com/ivstream/ivstream/internal/report/document"
	"github.com/ivstream/ivstream/internal/report/wording"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// attach adds the PDFs of those certificates that have one.
func (b *builder) attach(standings []*pb.Standing) error {
	var numbers []string
	for _, s := range standings {
		c := s.GetCertificate()
		// The PDF may have come after the version that a result was computed under.
		if entry := b.version.Engine.Ledger().Entry(c.GetNumber()); entry != nil {
			c = entry.Certificate
		}
		if c.GetDocumentSha256() == "" || slices.Contains(numbers, c.GetNumber()) {
			continue
		}
		file := document.Attachment{Name: "certificate-" + url.QueryEscape(c.GetNumber()) + ".pdf"}
		const query = "SELECT data FROM ivstream.attachment_rows WHERE site = ? AND sha256 = ? LIMIT 1"
		if err := b.DB.QueryRow(b.ctx, query, b.site, c.GetDocumentSha256()).Scan(&file.Data); err != nil {
			return fmt.Errorf("read the PDF of certificate %q: %w", c.GetNumber(), err)
		}
		numbers, b.Attachments = append(numbers, c.GetNumber()), append(b.Attachments, file)
	}
	if len(numbers) > 0 {
		b.Say("The PDF of this report has these certificates as attachments: %s.", wording.Listed(numbers))
	}
	return nil
}

// state begins the record of what the report states, for its evidence.
func (b *builder) state(kind string, decision *pb.DecideRequest) {
	b.Statement = &evidence.Statement{Kind: kind, Version: b.version, Decision: decision, Figures: evidence.Figures{}}
}
