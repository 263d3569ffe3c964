package reader

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/ivstream/ivstream/internal/ingest/container"
)

const (
	// maxNeighbours is how many files of a folder are asked for the order of their dates, spread evenly over its names.
	maxNeighbours = 200
	// maxNeighbourBytes is the size of the largest file that is asked.
	maxNeighbourBytes = 1 << 20
)

// DateOrder returns a function that finds, once, the order of day and month in a sheet: from the options, the sheet itself,
// the files of its format beside it, or else the format's usual order, which may be "".
func (f *File) DateOrder(sh container.Sheet, separator byte, usual string) func() string {
	return sync.OnceValue(func() string {
		if f.Options.DateOrder != "" {
			return f.Options.DateOrder
		}
		if order := container.DateOrder(sh, separator); order != "" {
			return order
		}
		order, source := f.orderBeside()
		if order == "" {
			order, source = usual, "is usual in the format "+f.Format.Describe().Name
		}
		if first := map[string]string{"dmy": "day", "mdy": "month"}[order]; first != "" {
			f.Out.Notice(sh.Place, fmt.Sprintf("the dates are read with the %s first, as %s; --date-order chooses otherwise", first, source))
		}
		return order
	})
}

// orderBeside returns the order of dates on which the neighbours of the same named format agree, and the words that name one.
// Two files that were only guessed, or only have the canonical names, need not come from one instrument.
func (f *File) orderBeside() (order, source string) {
	if f.In.Folder == "" || f.Format.Describe().Generic {
		return "", ""
	}
	for _, folder := range append([]string{f.In.Folder}, f.Options.Neighbours...) {
		for _, path := range neighboursIn(folder, filepath.Ext(f.In.Name)) {
			shown := f.orderIn(path)
			if shown != "" && order != "" && shown != order {
				return "", ""
			}
			if shown != "" && order == "" {
				order, source = shown, "in "+filepath.Base(path)+" beside it"
			}
		}
	}
	return order, source
}

func neighboursIn(folder, extension string) (paths []string) {
	entries, _ := os.ReadDir(folder) // a folder that cannot be listed shows nothing
	entries = slices.DeleteFunc(entries, func(e os.DirEntry) bool {
		return !e.Type().IsRegular() || !container.IsDataFile(e.Name()) || !strings.EqualFold(filepath.Ext(e.Name()), extension)
	})
	n := min(len(entries), maxNeighbours)
	for k := range n {
		paths = append(paths, filepath.Join(folder, entries[k*len(entries)/n].Name()))
	}
	return paths
}

// orderIn returns the order of dates that another file of the same format shows, or "".
func (f *File) orderIn(path string) string {
	in, err := container.OpenPath(path)
	if err != nil {
		return ""
	}
	defer in.Close()
	if in.Size > maxNeighbourBytes {
		return ""
	}
	b, err := f.Options.Open(in)
	if err != nil {
		return ""
	}
	defer b.Close()
	if !f.Format.Matches(&File{In: in, Book: b, Options: f.Options}) {
		return ""
	}
	for _, sh := range b.Sheets {
		for _, separator := range sh.Separators {
			if order := container.DateOrder(sh, separator); order != "" {
				return order
			}
		}
	}
	return ""
}
