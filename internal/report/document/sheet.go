package document

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/xuri/excelize/v2"

	"github.com/ivstream/ivstream/internal/render/flat"
)

// Worklist is the kind of report that also has a Sheet.
const Worklist = "worklist"

// Cell is a number or, if that is nil, a text.
type Cell struct {
	Number *float64
	Text   string
}

func Texts(all ...string) (cells []Cell) {
	for _, text := range all {
		cells = append(cells, Cell{Text: text})
	}
	return cells
}

// Rounded returns a cell that is empty for nil.
func Rounded(x *float64, decimals int) Cell {
	if x == nil {
		return Cell{}
	}
	return Cell{Number: new(math.Round(*x*math.Pow10(decimals)) / math.Pow10(decimals))}
}

// SheetFormats holds the renderer of each format for a document that has a Sheet.
var SheetFormats = map[string]func(io.Writer, *Document) error{"csv": writeCSV, "xlsx": writeWorkbook}

func writeCSV(w io.Writer, d *Document) error {
	rows := make([][]string, len(d.Sheet))
	for k, row := range d.Sheet {
		for _, cell := range row {
			text := flat.Defuse(cell.Text)
			if cell.Number != nil {
				text = strconv.FormatFloat(*cell.Number, 'f', -1, 64)
			}
			rows[k] = append(rows[k], text)
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// writeWorkbook types each cell, so text that looks like a formula stays text.
func writeWorkbook(w io.Writer, d *Document) error {
	const name, narrowest, widest = "Sheet1", 12, 60
	book := excelize.NewFile()
	defer book.Close()
	sheet, err := book.NewStreamWriter(name)
	if err != nil {
		return err
	}
	for k := range d.Sheet[0] {
		width := narrowest
		for _, row := range d.Sheet {
			width = max(width, min(len(row[k].Text)+2, widest))
		}
		err = errors.Join(err, sheet.SetColWidth(k+1, k+1, float64(width)))
	}
	err = errors.Join(err, sheet.SetPanes(&excelize.Panes{Freeze: true, YSplit: 1, TopLeftCell: "A2", ActivePane: "bottomLeft"}))
	for k, row := range d.Sheet {
		cells := make([]any, len(row))
		for n, cell := range row {
			cells[n] = cell.Text
			if cell.Number != nil {
				cells[n] = *cell.Number
			}
		}
		err = errors.Join(err, sheet.SetRow(fmt.Sprint("A", k+1), cells))
	}
	if err := errors.Join(err, sheet.Flush()); err != nil {
		return err
	}
	return book.Write(w)
}
