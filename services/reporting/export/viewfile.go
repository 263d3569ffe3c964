package export

import (
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/platform/embedded"
	"github.com/ivstream/ivstream/internal/render/flat"
)

// These bound the memory of an export, which holds a few blocks or row groups at a time.
const (
	rowSettings     = " SETTINGS max_threads = 1, max_block_size = 4096"
	parquetSettings = " SETTINGS max_threads = 2, do_not_merge_across_partitions_select_final = 1, " +
		"output_format_parquet_row_group_size_bytes = 67108864"
	groupRows = 50_000
)

// Write writes the view in one of the [Formats]. An embedded engine, if there is one, writes Parquet itself, which is far faster.
func (v *View) Write(ctx context.Context, w io.Writer, format string, engine *embedded.ClickHouse) error {
	switch {
	case format == "csv":
		return v.writeCSV(ctx, w)
	case format == "xlsx":
		return v.writeWorkbook(ctx, w)
	case engine != nil:
		return engine.WriteParquet(ctx, w, v.sql(func(_ column, quoted string) string { return quoted })+parquetSettings, v.args...)
	}
	return v.writeParquet(ctx, w)
}

// eachRow calls visit with the cells of each row: nil, a string, a time, a bool or a number. Dates, lists and maps come as text.
func (v *View) eachRow(ctx context.Context, visit func(cells []any) error) error {
	query := v.sql(func(c column, quoted string) string {
		switch {
		case c.isNested():
			return "toJSONString(" + quoted + ")"
		case c.isDate():
			return "toString(" + quoted + ")"
		}
		return quoted
	})
	var targets []any
	cells := make([]any, len(v.columns))
	return v.db.Each(ctx, query+rowSettings, v.args, func(rows driver.Rows) error {
		if targets == nil {
			for _, t := range rows.ColumnTypes() {
				targets = append(targets, reflect.New(t.ScanType()).Interface())
			}
		}
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		for k, target := range targets {
			field := reflect.ValueOf(target).Elem()
			cells[k] = nil
			if value := reflect.Indirect(field); value.IsValid() {
				cells[k] = value.Interface()
			}
			field.SetZero()
		}
		return visit(cells)
	})
}

func (v *View) names() (names []string) {
	for _, c := range v.columns {
		names = append(names, c.Name)
	}
	return names
}

func (v *View) writeCSV(ctx context.Context, w io.Writer) error {
	out, texts := csv.NewWriter(w), v.names()
	if err := out.Write(texts); err != nil {
		return err
	}
	err := v.eachRow(ctx, func(cells []any) error {
		for k, cell := range cells {
			switch x := cell.(type) {
			case nil:
				texts[k] = ""
			case string:
				texts[k] = flat.Defuse(x)
			case time.Time:
				texts[k] = x.UTC().Format(time.RFC3339Nano)
			default:
				texts[k] = fmt.Sprint(x)
			}
		}
		return out.Write(texts)
	})
	out.Flush()
	return cmp.Or(err, out.Error())
}

func (v *View) writeWorkbook(ctx context.Context, w io.Writer) error {
	var rows uint64
	if err := v.db.QueryRow(ctx, "SELECT count() FROM "+v.from, v.args...).Scan(&rows); err != nil {
		return err
	}
	if rows > MaxSheetRows {
		return status.Errorf(codes.InvalidArgument, "%d rows are more than the %d that a sheet holds: narrow the filter, or use csv or parquet",
			rows, MaxSheetRows)
	}
	return writeSheet(w, v.name, v.names(), func(add func([]any) error) error { return v.eachRow(ctx, add) })
}

// writeSheet writes a workbook of one sheet. It types each cell, so text that looks like a formula stays text.
func writeSheet(w io.Writer, title string, names []string, fill func(add func(cells []any) error) error) error {
	book := excelize.NewFile()
	defer book.Close()
	if err := book.SetSheetName("Sheet1", title); err != nil {
		return err
	}
	timeStyle, err := book.NewStyle(&excelize.Style{CustomNumFmt: new(`yyyy-mm-dd hh:mm:ss "UTC"`)})
	if err != nil {
		return err
	}
	sheet, err := book.NewStreamWriter(title)
	if err != nil {
		return err
	}
	header := make([]any, len(names))
	for k, name := range names {
		header[k] = name
	}
	frozen := &excelize.Panes{Freeze: true, YSplit: 1, TopLeftCell: "A2", ActivePane: "bottomLeft"}
	if err := errors.Join(sheet.SetColWidth(1, len(names), 23), sheet.SetPanes(frozen), sheet.SetRow("A1", header)); err != nil {
		return err
	}
	row := 1
	err = fill(func(cells []any) error {
		for k, cell := range cells {
			if t, is := cell.(time.Time); is {
				cells[k] = excelize.Cell{StyleID: timeStyle, Value: t.UTC()}
			}
			if text, is := cell.(string); is && utf8.RuneCountInString(text) > excelize.TotalCellChars {
				return status.Errorf(codes.InvalidArgument, "a value of %s is longer than the %d characters that a cell holds: use csv or parquet",
					names[k], excelize.TotalCellChars)
			}
		}
		row++
		return sheet.SetRow("A"+strconv.Itoa(row), cells)
	})
	if err == nil {
		err = sheet.Flush()
	}
	if err != nil {
		return err
	}
	return book.Write(w)
}

func (v *View) writeParquet(ctx context.Context, w io.Writer) error {
	query := v.sql(func(c column, quoted string) string {
		if c.isDate() {
			return "toInt32(" + quoted + ")"
		}
		return quoted
	})
	rows, err := v.db.Query(ctx, query+rowSettings, v.args...)
	if err != nil {
		return fmt.Errorf("query ClickHouse: %w", err)
	}
	defer rows.Close()
	var fields []reflect.StructField
	for k, t := range rows.ColumnTypes() {
		tag := reflect.StructTag(`parquet:"` + v.columns[k].parquetTag() + `"`)
		fields = append(fields, reflect.StructField{Name: "Column" + strconv.Itoa(k), Type: t.ScanType(), Tag: tag})
	}
	row := reflect.New(reflect.StructOf(fields))
	targets := make([]any, len(fields))
	for k := range targets {
		targets[k] = row.Elem().Field(k).Addr().Interface()
	}
	file := parquet.NewWriter(w, parquet.NewSchema(v.name, parquet.SchemaOf(row.Interface())),
		parquet.Compression(&parquet.Zstd), parquet.MaxRowsPerRowGroup(groupRows))
	for rows.Next() {
		row.Elem().SetZero()
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		if err := file.Write(row.Interface()); err != nil {
			return err
		}
	}
	if err := rows.Err(); err != nil {
		return fmt.Errorf("query ClickHouse: %w", err)
	}
	return file.Close()
}

func (c column) parquetTag() string {
	switch {
	case strings.HasPrefix(c.Type, "Array"):
		return c.Name + ",list"
	case c.isDate():
		return c.Name + ",date"
	case strings.Contains(c.Type, "DateTime"):
		return c.Name + ",timestamp(microsecond)"
	}
	return c.Name
}
