package draft

// Overview is what a survey has found, in short.
type Overview struct {
	Sweeps  int `json:"sweeps"`
	Devices int `json:"devices"`
	Sensors int `json:"sensors"`
	// Brightest is the sweep with the highest Isc; nil if none has key points.
	Brightest *Measured `json:"brightest,omitempty"`
}

// Measured is in A, V and W.
type Measured struct {
	Isc  float64 `json:"isc"`
	Voc  float64 `json:"voc"`
	Pmax float64 `json:"pmax"`
}

// Overview counts what has been taken in.
func (s *Survey) Overview() Overview {
	o := Overview{Devices: len(s.devices) + len(s.Records.Plant().Devices), Sensors: len(s.sensors)}
	for _, d := range s.devices {
		o.Sweeps += d.sweeps
		if r := d.brightest; r != nil && (o.Brightest == nil || r.GetIsc() > o.Brightest.Isc) {
			o.Brightest = &Measured{Isc: r.GetIsc(), Voc: r.GetVoc(), Pmax: r.GetPmax()}
		}
	}
	return o
}
