package named

import (
	"maps"

	"github.com/ivstream/ivstream/internal/ingest/guess"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// declared is the format that a profile declares.
type declared struct{ *mapping.Profile }

// Describe gives the profile's name, title and tests.
func (p declared) Describe() mapping.Description { return p.About }

func (p declared) Matches(f *reader.File) bool { return f.SheetsBearing(p.Signature...) != nil }

func (p declared) Read(f *reader.File) error {
	if p.PointsAfter != nil {
		return p.readBlocks(f)
	}
	pinned := *f.Options
	pinned.Profile = p.Profile
	pinned.Columns = maps.Clone(p.Columns)
	for r, names := range p.Lines {
		pinned.Columns[string(r)] = names[0]
	}
	maps.Copy(pinned.Columns, f.Options.Columns)
	f.Options = &pinned
	return guess.ReadTables(f)
}
