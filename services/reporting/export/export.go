// Package export writes results and views as CSV, xlsx or Parquet, in bounded memory.
package export

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"io"
	"slices"

	"github.com/xuri/excelize/v2"

	"github.com/ivstream/ivstream/internal/render/flat"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// MaxSheetRows is the most results that one sheet holds below its header.
const MaxSheetRows = excelize.TotalRows - 1

// Results calls visit for each result to export, and returns its first error.
type Results func(visit func(*pb.Result) error) error

// Formats holds the writer of each format.
var Formats = map[string]func(io.Writer, Results) error{"csv": writeCSV, "xlsx": writeWorkbook, "parquet": writeParquet}

func writeCSV(w io.Writer, results Results) error {
	out := csv.NewWriter(w)
	cells, _ := flat.Fields(&pb.Result{})
	cells = slices.Clone(cells)
	if err := out.Write(cells); err != nil {
		return err
	}
	err := results(func(r *pb.Result) error {
		_, values := flat.Fields(r)
		for k, value := range values {
			cells[k] = flat.SpreadsheetCell(value)
		}
		return out.Write(cells)
	})
	out.Flush()
	return cmp.Or(err, out.Error())
}

func writeWorkbook(w io.Writer, results Results) error {
	names, _ := flat.Fields(&pb.Result{})
	names = slices.Clone(names)
	cells := make([]any, len(names))
	return writeSheet(w, "results", names, func(add func([]any) error) error {
		return results(func(r *pb.Result) error {
			_, values := flat.Fields(r)
			for k, value := range values {
				var number float64
				switch {
				case names[k] == "time":
					cells[k] = r.GetTime().AsTime()
				case string(value) == "null":
					cells[k] = nil
				case json.Unmarshal(value, &number) == nil:
					cells[k] = number
				default:
					cells[k] = flat.Cell(value)
				}
			}
			return add(cells)
		})
	})
}
