// Package packing shrinks a sweep's points, without loss, for the streams and
// the archive. The view ivstream.sweeps unpacks them in the same way.
package packing

import (
	"errors"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Pack returns s packed. The result shares all but the points with s.
func Pack(s *pb.Sweep) *pb.PackedSweep {
	rest := &pb.Sweep{
		Id: s.GetId(), Site: s.GetSite(), Device: s.GetDevice(), Time: s.GetTime(), Label: s.GetLabel(), KeyPoints: s.GetKeyPoints(),
		Irradiance: s.Irradiance, Temperature: s.Temperature, IrradianceAfter: s.IrradianceAfter, TemperatureAfter: s.TemperatureAfter,
		Duration: s.Duration, Readings: s.GetReadings(), Campaign: s.GetCampaign(),
	}
	rest.ProtoReflect().SetUnknown(s.ProtoReflect().GetUnknown())
	return &pb.PackedSweep{Sweep: rest, Voltage: pack(s.GetVoltage()), Current: pack(s.GetCurrent())}
}

// Unpack gives p's sweep its points back, and returns it.
func Unpack(p *pb.PackedSweep) (*pb.Sweep, error) {
	s := p.GetSweep()
	if s == nil {
		return nil, errors.New("the packed sweep is empty")
	}
	var errV, errI error
	s.Voltage, errV = unpack(p.GetVoltage())
	s.Current, errI = unpack(p.GetCurrent())
	return s, errors.Join(errV, errI)
}
