package plain

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
)

// MaxWavelengths is the most points of one spectrum.
const MaxWavelengths = 20_000

// leastWavelengths tells a row of wavelengths from a header's line that has a few numbers.
const leastWavelengths = 5

// Spectrum is one reading of a spectroradiometer, as the file has it. A missing value is NaN.
type Spectrum struct {
	// Place is "file:line".
	Place               string
	Time                time.Time
	Wavelengths, Values []float64
}

// WavelengthField is the column of a table that holds wavelengths.
func WavelengthField() Field {
	return Field{Name: "wavelength", Aliases: []string{"wavelength nm", "wvlgth", "wvlgth nm", "wl", "lambda", "nm", "wellenlänge"}}
}

// ReadSpectra passes on each spectrum of a table that has a row for each time and a column for each wavelength,
// or else the columns time, wavelength and value. It takes the containers, encodings and separators that Read does.
func ReadSpectra(path string, o mapping.Options, yield func(Spectrum) error) error {
	found, err := readSpectraInRows(path, &o, yield)
	if found || err != nil {
		return err
	}
	value := Field{Name: "value", Aliases: []string{"spectral irradiance", "irradiance", "intensity"}}
	var current Spectrum
	err = ReadTable(path, []Field{{Name: "time"}, WavelengthField(), value}, o, func(r Row) error {
		at, err := r.Time("time")
		if err == nil && current.Place != "" && !at.Equal(current.Time) {
			err = yield(current)
			current = Spectrum{}
		}
		if err != nil {
			return err
		}
		current.Place, current.Time = cmp.Or(current.Place, r.Place()), at
		return current.addRow(r)
	})
	switch {
	case err == nil:
		return yield(current)
	case current.Place == "":
		return fmt.Errorf("%w; spectra may also have a row for each time, with the wavelengths as headings", err)
	}
	return err
}

func (s *Spectrum) addRow(r Row) error {
	if len(s.Values) == MaxWavelengths {
		return fmt.Errorf("%s: the spectrum has more wavelengths than the limit of %d", r.Place(), MaxWavelengths)
	}
	wavelength, err := r.Number("wavelength")
	value := math.NaN()
	if err == nil && !r.Missing("value") {
		value, err = r.Number("value")
	}
	s.Wavelengths, s.Values = append(s.Wavelengths, wavelength), append(s.Values, value)
	return err
}

func readSpectraInRows(path string, o *mapping.Options, yield func(Spectrum) error) (found bool, err error) {
	in, err := container.OpenPath(path)
	if err != nil {
		return false, err
	}
	defer in.Close()
	b, err := o.Open(in)
	if err != nil {
		return false, fmt.Errorf("%s: %w", in.Name, err)
	}
	defer b.Close()
	for _, sh := range b.Sheets {
		for _, separator := range sh.Separators {
			t := spectraTable{sheet: sh, separator: separator, options: o}
			if err := t.read(yield); t.head != nil || err != nil {
				return true, err
			}
		}
	}
	return false, nil
}

// spectraTable is a sheet with a spectrum in each row.
type spectraTable struct {
	sheet     container.Sheet
	separator byte
	options   *mapping.Options
	// head is nil until the headings are found. The other fields follow from them.
	head        []string
	wavelengths []float64
	positions   []int
	mark        byte
	times       Row
}

func (t *spectraTable) read(yield func(Spectrum) error) error {
	source, err := t.sheet.Open(t.separator, nil)
	if err != nil {
		return fmt.Errorf("%s: %w", t.sheet.Place, err)
	}
	defer source.Close()
	rows := container.NewLookahead(source)
	var r container.Row
	for {
		err := rows.Next(&r)
		switch {
		case errors.Is(err, io.EOF) || t.head == nil && (err != nil || r.Line > container.MaxPreambleRows):
			return nil
		case t.head == nil:
			t.tryHeadings(&r, rows)
		case cmp.Or(err, r.Err) != nil:
			return fmt.Errorf("%s:%d: %w", t.sheet.Place, r.Line, cmp.Or(err, r.Err))
		case !column.IsValues(&r) || strings.HasPrefix(r.Cell(0), "#") || column.TotalWords[cell.Squeeze(r.Cell(0))] ||
			slices.Equal(r.Cells, t.head):
		default:
			if err := t.pass(&r, yield); err != nil {
				return err
			}
		}
	}
}

// wavelengthHeading matches "350", "350,5 nm", "3.5E+02" and "E_350.5 (W/m2/nm)".
var wavelengthHeading = regexp.MustCompile(
	`^\pL{0,12}[ _]?(\d{3,4}(?:[.,]\d+)?|\d[.,]\d+(?:[eE]\+?0?\d)?)\s*(?:nm|[µμu]m)?\s*(?:[(\[].*)?$`)

// tryHeadings takes a row for the headings if it names a time and several wavelengths.
func (t *spectraTable) tryHeadings(r *container.Row, rows *container.Lookahead) {
	t.wavelengths, t.positions = nil, nil
	names := slices.Clone(r.Cells)
	for k, text := range r.Cells {
		if m := wavelengthHeading.FindStringSubmatch(text); m != nil {
			wavelength, _ := cell.ParseNumber(strings.Replace(m[1], ",", ".", 1), '.')
			t.wavelengths, t.positions = append(t.wavelengths, wavelength), append(t.positions, k)
			names[k] = ""
		}
	}
	if len(t.positions) < leastWavelengths || len(t.positions) > MaxWavelengths || slices.ContainsFunc(names, cell.IsDate) {
		return
	}
	sample := slices.DeleteFunc(slices.Clone(rows.Peek(column.SampleRows)), func(r container.Row) bool { return !column.IsValues(&r) })
	if len(sample) == 0 {
		return
	}
	cols := column.Describe(names, sample, column.DefaultMark(t.separator, sample))
	times, miss := matchFields(cols, sample, []Field{{Name: "time"}}, t.options)
	if miss.err != nil {
		return
	}
	var seen cell.Marks
	for k := range sample {
		for _, position := range t.positions {
			seen.See(sample[k].Cell(position))
		}
	}
	order := cmp.Or(t.options.DateOrder, container.DateOrder(t.sheet, t.separator))
	times.sheet = t.sheet.Place
	times.clock = t.options.NewClock(func() string { return order }, func(string) {})
	t.head, t.times, t.mark = slices.Clone(r.Cells), times, seen.Mark(column.DefaultMark(t.separator, sample))
}

func (t *spectraTable) pass(r *container.Row, yield func(Spectrum) error) error {
	t.times.row = r
	s := Spectrum{Place: t.times.Place(), Wavelengths: slices.Clone(t.wavelengths)}
	if len(r.Cells) > len(t.head) && slices.ContainsFunc(r.Cells[len(t.head):], cell.Numeric) {
		return fmt.Errorf("%s: the row has more values than the %d headings: is a decimal comma not quoted?", s.Place, len(t.head))
	}
	var err error
	if s.Time, err = t.times.Time("time"); err != nil {
		return err
	}
	for _, position := range t.positions {
		value, state := cell.ParseNumber(r.Cell(position), t.mark)
		if state != cell.IsNumber {
			value = math.NaN()
		}
		s.Values = append(s.Values, value)
	}
	return yield(s)
}
