package draft

import (
	"cmp"
	"math"
	"regexp"
	"slices"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/legend"
	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// Survey gathers what files of sweeps and readings show of a site. The zero value is empty.
type Survey struct {
	// Records takes in the tables of operating records, once it is the survey of the reader's options.
	Records legend.Survey

	devices map[string]*device
	// unnamed and untimed count the sweeps that lack a device, and a time.
	unnamed, untimed int
	// sensors has the highest reading of each.
	sensors map[string]float64
}

// device is what the sweeps of one name show.
type device struct {
	sweeps int
	// location is the one that its files give it, or "".
	location string
	// series and parallel are the counts that its files state, or 0.
	series, parallel int
	// brightest is the sweep with the highest Isc, as measured, with its own conditions if it has any.
	brightest *pb.Result
	// lacksIrradiance and lacksTemperature say that a sweep came without its own.
	lacksIrradiance, lacksTemperature bool
}

var measurer = analysis.New(nil)

// AddSweep takes in a sweep.
func (s *Survey) AddSweep(sweep *pb.Sweep) {
	if s.devices == nil {
		s.devices = map[string]*device{}
	}
	if sweep.GetDevice() == "" {
		s.unnamed++
	}
	if sweep.GetTime() == nil {
		s.untimed++
	}
	name := cmp.Or(sweep.GetDevice(), "device-1")
	if s.devices[name] == nil {
		s.devices[name] = &device{}
	}
	d := s.devices[name]
	d.sweeps++
	d.lacksIrradiance = d.lacksIrradiance || sweep.Irradiance == nil
	d.lacksTemperature = d.lacksTemperature || sweep.Temperature == nil
	t, _ := measurer.Translate(sweep, nil, analysis.Options{Diode: stc.NoDiode})
	if r := t.GetResult(); r.Voc != nil && r.GetIsc() > d.brightest.GetIsc() {
		d.brightest = r
	}
	s.AddReadings(sweep.GetReadings())
}

// Locate gives a device whose sweep was added the location that its file states, if that states one.
func (s *Survey) Locate(name, location string) {
	if d := s.devices[name]; d != nil {
		d.location = cmp.Or(d.location, location)
	}
}

// Count gives a device whose sweep was added the modules in series and strings in parallel that its file states, or 0.
func (s *Survey) Count(name string, series, parallel int) {
	if d := s.devices[name]; d != nil {
		d.series, d.parallel = cmp.Or(d.series, series), cmp.Or(d.parallel, parallel)
	}
}

// AddReadings takes in the readings of a frame.
func (s *Survey) AddReadings(readings map[string]float64) {
	if s.sensors == nil {
		s.sensors = map[string]float64{}
	}
	for id, value := range readings {
		if highest, seen := s.sensors[id]; !seen || value > highest {
			s.sensors[id] = value
		}
	}
}

// size estimates a device's modules in series and strings in parallel, unrounded, from its brightest sweep.
func (d *device) size(module *site.ModuleType) (series, parallel float64) {
	// What a sweep with no conditions of its own is taken to have had, in °C and W/m².
	const usualTemperature, usualIrradiance = 45, 900
	r := d.brightest
	temperature, irradiance := float64(usualTemperature), float64(usualIrradiance)
	if r.CellTemperature != nil {
		temperature = r.GetCellTemperature()
	}
	if r.GetIrradiance() > 0 {
		irradiance = r.GetIrradiance()
	}
	voc := module.Voc.Value * (1 + module.Beta.Value*(temperature-25) + module.Correction.B1.Value*math.Log(irradiance/1000))
	return r.GetVoc() / voc, r.GetIsc() / (module.Isc.Value * irradiance / 1000)
}

// sensorNames are tried in order. A name must also fit the highest reading, since "module" or "cell" could be either kind.
var sensorNames = []struct {
	quantity        stc.Quantity
	name            *regexp.Regexp
	lowest, highest float64
}{
	{"", otherInstruments, math.Inf(-1), math.Inf(1)},
	{stc.QuantityRearIrradiance, regexp.MustCompile(`rear|rpoa|back.*irr|(?:strahl|irrad).*(?:rucks|trasera)`), 0, 1000},
	{stc.QuantityDiffuseIrradiance, regexp.MustCompile(`dhi|dif[fu]|^dif$`), 0, 2000},
	{stc.QuantityHorizontalIrradiance, regexp.MustCompile(`ghi|horiz|(?:^| )g_h\d`), 0, 2000},
	{stc.QuantityIrradiance, regexp.MustCompile(inPlane + `|irr|p[yi]r|ref|cell|^g\d*$|strahlung|radiaci|srad|, sun`), 150, 2000},
	{stc.QuantityHorizontalIrradiance, regexp.MustCompile(`global`), 150, 2000},
	{stc.QuantityAmbientTemperature, regexp.MustCompile(`amb|air|dry.?bulb|outdoor|outside|^ta$|umgebung|aussen|luftt|(?:^| )t_u\d`), -60, 70},
	{stc.QuantityRelativeHumidity, regexp.MustCompile(`humid|^rh|feuchte|humedad`), 0, 105},
	{stc.QuantityWindSpeed, regexp.MustCompile(`wind|viento|^ws[\d_ .]*(?:$|m$|m/?s|mph|km|avg|mean|speed|[(\[])`), 0, 70},
	{stc.QuantityRainfall, regexp.MustCompile(`rain|precip|regen|niederschlag|lluvia`), 0, 500},
	{stc.QuantityModuleTemperature, regexp.MustCompile(onModule + `|temp|^t_?\d*$`), -60, 120},
}

// inPlane and onModule match the names that say where a sensor is. Such a sensor is chosen before one that only names its quantity.
const (
	inPlane  = `poa|gti|plan[eo]|tilt|modulebene|(?:^| )g_m\d`
	onModule = `mod|back|bom|cell|panel|(?:^| )t_m\d`
)

var (
	placed = map[stc.Quantity]*regexp.Regexp{
		stc.QuantityIrradiance: regexp.MustCompile(inPlane), stc.QuantityModuleTemperature: regexp.MustCompile(onModule),
	}
	// otherInstruments matches what a weather station also logs, whose names would pass for those of a site's sensors.
	otherInstruments = regexp.MustCompile(`dni|direct|beam|normal|pyrhel|pyrgeo|albedo|upwell|reflect|wet.?bulb|dew|chill|soil.?temp|` +
		`logger|ptemp|cr\d{3}|batt|cabinet|enclos|invert|heat.?sink|dome|wechselr|inversor|intern|innen|richtung|direcci|` +
		`(?:^|[^a-z])(?:inv|wr|uv[ab]?|dir|case|std|stdev|peak|gust)(?:$|[^a-z])`)
)

// quantityOf guesses what a sensor measures, or returns "".
func (s *Survey) quantityOf(id string) stc.Quantity {
	for _, guess := range sensorNames {
		if highest := s.sensors[id]; guess.name.MatchString(cell.Fold(id)) && highest >= guess.lowest && highest <= guess.highest {
			return guess.quantity
		}
	}
	return ""
}

// sensorsOf returns the sensors that seem to measure a quantity, in order. If the names of some say where they are, it returns those.
func (s *Survey) sensorsOf(quantity stc.Quantity) (ids []string) {
	for id := range s.sensors {
		if s.quantityOf(id) == quantity {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	if where := placed[quantity]; where != nil {
		unplaced := func(id string) bool { return !where.MatchString(cell.Fold(id)) }
		if kept := slices.DeleteFunc(slices.Clone(ids), unplaced); len(kept) > 0 {
			return kept
		}
	}
	return ids
}
