package draft

import "github.com/ivstream/ivstream/internal/ingest/legend"

// Overview is what a survey has found, in short.
type Overview struct {
	Sweeps  int `json:"sweeps"`
	Devices int `json:"devices"`
	Sensors int `json:"sensors"`
	// Unnamed and Untimed count the sweeps that cannot be imported until they are given a device, and a time.
	Unnamed int `json:"unnamed"`
	Untimed int `json:"untimed"`
	// Inputs are the devices of the operating records.
	Inputs []Input `json:"inputs"`
	// Brightest is the sweep with the highest Isc; nil if none has key points.
	Brightest *Measured `json:"brightest,omitempty"`
}

// Input is a device of a table of records, with the headings of its columns. What it lacks is empty.
type Input struct {
	ID       string `json:"id"`
	Inverter string `json:"inverter"`
	Current  string `json:"current"`
	Voltage  string `json:"voltage"`
	Power    string `json:"power"`
}

func inputOf(d *legend.Device) Input {
	heading := func(c *legend.Column) string {
		if c == nil {
			return ""
		}
		return c.Heading
	}
	input := Input{ID: d.ID, Current: heading(d.Current), Voltage: heading(d.Voltage), Power: heading(d.Power)}
	if d.Inverter != nil {
		input.Inverter = d.Inverter.ID
	}
	return input
}

// Measured is in A, V and W.
type Measured struct {
	Isc  float64 `json:"isc"`
	Voc  float64 `json:"voc"`
	Pmax float64 `json:"pmax"`
}

// Overview counts what has been taken in.
func (s *Survey) Overview() Overview {
	inputs := s.Records.Plant().Devices
	o := Overview{Devices: len(s.devices) + len(inputs), Sensors: len(s.sensors), Unnamed: s.unnamed, Untimed: s.untimed, Inputs: []Input{}}
	for _, d := range inputs {
		o.Inputs = append(o.Inputs, inputOf(d))
	}
	for _, d := range s.devices {
		o.Sweeps += d.sweeps
		if r := d.brightest; r != nil && (o.Brightest == nil || r.GetIsc() > o.Brightest.Isc) {
			o.Brightest = &Measured{Isc: r.GetIsc(), Voc: r.GetVoc(), Pmax: r.GetPmax()}
		}
	}
	return o
}
