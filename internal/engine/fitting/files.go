package fitting

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/plain"
)

// ReadFile adds the sweeps and frames of a file. report is told of each thing refused or assumed.
func (d *Data) ReadFile(ctx context.Context, path string, o formats.Options, report func(message string, refused bool)) error {
	_, err := formats.Read(path, o, func(r formats.Record) error {
		switch {
		case r.Sweep != nil:
			return errors.Join(d.AddSweep(r.Sweep), ctx.Err())
		case r.Frame != nil:
			return d.AddFrame(r.Frame)
		case r.Err != nil:
			report(fmt.Sprintf("%s: refused: %v", r.Place, r.Err), true)
		default:
			report(r.Place+": "+r.Notice, false)
		}
		return nil
	})
	return err
}

// ReadPowers adds a table of irradiance, temperature and pmax, and reports false for any other file, such as one of key points.
func (d *Data) ReadPowers(path string, o formats.Options) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	var rows [][3]float64
	fields := []plain.Field{{Name: "irradiance"}, {Name: "temperature"}, {Name: "pmax", Aliases: []string{"pmp", "pmpp"}},
		{Name: "vmp", Aliases: []string{"vmpp", "umpp", "voltage"}, Optional: true}}
	err := plain.ReadTable(path, fields, o, func(r plain.Row) error {
		if r.Heading("vmp") != "" || len(rows) == MaxSweeps {
			return errors.ErrUnsupported
		}
		values, err := r.Numbers("irradiance", "temperature", "pmax")
		rows = append(rows, [3]float64(values))
		return err
	})
	if err != nil {
		return false
	}
	for _, row := range rows {
		d.AddPower(row[0], row[1], row[2])
	}
	return true
}
