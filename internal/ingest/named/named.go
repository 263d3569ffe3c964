// Package named holds the formats that a signature tells: some in Go, and the rest declared in profiles/.
package named

import (
	"embed"
	"fmt"
	"io/fs"
	"sync"

	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

//go:embed profiles/*.yaml
var profileFiles embed.FS

var builtIn = sync.OnceValue(func() []reader.Format {
	all := []reader.Format{canonical{}, htIV600{}, sintonFMT{}, hzbJSON{}}
	names, _ := fs.Glob(profileFiles, "profiles/*.yaml") // the pattern is valid
	for _, name := range names {
		text, _ := profileFiles.ReadFile(name) // it is embedded
		p, err := mapping.ParseProfile(text)
		if err != nil {
			panic(fmt.Sprintf("%s: %v", name, err))
		}
		all = append(all, declared{p})
	}
	return all
})

// All returns the formats of the user's profiles, and then the built-in ones, in the order in which they are tried.
func All(profiles []*mapping.Profile) (all []reader.Format) {
	for _, p := range profiles {
		all = append(all, declared{p})
	}
	return append(all, builtIn()...)
}
