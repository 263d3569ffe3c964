// Package container turns a file into sheets of rows of text cells, whatever holds them: text in any encoding, JSON,
// either of those in gzip, a workbook or Parquet. Rows are streamed, and a sheet can be read any number of times.
//
// [OpenPath] or [Spool] gives an [Input], and [Open] its [Book]. Each [Sheet] opens as [Rows] under one of its separators;
// the right one is that under which the wanted headings appear. Typed values come as text that package cell reads back exactly.
package container

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"github.com/ivstream/ivstream/internal/ingest/heading"
)

var ErrEmpty = errors.New("the file is empty")

// Book is a file as one or more sheets of rows.
type Book struct {
	format string
	Sheets []Sheet
	Close  func()
	// Legacy is set once text turned out not to be UTF-8.
	Legacy bool
	// Start is the beginning of a text file, and text opens all of it, as UTF-8 or the bytes of a legacy code page.
	Start []byte
	text  func(progress func(int64)) (io.Reader, error)
}

func (b *Book) IsJSON() bool { return b.Sheets[0].IsJSON() }

var ErrTooLargeToHold = fmt.Errorf("a file of this format is read whole, and this one passes the limit of %d MiB", MaxHeldBytes>>20)

// Whole returns all of a text file, if it is no longer than the longest line may be.
func (b *Book) Whole() (string, error) {
	if b.text == nil {
		return "", errors.New("it is a workbook, not a text file")
	}
	r, err := b.text(nil)
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(io.LimitReader(r, MaxLineBytes+1))
	if len(text) > MaxLineBytes {
		return "", fmt.Errorf("a file of this format is read whole, and this one passes the limit of %d MiB", MaxLineBytes>>20)
	}
	return string(text), err
}

func UnlessEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

type Sheet struct {
	// Place names the sheet in messages, and Label in sweeps that have no other name.
	Place, Label string
	// Separators are those worth trying; 0 stands for rows that are already split.
	Separators []byte
	Open       func(separator byte, progress func(int64)) (Rows, error)
	// mixture is set for JSON.
	mixture *mixture
}

// Options settle what a container leaves open.
type Options struct {
	// Encoding is a label of the WHATWG Encoding Standard, or "" to detect it.
	Encoding string
	// Sensors holds, as its keys, the ids of known sensors. They tell JSON's frames from its sweeps.
	Sensors map[string]string
}

// Open finds out from its first bytes what a file is. The caller closes the book, and after it the input.
func Open(in Input, o Options) (*Book, error) {
	magic := make([]byte, 4)
	if _, err := in.data.ReadAt(magic, 0); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	switch string(magic) {
	case "PK\x03\x04":
		return openWorkbook(in)
	case "\xd0\xcf\x11\xe0":
		return nil, errors.New("this is an old .xls or an encrypted workbook: save it as .xlsx or CSV")
	case "PAR1", "PARE":
		if isBinary(in) {
			return openParquet(in)
		}
	}
	return openText(in, bytes.HasPrefix(magic, []byte{0x1f, 0x8b}), o)
}

// isBinary reports whether a file starts with a control character that no text has, as one headed "PAR1,PAR2" does not.
func isBinary(in Input) bool {
	start := make([]byte, 16)
	n, _ := in.data.ReadAt(start, 0) // a read error shows again when the rows are read
	return slices.ContainsFunc(start[:n], func(c byte) bool { return c < ' ' && c != '\t' && c != '\n' && c != '\r' })
}

// unpacked returns a file's bytes, through gzip if it is packed.
func (in Input) unpacked(packed bool, progress func(int64)) (io.Reader, error) {
	r := &capped{r: io.NewSectionReader(in.data, 0, in.Size), limit: in.Size, progress: progress}
	if !packed {
		return r, nil
	}
	// A gzip file ends with its unpacked size, modulo 4 GiB. A size that deflate cannot reach is the chance end of a file cut short.
	const deflateRatio = 1100
	end, limit := make([]byte, 4), unpackLimit(in.Size)
	if _, err := in.data.ReadAt(end, max(0, in.Size-4)); err == nil && in.Size > 1<<16 {
		if stated := int64(binary.LittleEndian.Uint32(end)); stated > limit && stated < deflateRatio*in.Size {
			return nil, unpackError(limit)
		}
	}
	z, err := gzip.NewReader(r)
	if err != nil {
		return nil, fmt.Errorf("damaged gzip file: %w", err)
	}
	return &capped{r: z, limit: limit}, nil
}

// startBytes is how much of a text shows its encoding and its separators.
const startBytes = 4096

func openText(in Input, packed bool, o Options) (*Book, error) {
	r, err := in.unpacked(packed, nil)
	if err != nil {
		return nil, err
	}
	head, _ := bufio.NewReader(r).Peek(startBytes) // a read error shows again when the rows are read
	name, enc, err := sniffEncoding(head, o.Encoding)
	if err != nil {
		return nil, err
	}
	if enc != nil {
		head, _, _ = transform.Bytes(enc.NewDecoder(), head) // only the start matters
	}
	if bytes.IndexByte(bytes.TrimRight(head, "\x00"), 0) >= 0 {
		return nil, errors.New("this is not a text file, an xlsx workbook or Parquet: export it as CSV")
	}
	if packed {
		name = "gzip, " + name
	}
	b := &Book{format: name + " text", Close: func() {}, Start: head}
	b.text = func(progress func(int64)) (io.Reader, error) {
		r, err := in.unpacked(packed, progress)
		if enc != nil {
			r = enc.NewDecoder().Reader(r)
		}
		return r, err
	}
	if JSONStart.Match(head) {
		b.format, b.Sheets = name+" JSON", []Sheet{b.jsonSheet(in, o)}
	} else {
		b.Sheets = []Sheet{b.textSheet(in)}
	}
	return b, nil
}

func (b *Book) lines(in Input, progress func(int64)) (*lineReader, error) {
	r, err := b.text(progress)
	return &lineReader{r: r, legacy: &b.Legacy, chunk: int(min(in.Size+512, 128<<10))}, err
}

func (b *Book) jsonSheet(in Input, o Options) Sheet {
	sh := Sheet{Place: in.Name, Separators: []byte{0}, mixture: &mixture{sensors: o.Sensors, roles: map[string]heading.Role{}}}
	sh.Open = func(_ byte, progress func(int64)) (Rows, error) {
		l, err := b.lines(in, progress)
		return &jsonRows{lines: l, mixture: sh.mixture, index: map[string]int{}}, err
	}
	return sh
}

// separatorLine matches the first line "sep=;", by which a file tells a spreadsheet its separator.
var separatorLine = regexp.MustCompile(`^\x{feff}?(?i)"?sep=([\t;,|])"?[\t;,| ]*[\r\n]`)

func (b *Book) textSheet(in Input) Sheet {
	sh := Sheet{Place: in.Name, Separators: []byte{'\t', ';', ',', '|', ' '}}
	declared := separatorLine.FindStringSubmatch(string(b.Start))
	if declared != nil && bytes.Contains(b.Start[len(declared[0]):], []byte(declared[1])) {
		sh.Separators = []byte(declared[1])
	} else if len(b.Start) < startBytes {
		sh.Separators = slices.DeleteFunc(sh.Separators, func(c byte) bool { return c != ',' && bytes.IndexByte(b.Start, c) < 0 })
	}
	sh.Open = func(separator byte, progress func(int64)) (Rows, error) {
		l, err := b.lines(in, progress)
		if declared != nil && err == nil {
			_, err = l.next()
		}
		return &textRows{lines: l, separator: separator}, err
	}
	return sh
}

// sniffEncoding returns a nil encoding for UTF-8, and for what may turn out to be Windows-1252.
func sniffEncoding(head []byte, label string) (string, encoding.Encoding, error) {
	var zeros [2]int
	for k, c := range head {
		if c == 0 {
			zeros[k%2]++
		}
	}
	switch text := string(head); {
	case strings.HasPrefix(text, "\xef\xbb\xbf"):
		return "UTF-8", nil, nil
	case strings.HasPrefix(text, "\xff\xfe\x00\x00"), strings.HasPrefix(text, "\x00\x00\xfe\xff"):
		return "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), nil
	case strings.HasPrefix(text, "\xff\xfe"), zeros[1] > len(head)/3 && zeros[0] < len(head)/20:
		return "UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), nil
	case strings.HasPrefix(text, "\xfe\xff"), zeros[0] > len(head)/3 && zeros[1] < len(head)/20:
		return "UTF-16", unicode.UTF16(unicode.BigEndian, unicode.UseBOM), nil
	case label == "":
		return "plain", nil, nil
	}
	enc, err := htmlindex.Get(label)
	if err != nil {
		return "", nil, fmt.Errorf("the encoding %q is unknown: use a name such as utf-8, windows-1252 or shift_jis", label)
	}
	return label, enc, nil
}

// Describe names the container, the encoding and a separator, as in "gzip, plain text, comma-separated".
func (b *Book) Describe(separator byte) string { return b.format + separatorNames[separator] }

// MaxHeldBytes is the most text of a sheet that a format reads whole.
const MaxHeldBytes = 256 << 20

// DecodeLegacy reads text as UTF-8 if it is that, and else as Windows-1252.
func DecodeLegacy(text string) string {
	if !utf8.ValidString(text) {
		text, _ = charmap.Windows1252.NewDecoder().String(text) // every byte has a meaning there
	}
	return text
}
