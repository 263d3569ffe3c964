package records

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// message is the JSON of one or more of the API's RecordTable.
type message struct{}

func (message) Describe() mapping.Description {
	return mapping.Description{Name: "record-table", Title: "The API's RecordTable, in JSON", Tested: "simulated files only", Generic: true}
}

var messageStart = regexp.MustCompile(`^\W*\{\s*(?:"site"\s*:\s*"[^"]*"\s*,\s*)?"(?:times"\s*:\s*\[|columns"\s*:\s*\[\s*\{)`)

func (message) Matches(f *reader.File) bool {
	if !f.Book.IsJSON() || !bytes.Contains(f.Book.Start, []byte(`s"`)) || !messageStart.Match(f.Book.Start) {
		return false
	}
	text, err := f.Book.Whole()
	return err == nil && strings.Contains(text, `"columns"`) && strings.Contains(text, `"quantity"`)
}

func (message) Read(f *reader.File) error {
	text, err := f.Book.Whole()
	if err != nil {
		return fmt.Errorf("%s: %w", f.In.Name, err)
	}
	f.Out.Layout.Kind, f.Out.Layout.Format = reader.OperatingRecords, f.Book.Describe(0)
	decoder := json.NewDecoder(strings.NewReader(strings.TrimPrefix(text, "\ufeff")))
	for n := 1; decoder.More() && f.Out.Err == nil; n++ {
		place := fmt.Sprintf("%s: table %d", f.In.Name, n)
		var raw json.RawMessage
		if err := decoder.Decode(&raw); err != nil {
			return fmt.Errorf("%s: %w", place, err)
		}
		table := &pb.RecordTable{}
		if err := protojson.Unmarshal(raw, table); err != nil {
			f.Out.Send(reader.Record{Place: place, Err: fmt.Errorf(`it is no RecordTable, which has "NaN" for a missing value: %w`, err)})
		} else if err := intake.CheckTable(table); err != nil {
			f.Out.Send(reader.Record{Place: place, Err: err})
		} else {
			f.Out.Send(reader.Record{Place: place, Table: table})
		}
	}
	return nil
}
