package datasheet

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/ivstream/ivstream/pv/module"
)

// panIncidence returns the table that the keys of a pvIAM object state, or nil.
func panIncidence(v values) ([]module.IncidencePoint, error) {
	r := numbers{values: v}
	switch mode := strings.ToLower(v["iammode"]); {
	case mode == "ashrae" && v["b0_iam"] != "":
		return ashraeTable(r.optional("B0_IAM")), r.err
	case mode != "userprofile" && mode != "":
		return nil, nil // one of PVsyst's own models, which are close to plain glass
	}
	// The list is padded beyond the points that count.
	count := r.optional("NPtsEff")
	var table []module.IncidencePoint
	for k := 1; v["point_"+strconv.Itoa(k)] != "" && (count == 0 || float64(k) <= count); k++ {
		text := v["point_"+strconv.Itoa(k)]
		parts := strings.Split(text, ",")
		if len(parts) == 4 { // with decimal commas
			parts = []string{parts[0] + "." + parts[1], parts[2] + "." + parts[3]}
		}
		if len(parts) != 2 {
			return nil, fmt.Errorf("%q is not an angle and a factor", text)
		}
		r.values = values{"angle": strings.TrimSpace(parts[0]), "factor": strings.TrimSpace(parts[1])}
		table = append(table, module.IncidencePoint{Angle: r.required("angle"), Factor: r.required("factor")})
	}
	return table, r.err
}

// ashraeTable returns 1 − b₀·(1/cos θ − 1) at every fifth degree.
func ashraeTable(b0 float64) (table []module.IncidencePoint) {
	for angle := 0.0; angle < 90; angle += 5 {
		table = append(table, module.IncidencePoint{Angle: angle, Factor: max(0, 1-b0*(1/math.Cos(angle*math.Pi/180)-1))})
	}
	return table
}

// addIncidence adds a PAN file's table of incidence, or a notice if no cover could have it.
func (s *Sheet) addIncidence(v values) {
	table, err := panIncidence(v)
	if err == nil && table != nil {
		_, err = module.NewIncidence(table)
	}
	if err != nil {
		s.Notices = append(s.Notices, Notice{"incidence", fmt.Sprintf("its table of incidence is left out, for plain glass: %v", err)})
		return
	}
	for _, p := range table {
		s.Incidence = append(s.Incidence, quantity(quantity("", p.Angle, "").Value, p.Factor, ""))
	}
}
