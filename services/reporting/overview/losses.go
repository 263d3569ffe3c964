package overview

import (
	"strings"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Cause is one of the losses in the view of health.
type Cause struct {
	// Column is its column, and Words its name for a reader.
	Column, Words string
	// OfModules says that the modules themselves have lost this, so that a warranty may cover it.
	OfModules bool
}

// Causes are the losses from the nameplate to the effective power, in the order in which they are taken.
var Causes = [...]Cause{
	{"loss_ageing", "ageing and the modules' rating", true}, {"loss_bypassed", "bypassed substrings", true},
	{"loss_series_resistance", "series resistance", true}, {"loss_shunting", "shunting", true},
	{"loss_fast_degradation", "fast degradation", true}, {"loss_unknown", "other faults", true},
	{"loss_open_string", "open strings", false}, {"loss_soiling", "soiling", false}, {"loss_snow", "snow", false},
	{"loss_shade", "shade", false}, {"loss_tracker", "faulty trackers", false},
}

// Losses has a value for each of [Causes].
type Losses [len(Causes)]float64

// The positions of single causes.
const openString, soiling = 6, 7

// LossColumns returns the columns of [Causes] as SQL, each put in place of the # in an expression.
func LossColumns(expression string) string {
	columns := make([]string, len(Causes))
	for k, c := range Causes {
		columns[k] = strings.ReplaceAll(expression, "#", c.Column)
	}
	return strings.Join(columns, ", ")
}

// Targets returns where a row's [LossColumns] are scanned to.
func (l *Losses) Targets() (targets []any) {
	for k := range l {
		targets = append(targets, &l[k])
	}
	return targets
}

// Add adds other losses.
func (l *Losses) Add(other *Losses) {
	for k := range l {
		l[k] += other[k]
	}
}

// Total returns their sum.
func (l *Losses) Total() float64 { return sum(l[:]) }

// ofClean returns the part that is missing from the clean power.
func (l *Losses) ofClean() float64 { return sum(l[:openString+1]) }

func sum(values []float64) (total float64) {
	for _, x := range values {
		total += x
	}
	return total
}

func (l *Losses) message(nameplate float64) *pb.Losses {
	return &pb.Losses{
		Nameplate: nameplate, Ageing: l[0], Bypassed: l[1], SeriesResistance: l[2], Shunting: l[3], FastDegradation: l[4], Unknown: l[5],
		OpenString: l[openString], Soiling: l[soiling], Snow: l[8], Shade: l[9], Tracker: l[10], Effective: nameplate - l.Total(),
	}
}
