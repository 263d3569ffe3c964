// Package lab does a test laboratory's work on results: the incoming inspection of a lot, and the stabilisation of modules.
// The statistics are those of packages pool and sampling.
package lab

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/ingest/plain"
	"github.com/ivstream/ivstream/metrology/sampling"
)

// Listed is a module as its maker's flash list gives it. Powers are in W.
type Listed struct {
	Serial string
	Flash  float64
	// Label is 0 if the list does not give it.
	Label float64
}

// Lot is the modules of a flash list.
type Lot struct {
	Modules []Listed
	// Notes say in plain words which rows were left out, and which powers look wrong.
	Notes []string
	index map[string]int
}

// MaxLotSize is the most modules in a flash list.
const MaxLotSize = 2_000_000

var flashFields = []plain.Field{
	{Name: "serial", Identifies: true, Aliases: []string{
		"serial number", "serial no", "serial nr", "sn", "module sn", "module serial", "module serial number", "barcode", "module id",
		"seriennummer", "número de serie", "numéro de série", "module", "device", "id",
	}},
	{Name: "pmax", Aliases: []string{
		"pmpp", "pmp", "pm", "pmax w", "pmpp w", "pmp w", "pm w", "pmax stc", "flash power", "measured power", "power", "leistung", "potencia",
		"puissance",
	}},
	{Name: "label", Optional: true, Aliases: []string{
		"nameplate", "label power", "nominal power", "rated power", "power class", "pnom", "nennleistung", "potencia nominal",
	}},
}

// roundedNumber matches what a spreadsheet makes of a long number.
var roundedNumber = regexp.MustCompile(`^\d[.,]?\d*E\+\d+$`)

// ReadLot reads a flash list, from any table that [plain.ReadTable] accepts.
func ReadLot(path string, o formats.Options) (*Lot, error) {
	return readFlashList(path, flashFields, o, nil, func(plain.Row) {})
}

// readFlashList reads a flash list with perhaps more fields, and shows each row that may be a module to visit.
// A module whose [SerialKey] is in named is never taken for a summary.
func readFlashList(path string, fields []plain.Field, o formats.Options, named map[string]bool, visit func(plain.Row)) (*Lot, error) {
	lot := &Lot{index: map[string]int{}}
	o.ColumnFlag = "--list-column"
	var summaries []string
	err := plain.ReadTable(path, fields, o, func(r plain.Row) error {
		m := Listed{Serial: r.Text("serial")}
		if title := summaryTitle(r); title != "" && !named[SerialKey(m.Serial)] {
			summaries = append(summaries, title)
			return nil
		}
		var err error
		if m.Flash, err = watts(r, "pmax"); err == nil && !r.Missing("label") {
			m.Label, err = watts(r, "label")
		}
		if err != nil {
			return err
		}
		if err := lot.add(m); err != nil {
			return fmt.Errorf("%s: %w", r.Place(), err)
		}
		visit(r)
		return nil
	})
	if err != nil {
		return lot, err
	}
	summaries = append(summaries, lot.dropWords(named)...)
	if len(summaries) > 0 {
		lot.Notes = append(lot.Notes, fmt.Sprintf("These rows of the flash list are taken for summaries, and left out: %s.", nameSome(summaries)))
	}
	if len(lot.Modules) == 0 {
		return lot, fmt.Errorf("%s: the flash list has no module", path)
	}
	if err := lot.checkPowers(); err != nil {
		return lot, fmt.Errorf("%s: %w", path, err)
	}
	return lot, nil
}

func watts(r plain.Row, field string) (float64, error) {
	x, err := r.Watts(field)
	if err == nil && x <= 0 {
		err = fmt.Errorf("%s: %s is %s, but a power must be positive", r.Place(), field, r.Text(field))
	}
	return x, err
}

func (l *Lot) add(m Listed) error {
	key := SerialKey(m.Serial)
	k, twice := l.index[key]
	switch {
	case key == "":
		return errors.New("the row has no serial number")
	case roundedNumber.MatchString(key):
		return fmt.Errorf("a spreadsheet has rounded the serial number to %s: export that column as text", m.Serial)
	case twice && (l.Modules[k].Flash != m.Flash || l.Modules[k].Label != m.Label):
		return fmt.Errorf("the module %q is listed twice, with different powers: keep one row", m.Serial)
	case twice:
		return nil
	case len(l.Modules) == MaxLotSize:
		return fmt.Errorf("the list has more modules than the limit of %d", MaxLotSize)
	}
	l.index[key] = len(l.Modules)
	l.Modules = append(l.Modules, m)
	return intake.CheckName("serial", m.Serial)
}

// SerialKey makes serial numbers equal that differ only in letter case, or in the leading zeros that a spreadsheet takes off a number.
func SerialKey(serial string) string {
	key := strings.ToUpper(strings.TrimSpace(strings.TrimPrefix(serial, "'")))
	if len(key) > 1 && strings.Trim(key, "0123456789") == "" {
		return strings.TrimLeft(key[:len(key)-1], "0") + key[len(key)-1:]
	}
	return key
}

// Find returns the module with a serial number.
func (l *Lot) Find(serial string) (Listed, bool) {
	k, ok := l.index[SerialKey(serial)]
	if !ok {
		return Listed{}, false
	}
	return l.Modules[k], true
}

func (l *Lot) listedPowers() []float64 {
	powers := make([]float64, len(l.Modules))
	for k, m := range l.Modules {
		powers[k] = m.Flash
	}
	return powers
}

// Flashes returns the mean and the standard deviation of the listed powers, in W.
func (l *Lot) Flashes() (mean, deviation float64) {
	powers := l.listedPowers()
	if len(powers) == 1 {
		return powers[0], 0
	}
	return stat.MeanStdDev(powers, nil)
}

// Draw returns a random sample in the order drawn. See [sampling.Draw].
func (l *Lot) Draw(size int, seed string) (sample []Listed) {
	keys := make([]string, len(l.Modules))
	for key, k := range l.index {
		keys[k] = key
	}
	for _, k := range sampling.Draw(keys, size, seed) {
		sample = append(sample, l.Modules[k])
	}
	return sample
}

// UsualSize returns the size of sample that the IES-UPM thesis takes: 50 modules of each 10,000, and never fewer than 50.
func (l *Lot) UsualSize() int {
	const share, per = 50, 10_000
	return min(len(l.Modules), max(share, (len(l.Modules)*share+per-1)/per))
}

// SizeFor returns the size at which the sampling error of the lot's mean is within a fraction of it, with 95 % confidence,
// if the modules spread as their listed powers do.
func (l *Lot) SizeFor(margin float64) int {
	if len(l.Modules) < 2 {
		return len(l.Modules)
	}
	mean, deviation := l.Flashes()
	return sampling.SizeFor(margin*mean, deviation, len(l.Modules))
}

// LotOf returns the lot of some modules, whose serial numbers differ.
func LotOf(modules []Listed) *Lot {
	l := &Lot{Modules: modules, index: map[string]int{}}
	for k, m := range modules {
		l.index[SerialKey(m.Serial)] = k
	}
	return l
}
