// Package draft writes a first site file from what a user has at hand: a datasheet, and files of sweeps and readings.
package draft

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/plant/site"
)

// moduleID is the id of a draft's module type.
const moduleID = "module"

// Module is a datasheet: a file, single values, or a file with some of its values overridden.
type Module struct {
	File, Model string
	// Isc, Voc, Imp, Vmp and Pmax may lack their units.
	Isc, Voc, Imp, Vmp, Pmax string
	Alpha, Beta, Gamma       string
	Cells                    int
	Technology               string
	// Series and Parallel describe the devices; 0 if they are not given.
	Series, Parallel int
}

// AddFlags adds the flags that describe a module without a site file.
func (m *Module) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&m.File, "module", "", "the module's PAN `file`, or a CEC library with --model")
	flags.StringVar(&m.Model, "model", "", "the module's `name` in the CEC library")
	flags.StringVar(&m.Isc, "isc", "", "the datasheet's short-circuit current, in `A`")
	flags.StringVar(&m.Voc, "voc", "", "the datasheet's open-circuit voltage, in `V`")
	flags.StringVar(&m.Imp, "imp", "", "the datasheet's current at maximum power, in `A`")
	flags.StringVar(&m.Vmp, "vmp", "", "the datasheet's voltage at maximum power, in `V`")
	flags.StringVar(&m.Pmax, "pmax", "", "the datasheet's power, in `W`")
	flags.StringVar(&m.Alpha, "alpha", "", "the temperature `coefficient` of Isc with its unit, such as 0.05%/K")
	flags.StringVar(&m.Beta, "beta", "", "the temperature `coefficient` of Voc with its unit, such as -0.29%/K")
	flags.StringVar(&m.Gamma, "gamma", "", "the temperature `coefficient` of Pmax with its unit, such as -0.35%/K")
	flags.IntVar(&m.Cells, "cells", 0, "cells in series: half of all the cells of a half-cut module")
	flags.StringVar(&m.Technology, "technology", "", "the `kind` of the cells, such as mono_si, topcon, heterojunction or back_contact")
	flags.IntVar(&m.Series, "series", 0, "modules in series in each device")
	flags.IntVar(&m.Parallel, "parallel", 0, "strings in parallel in each device")
}

// Given reports whether any of the flags was given.
func (m Module) Given() bool { return m != Module{} }

// described reports whether there is a datasheet.
func (m Module) described() bool { return m.File+m.Isc+m.Voc+m.Imp+m.Vmp+m.Pmax != "" }

// key is a key of the module type, with its value in YAML or "".
type key struct{ name, value string }

func (m Module) keys() []key {
	var points []string
	for _, p := range [][3]string{{"isc", m.Isc, "A"}, {"voc", m.Voc, "V"}, {"imp", m.Imp, "A"}, {"vmp", m.Vmp, "V"}, {"pmax", m.Pmax, "W"}} {
		name, value, unit := p[0], p[1], p[2]
		if _, err := strconv.ParseFloat(value, 64); err == nil {
			value += " " + unit
		}
		if value != "" {
			points = append(points, name+": "+scalar(value))
		}
	}
	var stc, cells string
	if len(points) > 0 {
		stc = "{" + strings.Join(points, ", ") + "}"
	}
	if m.Cells != 0 {
		cells = strconv.Itoa(m.Cells)
	}
	return []key{{"file", scalar(m.File)}, {"model", scalar(m.Model)}, {"stc", stc}, {"cells_in_series", cells},
		{"alpha", scalar(m.Alpha)}, {"beta", scalar(m.Beta)}, {"gamma", scalar(m.Gamma)}, {"technology", scalar(m.Technology)}}
}

var (
	plainText = regexp.MustCompile(`^-?[\pL\pN][\pL\pN _./%-]*$`)
	// place is the start of an error about a site file, which means nothing to someone who gave flags.
	place = regexp.MustCompile(`^flags:\d+: (module type|device) "module"`)
)

// scalar returns a text as YAML that reads back as that text.
func scalar(text string) string {
	if text == "" || plainText.MatchString(text) && !strings.HasSuffix(text, " ") && !strings.EqualFold(text, "null") {
		return text
	}
	return strconv.Quote(text)
}

// Site returns a site in which every device, whatever its name, is made of this module.
func (m Module) Site() (*site.Site, error) { return m.site(site.Beside(".")) }

func (m Module) site(open site.Opener) (*site.Site, error) {
	if !m.described() {
		return nil, errors.New("describe the module: give --module FILE, or --isc, --voc, --imp and --vmp from its datasheet")
	}
	text := "site: {id: files}\nmodule_types:\n  - id: " + moduleID + "\n"
	for _, k := range m.keys() {
		if k.value != "" {
			text += fmt.Sprintf("    %s: %s\n", k.name, k.value)
		}
	}
	text += fmt.Sprintf("devices: {id: %[1]s, module_type: %[1]s, series: %d, parallel: %d}\n", moduleID, orOne(m.Series), orOne(m.Parallel))
	s, err := site.ParseWith("flags", []byte(text), open)
	if err != nil {
		return nil, errors.New(place.ReplaceAllString(err.Error(), "the module"))
	}
	for k, notice := range s.Notices {
		s.Notices[k] = strings.Replace(notice, `module type "`+moduleID+`": `, "", 1)
	}
	s.StandForAll(s.Devices[0])
	return s, nil
}

func orOne(count int) int {
	if count == 0 {
		return 1
	}
	return count
}
