// Package formats reads sweeps, sensor frames and operating records from the files that tracers,
// loggers and spreadsheets write, and says so whenever it has to assume something.
//
// Package container makes rows of a file. The first format of package named whose signature it bears reads them,
// or else package records if it has operating records, or else package guess.
package formats

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/guess"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/named"
	"github.com/ivstream/ivstream/internal/ingest/reader"
	"github.com/ivstream/ivstream/internal/ingest/records"
)

// All returns the formats in the order in which they are tried. The guesser is last, and takes any file.
func All() []reader.Format { return withProfiles(nil) }

// withProfiles is All after the user's own formats. Records come before a Campbell logger's table, which may hold them.
func withProfiles(profiles []*mapping.Profile) []reader.Format {
	all := named.All(profiles)
	at := len(profiles) + slices.IndexFunc(all[len(profiles):], func(format reader.Format) bool { return format.Describe().Name == "toa5" })
	return slices.Concat(all[:at], records.Formats(), all[at:], []reader.Format{guess.Format{}})
}

// formatNamed returns the format that --input-format means.
func formatNamed(all []reader.Format, name string) (reader.Format, error) {
	var known []string
	for _, format := range all {
		if strings.EqualFold(format.Describe().Name, name) {
			return format, nil
		}
		known = append(known, format.Describe().Name)
	}
	return nil, fmt.Errorf("the input format %q is not one of %s", name, strings.Join(known, ", "))
}

// choose returns the format that the options force, or else the first whose signature the file bears.
func choose(f *reader.File) (reader.Format, error) {
	all := withProfiles(f.Options.Profiles)
	if f.Options.InputFormat != "" {
		return formatNamed(all, f.Options.InputFormat)
	}
	return all[slices.IndexFunc(all, func(format reader.Format) bool { return format.Matches(f) })], nil
}

// Expand replaces each folder by the data files under it, in order of name.
// Other paths are kept as they are, so that Read reports one that is missing.
func Expand(paths []string) ([]string, error) {
	var files []string
	var errs []error
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil || !info.IsDir() {
			files = append(files, path)
			continue
		}
		before, root := len(files), filepath.Clean(path)+string(filepath.Separator)
		errs = append(errs, filepath.WalkDir(root, func(p string, d fs.DirEntry, err error) error {
			switch {
			case err != nil:
				errs = append(errs, err)
			case d.IsDir() && p != root && strings.HasPrefix(d.Name(), "."):
				return filepath.SkipDir
			case !d.IsDir() && container.IsDataFile(d.Name()):
				files = append(files, p)
			}
			return nil
		}))
		if len(files) == before {
			errs = append(errs, fmt.Errorf("%s: the folder holds no data files", path))
		}
	}
	return files, errors.Join(errs...)
}

// Read passes each record of a file to yield, in order, in bounded memory.
// Sweeps and frames have passed package intake's checks, and have no id or site.
// The path "-" is standard input. An error from yield ends the reading and is returned.
func Read(path string, o Options, yield func(Record) error) (Layout, error) {
	in, err := container.OpenPath(path)
	if err != nil {
		return Layout{File: path}, err
	}
	defer in.Close()
	return read(in, o, yield)
}

// ReadFrom is Read for a stream. One of more than 4 MiB passes through a temporary file.
func ReadFrom(name string, r io.Reader, o Options, yield func(Record) error) (Layout, error) {
	in, err := container.Spool(name, r)
	if err != nil {
		return Layout{File: name}, err
	}
	defer in.Close()
	return read(in, o, yield)
}

func read(in container.Input, o Options, yield func(Record) error) (Layout, error) {
	out := reader.NewOutput(in.Name, yield)
	book, err := o.Open(in)
	if err != nil {
		return out.Layout, fmt.Errorf("%s: %w", in.Name, err)
	}
	defer book.Close()

	f := &reader.File{In: in, Book: book, Options: &o, Out: out}
	if f.Format, err = choose(f); err != nil {
		return out.Layout, err
	}
	out.Layout.InputFormat = f.Format.Describe().Name
	if err := f.Format.Read(f); err != nil {
		return out.Layout, err
	}
	if book.Legacy {
		out.Notice(in.Name, "the file is not UTF-8 and was read as Windows-1252; if names look wrong, give --encoding")
	}
	if out.Omitted > reader.MaxOmissions {
		out.Notice(in.Name, fmt.Sprintf("%d more values or rows were left out", out.Omitted-reader.MaxOmissions))
	}
	if l := out.Layout; out.Err == nil && l.Sweeps+l.Frames+l.Tables+l.Refused == 0 && (o.Survey == nil || l.Kind != reader.OperatingRecords) {
		return l, fmt.Errorf("%s: the file has headings but no data", in.Name)
	}
	if o.Progress != nil {
		o.Progress(in.Size)
	}
	return out.Layout, out.Err
}

// The types that callers need, under one import.
type (
	Options = mapping.Options
	Mapping = mapping.Mapping
	Record  = reader.Record
	Layout  = reader.Layout
	// UnmappedError refuses a table of operating records whose columns no site file names.
	UnmappedError = records.UnmappedError
)

// IsDataFile reports whether a file found in a folder is to be read.
func IsDataFile(name string) bool { return container.IsDataFile(name) }

// NamesFile reports whether a flag of the options takes a path, which a server must not open for a sender.
func NamesFile(flag string) bool { return mapping.NamesFile(flag) }
