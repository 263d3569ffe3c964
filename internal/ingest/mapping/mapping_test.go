package mapping

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func optionsOfMapping(t *testing.T, text string) (o Options, err error) {
	path := filepath.Join(t.TempDir(), "m.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	err = o.LoadMapping(path)
	return o, err
}

func TestAMappingTakesAnyLetterCase(t *testing.T) {
	o, err := optionsOfMapping(t, "\ufeffDate_Order: DMY\r\nTIMEZONE: america/new_york\r\nCurrent-Scale: 1e2\r\n"+
		"Columns: {Voltage: \"U [V]\", POA: None}\r\n")
	const want = "dmy America/New_York 100 map[POA:none voltage:U [V]] <nil>"
	if got := fmt.Sprint(o.DateOrder, " ", o.Timezone, " ", o.CurrentScale, " ", o.Columns, " ", err); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAMappingsErrorsNameTheLineAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"device: a\ncolums: {}":        `m.yaml:2: unknown key "colums": the keys here are device, `,
		"\ncurrent_scale: 0,1":         `m.yaml:2: current_scale: "0,1" must be a plain number, with a decimal point`,
		"date_order: ddmmyy":           `m.yaml:1: date_order: the date order "ddmmyy" is not dmy`,
		"timezone: Madrid":             `m.yaml:1: timezone: "Madrid" is not a time zone`,
		"encoding: ansii":              `m.yaml:1: encoding: "ansii" is not an encoding`,
		"device: a\nDevice: b":         `m.yaml:2: the key "Device" appears twice, first on line 1`,
		"columns:\n\tvoltage: U":       "m.yaml:2: not valid YAML: indent and separate with plain spaces",
		"columns: [voltage]":           "m.yaml:1: expected keys with values",
		"columns: {voltage: [U, V]}":   "m.yaml:1: columns: voltage: expected one heading",
		"device: [a, b]":               "m.yaml:1: device: expected a single value",
		"# nothing but a comment here": "m.yaml: the mapping is empty",
	} {
		if _, err := optionsOfMapping(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}
