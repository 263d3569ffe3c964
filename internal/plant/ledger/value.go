package ledger

import (
	"fmt"
	"math"
	"regexp"
	"strconv"

	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

var units = map[string]site.Unit{
	Factor: site.Number, Sensitivity: site.Sensitivity, Offset: site.Kelvins,
	Isc: site.Amperes, Voc: site.Volts, Pmax: site.Watts, Alpha: site.PerKelvin, Beta: site.PerKelvin,
}

// Unit returns the unit of a certified quantity.
func Unit(quantity string) site.Unit { return units[quantity] }

var printedValue = regexp.MustCompile(`^(.+?)(?:±|\+/-|\+-)(.+?)[\s,]*\(?k\s*=\s*([0-9.]+)\)?\s*$`)

// ParseValue reads a value as a certificate prints it, such as "8.61 A ± 1.4 % (k=2)".
func ParseValue(quantity, text string) (*pb.CertifiedValue, error) {
	parts := printedValue.FindStringSubmatch(text)
	if parts == nil {
		return nil, fmt.Errorf("write the value with its uncertainty and coverage factor, such as \"1.02 %s ± 1.2 %% (k=2)\"", Unit(quantity).Symbol)
	}
	k, err := strconv.ParseFloat(parts[3], 64)
	if err != nil || k < 1 || k > 20 {
		return nil, fmt.Errorf("the coverage factor %q must be a number from 1 to 20", parts[3])
	}
	value, err := site.ParseQuantity(parts[1], Unit(quantity))
	if err != nil {
		return nil, err
	}
	expanded, err := site.ParseQuantity(parts[2], Unit(quantity))
	if share, notPercent := site.ParseQuantity(parts[2], site.Fraction); notPercent == nil && quantity != Offset {
		expanded, err = share*math.Abs(value), nil
	}
	if quantity == Alpha || quantity == Beta {
		value, expanded = 100*value, 100*expanded
	}
	return &pb.CertifiedValue{Quantity: quantity, Value: value, U: expanded / k}, err
}
