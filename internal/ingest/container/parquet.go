package container

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/ivstream/ivstream/internal/ingest/intake"
)

// parquetBatch is about how many values are decoded at once.
const parquetBatch = 1 << 14

// openParquet presents a Parquet file as one sheet, whose first row holds the columns' names.
func openParquet(in Input) (b *Book, err error) {
	defer reportDamage(&err)
	f, err := parquet.OpenFile(in.data, in.Size, parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, parquetDamage(err)
	}
	limit := unpackLimit(in.Size)
	if !fitsParquet(f, limit) {
		return nil, unpackError(limit)
	}
	columns, err := parquetColumns(f)
	if err != nil {
		return nil, err
	}
	sh := Sheet{Place: in.Name, Separators: []byte{0}}
	sh.Open = func(_ byte, progress func(int64)) (Rows, error) {
		return &parquetRows{file: f, columns: columns, groups: f.RowGroups(), limit: limit, progress: progress}, nil
	}
	return &Book{format: "Parquet", Sheets: []Sheet{sh}, Close: func() {}}, nil
}

// fitsParquet reports whether the file's own account of its size is within a limit in bytes. A value counts as one byte at least.
func fitsParquet(f *parquet.File, limit int64) bool {
	for _, group := range f.Metadata().RowGroups {
		for _, chunk := range group.Columns {
			if limit -= max(chunk.MetaData.TotalUncompressedSize, chunk.MetaData.NumValues, group.NumRows, 0); limit < 0 {
				return false
			}
		}
	}
	return true
}

func parquetDamage(cause error) error {
	return fmt.Errorf("the Parquet file is damaged, cut short or encrypted (%w): copy or export it again", cause)
}

// reportDamage turns into an error the panic with which the library meets some damaged files.
func reportDamage(err *error) {
	if cause := recover(); cause != nil {
		*err = parquetDamage(fmt.Errorf("%v", cause))
	}
}

// parquetColumn is a leaf of the schema.
type parquetColumn struct {
	// name is "" for a column that is not read.
	name   string
	isList bool
	write  valueWriter
}

func parquetColumns(f *parquet.File) ([]parquetColumn, error) {
	paths, pandas := f.Schema().Columns(), pandasTypes(f)
	if len(paths) > maxCells {
		return nil, fmt.Errorf("the file has more columns than the limit of %d", maxCells)
	}
	columns := make([]parquetColumn, len(paths))
	for _, path := range paths {
		leaf, _ := f.Schema().Lookup(path...) // the schema gave the path
		c := parquetColumn{name: leafName(path), isList: leaf.MaxRepetitionLevel > 0, write: writerOf(leaf.Node.Type(), pandas[path[0]])}
		// pandas gives this name to an index that has none. Unless it holds times, it only counts the rows.
		if strings.HasPrefix(c.name, "__index_level_") {
			c.name = ""
			if strings.HasPrefix(pandas[path[0]], "datetime") {
				c.name = "time"
			}
		}
		columns[leaf.ColumnIndex] = c
	}
	return columns, nil
}

// leafName joins the names on a column's path, less those that only spell a list.
func leafName(path []string) string {
	names := path[:1:1]
	for _, name := range path[1:] {
		if name != "list" && name != "element" && name != "item" && name != "array" {
			names = append(names, name)
		}
	}
	return strings.TrimSpace(oneLine(strings.Join(names, " ")))
}

// pandasTypes returns the NumPy type of each column of a file that pandas wrote. Parquet itself has no type for a duration.
func pandasTypes(f *parquet.File) map[string]string {
	var frame struct {
		Columns []struct {
			Name string `json:"field_name"`
			Type string `json:"numpy_type"`
		}
	}
	text, _ := f.Lookup("pandas")
	_ = json.Unmarshal([]byte(text), &frame) // without it, the columns have their Parquet types
	types := map[string]string{}
	for _, c := range frame.Columns {
		types[c.Name] = c.Type
	}
	return types
}

// parquetRows writes each batch of rows as one text, of which the cells are parts.
type parquetRows struct {
	file     *parquet.File
	columns  []parquetColumn
	progress func(int64)
	// groups are the row groups yet to open, and group reads the current one.
	groups []parquet.RowGroup
	group  parquet.Rows
	batch  []parquet.Row
	buffer []byte
	// text holds the batch's cells, and ends the end of each in it. next is the first that is unread.
	text string
	ends []int
	next int
	line int
	// written counts the bytes of long values, which a dictionary may repeat without bound.
	written, limit int64
	// wanted says which columns are decoded, or is nil for all.
	wanted []bool
}

// Narrow lets rows of which none has been read leave the cells of unwanted columns empty, where that saves work.
func Narrow(rows Rows, wanted []bool) {
	if p, ok := rows.(*parquetRows); ok && len(wanted) == len(p.columns) && slices.Contains(wanted, true) {
		p.wanted = wanted
	}
}

// narrowGroup is a row group with only some of its columns, whose values keep their numbers.
type narrowGroup struct {
	parquet.RowGroup
	chunks []parquet.ColumnChunk
}

func (g narrowGroup) ColumnChunks() []parquet.ColumnChunk { return g.chunks }

func (p *parquetRows) rowsOf(group parquet.RowGroup) parquet.Rows {
	if p.wanted == nil {
		return group.Rows()
	}
	narrow := narrowGroup{RowGroup: group}
	for k, chunk := range group.ColumnChunks() {
		if p.wanted[k] {
			narrow.chunks = append(narrow.chunks, chunk)
		}
	}
	return parquet.NewRowGroupRowReader(narrow)
}

func (p *parquetRows) Close() {
	if p.group != nil {
		_ = p.group.Close() // nothing was written
		p.group = nil
	}
}

func (p *parquetRows) Next(r *Row) error {
	for p.line > 0 && p.next == len(p.ends) {
		if err := p.fill(); err != nil {
			return err
		}
	}
	p.line++
	*r = Row{Cells: r.Cells[:0], Line: p.line}
	for _, c := range p.columns {
		if p.line == 1 {
			r.Cells = append(r.Cells, c.name)
			continue
		}
		start := 0
		if p.next > 0 {
			start = p.ends[p.next-1]
		}
		r.Cells = append(r.Cells, p.text[start:p.ends[p.next]])
		p.next++
	}
	return nil
}

// fill decodes the next batch, which may be empty.
func (p *parquetRows) fill() (err error) {
	defer reportDamage(&err)
	if p.group == nil {
		if len(p.groups) == 0 || len(p.columns) == 0 {
			return io.EOF
		}
		p.group, p.groups = p.rowsOf(p.groups[0]), p.groups[1:]
	}
	if p.batch == nil {
		p.batch = make([]parquet.Row, min(256, 1+parquetBatch/len(p.columns)))
	}
	n, err := p.group.ReadRows(p.batch)
	if err != nil && !errors.Is(err, io.EOF) {
		return parquetDamage(err)
	}
	p.buffer, p.ends, p.next = p.buffer[:0], p.ends[:0], 0
	for _, row := range p.batch[:n] {
		if err := p.writeRow(row); err != nil {
			p.ends = nil
			return err
		}
	}
	p.text = string(p.buffer)
	if err != nil || n == 0 {
		p.Close()
	}
	if p.progress != nil {
		p.progress(int64(float64(p.file.Size()) * min(1, float64(p.line)/float64(p.file.NumRows()+1))))
	}
	return nil
}

// plainValueBytes is more than any number or time takes as text.
const plainValueBytes = 40

// writeRow appends a cell for each column. The values of a row come in the order of their columns.
func (p *parquetRows) writeRow(row parquet.Row) error {
	rowStart := len(p.buffer)
	for k, c := range p.columns {
		n, start := 0, len(p.buffer)
		for n < len(row) && row[n].Column() == k {
			n++
		}
		switch {
		case n == 0 || c.name == "" || n == 1 && row[0].IsNull():
		case n > intake.MaxPoints:
			return fmt.Errorf("a list in the column %q has more values than the limit of %d", c.name, intake.MaxPoints)
		case c.isList:
			p.buffer = appendList(p.buffer, row[:n], c.write)
		default:
			p.buffer = c.write(p.buffer, row[0])
		}
		p.written += int64(max(0, len(p.buffer)-start-n*plainValueBytes))
		if p.written > p.limit || len(p.buffer)-rowStart > MaxLineBytes {
			return unpackError(p.limit)
		}
		p.ends, row = append(p.ends, len(p.buffer)), row[n:]
	}
	return nil
}

func appendList(text []byte, values []parquet.Value, write valueWriter) []byte {
	text, start := append(text, '['), len(text)
	for k, v := range values {
		if k > 0 {
			text = append(text, "; "...)
		}
		if v.IsNull() {
			text = append(text, "null"...)
		} else if len(text)-start <= MaxLineBytes {
			text = write(text, v)
		}
	}
	return append(text, ']')
}
