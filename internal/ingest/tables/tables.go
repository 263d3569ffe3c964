// Package tables reads the small tables that fits and comparisons take.
package tables

import (
	"fmt"
	"math"
	"regexp"
	"strings"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/plain"
	"github.com/ivstream/ivstream/metrology/compare"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/characterize"
)

var calibrationFields = []plain.Field{
	{Name: "name", Aliases: []string{"laboratory", "lab", "system", "method"}, Optional: true},
	{Name: "value"}, {Name: "u", Aliases: []string{"standard uncertainty"}},
	{Name: "ancestor", Aliases: []string{"parent"}, Optional: true}, {Name: "u_ancestor", Aliases: []string{"u_parent"}, Optional: true},
	{Name: "k", Optional: true},
}

// capitalU is the GUM's symbol for an expanded uncertainty, with or without a unit.
var capitalU = regexp.MustCompile(`^\s*U\b`)

// Calibrations reads a table of name, value and u.
func Calibrations(path string, o formats.Options) (list []*pb.Calibration, err error) {
	err = plain.ReadTable(path, calibrationFields, o, func(r plain.Row) error {
		x, err := r.Numbers("value", "u", "k")
		c := &pb.Calibration{Name: r.Text("name"), Value: x[0], U: x[1], Ancestor: r.Text("ancestor")}
		if !r.Missing("u_ancestor") && err == nil {
			c.UAncestor, err = r.Number("u_ancestor")
		}
		switch heading := r.Heading("u"); {
		case err != nil:
			return err
		case len(list) == compare.MaxMeasurements:
			return fmt.Errorf("%s: there are more rows than the limit of %d", r.Place(), compare.MaxMeasurements)
		case c.GetU() <= 0 || r.Heading("k") != "" && x[2] < 1:
			return fmt.Errorf("%s: u must be positive, and a coverage factor k at least 1", r.Place())
		case strings.Contains(heading, "k=") || strings.Contains(heading, "%") && !strings.Contains(heading, "%/") && !strings.Contains(r.Heading("value"), "%"):
			return fmt.Errorf("%s: the column %q must be the standard uncertainty in the value's unit; for an expanded one, add a column k", r.Place(), heading)
		case capitalU.MatchString(heading) && r.Heading("k") == "":
			return fmt.Errorf("%s: a capital U is an expanded uncertainty: add a column k, or name the column u if it is the standard one",
				r.Place())
		}
		c.U /= math.Max(1, x[2])
		list = append(list, c)
		return nil
	})
	return list, err
}

// TemperatureBudget reads the uncertainty of a temperature measurement at each of several temperatures.
func TemperatureBudget(path string) (budget []*pb.TemperatureBudget, err error) {
	names := []string{"temperature", "u_calibration", "u_acquisition", "back_to_junction", "u_back_to_junction", "uniformity", "u_uniformity",
		"back_to_junction_range", "uniformity_range", "uniformity_range_one_sided"}
	var fields []plain.Field
	for k, name := range names {
		fields = append(fields, plain.Field{Name: name, Optional: k > 2})
	}
	err = plain.ReadTable(path, fields, formats.Options{}, func(r plain.Row) error {
		x, err := r.Numbers(names...)
		b := &pb.TemperatureBudget{Temperature: x[0], UCalibration: x[1], UAcquisition: x[2], BackToJunction: x[3], UBackToJunction: x[4], Uniformity: x[5], UUniformity: x[6]}
		if x[7] != 0 {
			b.BackToJunction, b.UBackToJunction = characterize.BackToJunctionFromRange(x[7])
		}
		if x[8]+x[9] != 0 {
			b.UUniformity = characterize.UniformityFromRange(max(x[8], x[9]), x[9] > x[8])
		}
		budget = append(budget, b)
		return err
	})
	return budget, err
}

// Injection reads the points that calibrate an injected voltage as a thermometer.
func Injection(path string) (points []*pb.InjectionPoint, err error) {
	fields := []plain.Field{{Name: "voltage"}, {Name: "temperature"}, {Name: "u_voltage"}, {Name: "u_temperature"}}
	err = plain.ReadTable(path, fields, formats.Options{}, func(r plain.Row) error {
		x, err := r.Numbers("voltage", "temperature", "u_voltage", "u_temperature")
		points = append(points, &pb.InjectionPoint{Voltage: x[0], Temperature: x[1], UVoltage: x[2], UTemperature: x[3]})
		return err
	})
	return points, err
}

// Weather adds a table of time, irradiance and temperature to a request's series, up to a limit of samples. It counts the incomplete rows.
func Weather(path string, o formats.Options, r *pb.EstimateYieldRequest, limit int) (missing int, err error) {
	fields := []plain.Field{{Name: "time"}, {Name: "irradiance"}, {Name: "temperature"}}
	err = plain.ReadTable(path, fields, o, func(row plain.Row) error {
		at, err := row.Time("time")
		if err != nil || r.GetFrom() != nil && at.Before(r.GetFrom().AsTime()) || r.GetUntil() != nil && !at.Before(r.GetUntil().AsTime()) {
			return err
		}
		if row.Missing("irradiance") || row.Missing("temperature") {
			missing++
			return nil
		}
		if len(r.GetSeries()) == limit {
			return fmt.Errorf("%s: the series has more samples than the limit of %d", row.Place(), limit)
		}
		x, err := row.Numbers("irradiance", "temperature")
		r.Series = append(r.Series, &pb.Weather{Time: timestamppb.New(at), Irradiance: x[0], Temperature: x[1]})
		return err
	})
	return missing, err
}

// Pairs reads a table of value and reference.
func Pairs(path string, o formats.Options) (*pb.CompareSeriesRequest, error) {
	request := &pb.CompareSeriesRequest{}
	err := plain.ReadTable(path, []plain.Field{{Name: "value"}, {Name: "reference"}}, o, func(r plain.Row) error {
		x, err := r.Numbers("value", "reference")
		request.Values, request.References = append(request.Values, x[0]), append(request.References, x[1])
		return err
	})
	return request, err
}
