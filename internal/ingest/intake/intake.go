// Package intake decides whether a sweep or frame may enter, and gives each
// sweep its identity. Every way in, with or without a server, passes through it.
package intake

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Limits on what is accepted.
const (
	// MaxPoints is the most points in one sweep.
	MaxPoints = 1_000_000
	// MaxNameBytes is the longest site, device, sensor, label or campaign name.
	MaxNameBytes = 200
	// MaxReadings is the most readings in one frame or sweep.
	MaxReadings = 4000
	// MaxMagnitude is the largest absolute value of any number.
	MaxMagnitude = 1e12
)

// Horizon is how far ahead of the server's clock data may be dated and still count. It leaves room for a wrong time zone.
const Horizon = 24 * time.Hour

var (
	earliest = time.Date(1971, 1, 1, 0, 0, 0, 0, time.UTC)
	latest   = time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)
)

// CheckSweep returns why s cannot be analysed, or nil. It does not require a
// site, device or time: only storage does.
func CheckSweep(s *pb.Sweep) error {
	if err := errors.Join(CheckName("site", s.GetSite()), CheckName("device", s.GetDevice()),
		CheckName("label", s.GetLabel()), CheckName("campaign", s.GetCampaign())); err != nil {
		return err
	}
	if s.GetTime() != nil {
		if err := CheckTime(s.GetTime()); err != nil {
			return err
		}
	}
	if err := checkPoints(s); err != nil {
		return err
	}
	for _, f := range []struct {
		name  string
		value float64
	}{
		{"irradiance", s.GetIrradiance()}, {"temperature", s.GetTemperature()},
		{"irradiance_after", s.GetIrradianceAfter()}, {"temperature_after", s.GetTemperatureAfter()},
		{"duration", s.GetDuration()},
		{"isc", s.GetKeyPoints().GetIsc()}, {"voc", s.GetKeyPoints().GetVoc()},
		{"imp", s.GetKeyPoints().GetImp()}, {"vmp", s.GetKeyPoints().GetVmp()},
	} {
		if !usable(f.value) {
			return numberError(f.name, f.value)
		}
	}
	return checkReadings(s.GetReadings())
}

func checkPoints(s *pb.Sweep) error {
	v, i := s.GetVoltage(), s.GetCurrent()
	switch {
	case len(v) != len(i):
		return fmt.Errorf("unequal lengths: %d voltages but %d currents", len(v), len(i))
	case len(v) == 0 && s.GetKeyPoints() == nil:
		return errors.New("the sweep is empty: it has neither points nor key points")
	case len(v) > 0 && s.GetKeyPoints() != nil:
		return errors.New("the sweep has both points and key points: send one or the other")
	case len(v) > MaxPoints:
		return fmt.Errorf("%d points are more than the limit of %d", len(v), MaxPoints)
	}
	for k := range v {
		if !usable(v[k]) {
			return numberError(fmt.Sprintf("the voltage of point %d", k+1), v[k])
		}
		if !usable(i[k]) {
			return numberError(fmt.Sprintf("the current of point %d", k+1), i[k])
		}
	}
	return nil
}

// CheckFrame returns why f cannot be used, or nil.
func CheckFrame(f *pb.Frame) error {
	if err := CheckName("site", f.GetSite()); err != nil {
		return err
	}
	if f.GetTime() == nil {
		return errors.New("the frame has no time")
	}
	if err := CheckTime(f.GetTime()); err != nil {
		return err
	}
	if len(f.GetReadings()) == 0 {
		return errors.New("the frame has no readings")
	}
	return checkReadings(f.GetReadings())
}

func checkReadings(readings map[string]float64) error {
	if len(readings) == 0 {
		return nil
	}
	if len(readings) > MaxReadings {
		return fmt.Errorf("%d readings are more than the limit of %d", len(readings), MaxReadings)
	}
	for _, sensor := range slices.Sorted(maps.Keys(readings)) {
		if sensor == "" {
			return errors.New("a reading has no sensor id")
		}
		if err := CheckName("sensor", sensor); err != nil {
			return err
		}
		if !usable(readings[sensor]) {
			return numberError(fmt.Sprintf("the reading of %q", sensor), readings[sensor])
		}
	}
	return nil
}

// CheckName returns why name cannot be used as the given kind of name, or nil.
// Any printable text is a name.
func CheckName(kind, name string) error {
	switch {
	case len(name) > MaxNameBytes:
		return fmt.Errorf("the %s name has %d bytes, more than the limit of %d", kind, len(name), MaxNameBytes)
	case !utf8.ValidString(name):
		return fmt.Errorf("the %s name %q is not UTF-8", kind, name)
	case strings.ContainsFunc(name, unicode.IsControl):
		return fmt.Errorf("the %s name %q holds a control character", kind, name)
	}
	return nil
}

// CheckTime returns why no data can have the time t, or nil.
func CheckTime(t *timestamppb.Timestamp) error {
	if at := t.AsTime(); !t.IsValid() || at.Before(earliest) || !at.Before(latest) {
		return fmt.Errorf("the time %s is outside the years 1971 to 2099: check the clock", at.Format(time.RFC3339))
	}
	return nil
}

func usable(x float64) bool { return math.Abs(x) <= MaxMagnitude }

func numberError(what string, x float64) error {
	return fmt.Errorf("%s is %v: it must be a finite number within ±%g", what, x, MaxMagnitude)
}

// Identify cuts the sweep's time to the microsecond and sets its id: 32 hex
// digits of a SHA-256 over site, device, time, label and points. Stored results
// are keyed by it, so the recipe can never change.
func Identify(s *pb.Sweep) {
	buf := make([]byte, 0, 1024)
	for _, text := range [...]string{s.GetSite(), s.GetDevice(), s.GetLabel()} {
		buf = append(binary.AppendUvarint(buf, uint64(len(text))), text...)
	}
	var micros int64
	if t := s.GetTime(); t != nil {
		t.Nanos -= t.GetNanos() % 1000
		micros = t.AsTime().UnixMicro()
	}
	buf = binary.AppendVarint(buf, micros)
	buf = binary.AppendUvarint(buf, uint64(len(s.GetVoltage())))

	hash := sha256.New()
	k := s.GetKeyPoints()
	for _, values := range [...][]float64{s.GetVoltage(), s.GetCurrent(), {k.GetIsc(), k.GetVoc(), k.GetImp(), k.GetVmp()}} {
		for _, x := range values {
			if len(buf)+8 > cap(buf) {
				hash.Write(buf)
				buf = buf[:0]
			}
			// Adding zero turns −0 into 0, which spreadsheets do too.
			buf = binary.LittleEndian.AppendUint64(buf, math.Float64bits(x+0))
		}
	}
	hash.Write(buf)
	s.Id = hex.EncodeToString(hash.Sum(buf[:0])[:16])
}
