package site

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/pv/operation"
)

const recordsPlant = "site: {id: s}\nmodule_types: [{id: m, stc: {pmax: 5 kW}, gamma: -0.4 %/K}]\n"

func TestTheKeysOfRecordsGiveChannels(t *testing.T) {
	s, err := ParseWith("site", []byte(recordsPlant+`records: {averaging: {period: 15m, stamp: start}, power_limit: limit (%)}
inverter_defaults: {ac_limit: 100 kW, ac_power: {column: "{id} P", unit: kW}}
inverters: [{id: i1, aliases: [X9], state: status, states: {curtailed: [Derated, 5]}}]
device_defaults: {module_type: m, dc_current: "{id} I", dc_voltage: "{inverter} U"}
devices: [{id: a, inverter: i1}]
`), Beside("."))
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, c := range s.Channels().All {
		got = append(got, fmt.Sprintf("%s %s %q %s", c.Source, c.Quantity, c.Heading, c.Unit))
	}
	const want = ` power_limit "limit (%)" |i1 ac_power "i1 P" kW|i1 state "status" |a dc_current "a I" |a dc_voltage "i1 U" `
	if strings.Join(got, "|") != want {
		t.Errorf("the channels are %q", got)
	}
	inverter := s.InverterNamed("X9")
	if inverter.ACLimit != 100e3 || inverter.States["derated"] != operation.Curtailed || inverter.States["5"] != operation.Curtailed {
		t.Errorf("the inverter is %+v", inverter)
	}
	if s.Averaging.Period != 15*time.Minute || s.Averaging.Ahead != 1 {
		t.Errorf("the averaging is %+v", s.Averaging)
	}
}

func TestFaultsInTheKeysOfRecordsAreNamed(t *testing.T) {
	for keys, want := range map[string]string{
		"dc_voltage: U":                     "a voltage alone gives no power",
		"dc_current: I":                     "a current alone gives no power",
		"dc_power: {column: P, unit: kWh}":  `"kWh" is no known unit of dc_power`,
		`dc_power: "{serial} P"`:            `needs the key "serial"`,
		"dc_power: P, inverter: nowhere-01": "nowhere-01",
	} {
		_, err := ParseWith("site", []byte(recordsPlant+"devices: [{id: a, module_type: m, "+keys+"}]\n"), Beside("."))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", keys, err, want)
		}
	}
}
