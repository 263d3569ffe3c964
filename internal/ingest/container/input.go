package container

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// capped fails once more than limit bytes have passed.
type capped struct {
	r        io.Reader
	n, limit int64
	progress func(int64)
}

func (c *capped) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	if c.n += int64(n); c.n > c.limit {
		return 0, unpackError(c.limit)
	}
	if c.progress != nil {
		c.progress(c.n)
	}
	return n, err
}

// TooLargeError refuses a whole file.
type TooLargeError struct{ error }

func unpackError(limit int64) error {
	return TooLargeError{fmt.Errorf("the file unpacks to more than the limit of %d MiB for its size, or is cut short: "+
		"unpack or split it first, or save it as CSV", limit>>20)}
}

func unpackLimit(size int64) int64 { return min(MaxUnpackedBytes, 32<<20+MaxUnpackRatio*size) }

// Limits on what is read, besides those of package intake.
const (
	// MaxLineBytes is the longest line, or record of several lines.
	MaxLineBytes = 32 << 20
	// MaxUnpackRatio is how many times its own size a gzip or Parquet file may unpack to, beyond its first 32 MiB.
	MaxUnpackRatio = 200
	// MaxUnpackedBytes is the most that a gzip file or an upload may hold.
	MaxUnpackedBytes = 64 << 30
	// MaxWorkbookBytes is the most that a workbook may unpack to.
	MaxWorkbookBytes = 512 << 20
	// MaxPreambleRows is the most rows above a table's headings.
	MaxPreambleRows = 1000
)

// IsDataFile reports whether a file found in a folder is to be read. Hidden,
// temporary and well-known other files are not.
func IsDataFile(name string) bool {
	name = strings.ToLower(name)
	for _, prefix := range []string{".", "~", "readme", "license", "licence", "thumbs.db"} {
		if strings.HasPrefix(name, prefix) {
			return false
		}
	}
	return !slices.Contains([]string{".md", ".yaml", ".yml", ".ini", ".pdf", ".png", ".jpg", ".jpeg", ".gif", ".svg",
		".html", ".docx", ".tmp", ".part", ".partial", ".filepart", ".crdownload", ".bak"}, filepath.Ext(name))
}

// Input is a file that can be read several times.
type Input struct {
	Name string
	// Folder is the one that holds it, or "" for a stream.
	Folder string
	data   io.ReaderAt
	Size   int64
	Close  func()
}

// FromBytes returns a file that is held in memory.
func FromBytes(name string, data []byte) Input {
	return Input{Name: name, data: bytes.NewReader(data), Size: int64(len(data)), Close: func() {}}
}

// OpenPath opens a file, or standard input for "-".
func OpenPath(path string) (Input, error) {
	if path == "-" {
		return Spool("standard input", os.Stdin)
	}
	f, err := os.Open(path)
	if err != nil {
		return Input{}, err
	}
	info, err := f.Stat()
	if err == nil && info.Mode().IsRegular() {
		return Input{Name: path, Folder: filepath.Dir(path), data: f, Size: info.Size(), Close: func() { _ = f.Close() }}, nil
	}
	defer f.Close()
	return Spool(path, f)
}

// Spool reads a stream to its end. One of more than 4 MiB is kept in a temporary file until the input is closed.
func Spool(name string, r io.Reader) (Input, error) {
	const inMemory = 4 << 20
	head, err := io.ReadAll(io.LimitReader(r, inMemory))
	if err != nil {
		return Input{}, fmt.Errorf("%s: %w", name, err)
	}
	if len(head) < inMemory {
		return FromBytes(name, head), nil
	}
	f, err := os.CreateTemp("", "ivstream-*")
	if err != nil {
		return Input{}, fmt.Errorf("%s: %w", name, err)
	}
	in := Input{Name: name, data: f, Close: func() { _ = f.Close(); _ = os.Remove(f.Name()) }}
	if in.Size, err = io.Copy(f, &capped{r: io.MultiReader(bytes.NewReader(head), r), limit: MaxUnpackedBytes}); err != nil {
		in.Close()
		return Input{}, fmt.Errorf("%s: %w", name, err)
	}
	return in, nil
}
