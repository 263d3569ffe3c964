package container

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// A workbook may unpack to MaxWorkbookRatio times its size beyond the allowance, in bytes. Its XML is slow to read, and names
// every cell, so that even a sheet of one repeated value packs only some 20 times.
const (
	MaxWorkbookRatio  = 50
	workbookAllowance = 4 << 20
)

func openWorkbook(in Input) (*Book, error) {
	archive, err := zip.NewReader(in.data, in.Size)
	if err != nil {
		return nil, fmt.Errorf("damaged workbook: %w", err)
	}
	limit := min(MaxWorkbookBytes, workbookAllowance+MaxWorkbookRatio*in.Size)
	left := uint64(limit)
	for _, part := range archive.File {
		if part.UncompressedSize64 > left {
			return nil, unpackError(limit)
		}
		left -= part.UncompressedSize64
	}
	f, err := excelize.OpenReader(io.NewSectionReader(in.data, 0, in.Size), excelize.Options{RawCellValue: true, UnzipSizeLimit: limit})
	if err != nil {
		return nil, fmt.Errorf("not an xlsx workbook (unpack a zip archive first): %w", err)
	}
	b := &Book{format: "xlsx", Close: func() { _ = f.Close() }}
	names := f.GetSheetList()
	props, err := f.GetWorkbookProps()
	if err != nil || len(names) == 0 {
		b.Close()
		return nil, errors.New("not an xlsx workbook: unpack a zip archive first")
	}
	for _, name := range names {
		sh := Sheet{Place: in.Name + "[" + name + "]", Separators: []byte{0}}
		if len(names) > 1 {
			sh.Label = name
		}
		sh.Open = func(byte, func(int64)) (Rows, error) {
			rows, err := f.Rows(name)
			return &sheetRows{rows: rows, book: f, name: name, from1904: props.Date1904 != nil && *props.Date1904}, err
		}
		b.Sheets = append(b.Sheets, sh)
	}
	return b, nil
}

type sheetRows struct {
	rows *excelize.Rows
	line int
	book *excelize.File
	name string
	// from1904 is set for a workbook that counts its days from 1904, as Excel for the Mac once did.
	from1904 bool
}

// daysTo1904 is the day number of 1 January 1904 in the usual count.
const daysTo1904 = 1462

// dateInFormat matches a number format that shows a day or a year, once its literal text is taken out.
var (
	dateInFormat    = regexp.MustCompile(`[dDyY]`)
	literalInFormat = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|\\.`)
)

// recount returns a cell's date in the usual count of days, and any other cell as it is.
func (s *sheetRows) recount(column int, cell string) string {
	days, fraction, _ := strings.Cut(cell, ".")
	n, err := strconv.Atoi(days)
	if err != nil || n < 20_000 || n > 80_000 { // 1958 to 2123
		return cell
	}
	name, _ := excelize.CoordinatesToCellName(column+1, s.line) // the cell was just read
	id, _ := s.book.GetCellStyle(s.name, name)                  // the same
	style, err := s.book.GetStyle(id)
	if err != nil {
		return cell
	}
	builtIn := style.NumFmt >= 14 && style.NumFmt <= 22 || style.NumFmt >= 27 && style.NumFmt <= 36 || style.NumFmt >= 50 && style.NumFmt <= 58
	if !builtIn && (style.CustomNumFmt == nil || !dateInFormat.MatchString(literalInFormat.ReplaceAllString(*style.CustomNumFmt, ""))) {
		return cell
	}
	return strings.TrimSuffix(strconv.Itoa(n+daysTo1904)+"."+fraction, ".")
}

func (s *sheetRows) Close() { _ = s.rows.Close() }

func (s *sheetRows) Next(r *Row) error {
	if !s.rows.Next() {
		if err := s.rows.Error(); err != nil {
			return err
		}
		return io.EOF
	}
	cells, err := s.rows.Columns(excelize.Options{RawCellValue: true})
	s.line++
	for k := range cells {
		if cells[k] = strings.TrimSpace(oneLine(cells[k])); s.from1904 {
			cells[k] = s.recount(k, cells[k])
		}
	}
	*r = Row{Cells: cells, Line: s.line}
	return err
}
