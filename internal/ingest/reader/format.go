// Package reader is what the reader of every [Format] stands on: the opened [File] with its signature, and the [Emitter],
// which converts each sweep's units, tests it against the file's own key points, and passes it on.
package reader

import (
	"fmt"

	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
)

// Format is one kind of file. Its reader stands on the package's lower half: encodings, numbers, times, units and workbooks.
type Format interface {
	// Describe gives its name and what it was tested on.
	Describe() mapping.Description
	// Matches reports whether a file bears the format's signature.
	Matches(f *File) bool
	// Read passes the file's records on.
	Read(f *File) error
}

// File is an opened file, with the options for reading it and the place for its records.
type File struct {
	In      container.Input
	Book    *container.Book
	Options *mapping.Options
	Out     *output
	// Format is the one that reads it, once that is known.
	Format Format
	// heads keeps the first rows of each sheet, under each separator.
	heads map[headKey]head
}

// NotOfFormat is the error for a file that lacks a part which its format must have.
func (f *File) NotOfFormat(lack string) error {
	return fmt.Errorf("%s: it cannot be read in the format %s: %s", f.In.Name, f.Format.Describe().Name, lack)
}
