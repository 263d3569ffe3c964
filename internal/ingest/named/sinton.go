package named

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// sintonFMT is the .mfr file of a Sinton Instruments FMT flash tester: INI text with the raw signals of one flash for each
// load, and no results. The curve has one point from each flash, taken where its light falls through the set intensity.
type sintonFMT struct{}

func (sintonFMT) Describe() mapping.Description {
	return mapping.Description{Name: "sinton-fmt", Title: "Sinton Instruments FMT flash tester (.mfr)", Tested: "197 real files of one tester"}
}

func (sintonFMT) Matches(f *reader.File) bool {
	start := bytes.ToLower(f.Book.Start)
	return bytes.Contains(start, []byte("[cell inputs]")) && bytes.Contains(start, []byte("[raw voltage transfer parameters]"))
}

func (sintonFMT) Read(f *reader.File) error {
	text, err := f.Book.Whole()
	if err != nil {
		return fmt.Errorf("%s: %w", f.In.Name, err)
	}
	settings := parseINI(text)
	d := reader.NewSweep(settings[iniKey(sintonArrays, sintonLoads)].line)
	s := f.Begin(f.Book.Sheets[0], 0, reader.Flashes, "")
	s.Line = d.Line
	if err := settings.sintonCurve(s, d); err != nil {
		return f.NotOfFormat(err.Error())
	}
	// Only the name is text: the other bytes outside ASCII are those of time stamps.
	name := settings.text("ID Inputs", "Sample ID")
	d.Device, f.Book.Legacy = strings.TrimSpace(container.DecodeLegacy(name)), !utf8.ValidString(name)
	if x, err := settings.number(sintonMeasured, "Temperature (C)"); err == nil && f.Options.Columns["temperature"] != "none" {
		d.Facts.Values[heading.Temperature] = x
	}
	if stamp := settings.text(sintonMeasured, "Measurement Timestamp"); stamp != "" {
		if d.At = labVIEWTime(stamp); d.At.IsZero() {
			s.Notice("the time stamp's bytes were changed, as by an editor, so the sweep has no time: give --time")
		}
	}
	columns := f.Out.Layout.Columns
	columns["voltage"], columns["current"], columns["irradiance"] = "the flashes", "the flashes", "the reference cell"
	columns["temperature"], columns["device"] = "["+sintonMeasured+"]", `"Sample ID"`
	return s.EmitAll([]*reader.Draft{d})
}

// Sections and keys of the file.
const (
	sintonTransfer    = "Raw Voltage Transfer Parameters"
	sintonCalibration = "Calibration Inputs"
	sintonMeasured    = "DAQ Output Cluster (For Analysis)"
	sintonArrays      = "Raw Voltage Arrays"
	sintonLoads       = "Averaged Data Out (VLoad Array)"
)

// The rows of a flash. The first is the time and the last the thermometer.
const (
	flashLight = 1 + iota
	flashVoltage
	flashCurrent
	flashRows = 5
)

// sintonCurve gives a sweep its points and irradiance.
func (ini iniFile) sintonCurve(s *reader.Emitter, d *reader.Draft) error {
	voltsPerSun, sunErr := ini.number(sintonCalibration, "Reference Constant (V/sun)")
	voltageTransfer, voltageErr := ini.number(sintonTransfer, "Voltage Transfer")
	currentTransfer, currentErr := ini.number(sintonTransfer, "Current Transfer")
	loads, loadErr := ini.flashes(sintonLoads)
	if err := cmp.Or(sunErr, voltageErr, currentErr, loadErr); err != nil {
		return err
	}
	if voltsPerSun <= 0 || voltageTransfer == 0 || currentTransfer == 0 {
		return errors.New("its reference constant or a transfer parameter is zero")
	}
	// These may be absent or empty.
	suns, _ := ini.number("Cell Inputs", "Intensity (suns)")
	powerPerSun, _ := ini.number(sintonCalibration, "Power per Sun (W/m2)")
	short, _ := ini.flashes("Averaged Data Out (Isc Array)")
	open, _ := ini.flashes("Averaged Data Out (Voc Array)")
	suns = cmp.Or(suns, 1)
	d.Facts.Values[heading.Irradiance] = suns * cmp.Or(powerPerSun, 1000)

	all := slices.Concat(short, loads, open)
	for _, one := range all {
		if v, i, ok := one.atLight(suns * voltsPerSun); ok {
			d.Voltage, d.Current = append(d.Voltage, v*voltageTransfer), append(d.Current, i/currentTransfer)
		}
	}
	if missed := len(all) - len(d.Voltage); missed > 0 {
		s.Notice(fmt.Sprintf("%d of the %d flashes do not fall through %g suns, and are left out", missed, len(all), suns))
	}
	return nil
}

// flash holds the signals of one flash, in V.
type flash [flashRows][]float64

// atLight interpolates the voltage and current signals to where the light's signal falls through a level after its peak.
func (f flash) atLight(level float64) (voltage, current float64, ok bool) {
	light := f[flashLight]
	for k := slices.Index(light, slices.Max(light)); k+1 < len(light); k++ {
		if light[k] >= level && light[k+1] < level {
			share := (light[k] - level) / (light[k] - light[k+1])
			between := func(signal []float64) float64 { return signal[k] + share*(signal[k+1]-signal[k]) }
			return between(f[flashVoltage]), between(f[flashCurrent]), true
		}
	}
	return 0, 0, false
}

// flashes reads an array such as "<size(s)=37 5 500> 0.1 0.2 …", whose first size is absent for one flash.
func (ini iniFile) flashes(key string) (all []flash, err error) {
	shape, list, _ := strings.Cut(ini.text(sintonArrays, key), ">")
	_, shape, _ = strings.Cut(shape, "=")
	sizes, items := strings.Fields(shape), strings.Fields(list)
	if len(sizes) == 2 {
		sizes = slices.Insert(sizes, 0, "1")
	}
	if len(sizes) != 3 || cell.Integer(sizes[1]) != flashRows || cell.Integer(sizes[2]) < 2 || cell.Integer(sizes[2]) > len(items) {
		return nil, fmt.Errorf("it has no %q with %d signals for each flash", key, flashRows)
	}
	samples := cell.Integer(sizes[2])
	if len(items)%(flashRows*samples) != 0 || len(items)/(flashRows*samples) != cell.Integer(sizes[0]) {
		return nil, fmt.Errorf("%q has %d numbers, not %s: is the file cut short?", key, len(items), strings.Join(sizes, " × "))
	}
	values := make([]float64, len(items))
	for k, item := range items {
		var st cell.State
		if values[k], st = cell.ParseNumber(item, cell.ListMark(item)); st != cell.IsNumber {
			return nil, fmt.Errorf("%q holds %s, not a number", key, cell.Quote(item))
		}
	}
	for signals := range slices.Chunk(values, flashRows*samples) {
		all = append(all, flash(slices.Collect(slices.Chunk(signals, samples))))
	}
	return all, nil
}

// iniFile holds the values of an INI text, as raw bytes, by section and key.
type iniFile map[[2]string]iniValue

type iniValue struct {
	text string
	line int
}

func iniKey(section, key string) [2]string {
	return [2]string{cell.Squeeze(section), cell.Squeeze(key)}
}

func parseINI(text string) iniFile {
	ini := iniFile{}
	section := ""
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)
	n := 0
	for line := range strings.Lines(text) {
		n++
		line = strings.Trim(strings.TrimPrefix(line, "\ufeff"), " \t\n")
		if key, value, ok := strings.Cut(line, "="); ok && len(key) < 200 {
			value = strings.TrimSuffix(strings.TrimPrefix(strings.Trim(value, " \t"), `"`), `"`)
			ini[iniKey(section, key)] = iniValue{value, n}
		} else if strings.HasPrefix(line, "[") && len(line) < 200 {
			section = line
		}
	}
	return ini
}

func (ini iniFile) text(section, key string) string { return ini[iniKey(section, key)].text }

func (ini iniFile) number(section, key string) (float64, error) {
	text := ini.text(section, key)
	x, st := cell.ParseNumber(text, cell.ListMark(text))
	if st != cell.IsNumber {
		return 0, fmt.Errorf("it has no number for %q in [%s]", key, section)
	}
	return x, nil
}

// labVIEWTime reads LabVIEW's time stamp: 16 bytes, of which the first 8 count the seconds since 1904 in UTC.
// In an INI file its control characters are escaped. It returns zero for anything else.
func labVIEWTime(escaped string) time.Time {
	const size, secondsTo1970 = 16, 2_082_844_800
	raw := unescapeLabVIEW(escaped)
	if len(raw) != size {
		raw, _ = charmap.Windows1252.NewEncoder().Bytes(raw) // an editor may have saved the file as UTF-8
	}
	if len(raw) != size {
		return time.Time{}
	}
	seconds := binary.BigEndian.Uint64(raw)
	if seconds <= secondsTo1970 || seconds > 3*secondsTo1970 {
		return time.Time{}
	}
	return time.Unix(int64(seconds)-secondsTo1970, 0).UTC()
}

func unescapeLabVIEW(text string) (raw []byte) {
	for k := 0; k < len(text); k++ {
		c := text[k]
		if c == '\\' && k+1 < len(text) {
			k++
			c = cmp.Or(map[byte]byte{'n': '\n', 'r': '\r', 't': '\t'}[text[k]], text[k])
			if code, err := strconv.ParseUint(text[k:min(len(text), k+2)], 16, 8); err == nil {
				c = byte(code)
				k++
			}
		}
		raw = append(raw, c)
	}
	return raw
}
