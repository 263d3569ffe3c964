package records

import (
	"context"
	"fmt"
	"time"

	"github.com/ivstream/ivstream/internal/storage/store"
)

// Sums are those of some rows of the view ivstream.energy, whose columns they are named after.
type Sums struct {
	Group       string    `ch:"grouped"`
	First       time.Time `ch:"first"`
	Last        time.Time `ch:"last"`
	Devices     uint64    `ch:"devices"`
	DC          float64   `ch:"dc"`
	AC          *float64  `ch:"ac"`
	Expected    float64   `ch:"expected"`
	Outage      float64   `ch:"outage"`
	Curtailment float64   `ch:"curtailment"`
	Clipping    float64   `ch:"clipping"`
	Fault       float64   `ch:"fault"`
	Soiling     float64   `ch:"soiling"`
	Unexplained float64   `ch:"unexplained"`
	Estimated   float64   `ch:"estimated"`
	Delivered   float64   `ch:"delivered"`
	Reference   float64   `ch:"reference"`
	// DeliveredAsDC is the part of Delivered that is DC energy.
	DeliveredAsDC float64 `ch:"delivered_as_dc"`
	// The next four are of the rows that have a temperature. Gamma is their mean, weighted by the reference.
	Corrected          float64 `ch:"corrected"`
	CorrectedDelivered float64 `ch:"corrected_delivered"`
	CorrectedReference float64 `ch:"corrected_reference"`
	Gamma              float64 `ch:"mean_gamma"`
	// The hours are weighted by the nameplate.
	DaylightHours float64 `ch:"daylight"`
	StoppedHours  float64 `ch:"standing"`
	// UnpricedHours is the part of StoppedHours on days for which nothing tells the light.
	UnpricedHours float64 `ch:"unpriced"`
	// CoveredDays is the sum of the coverage.
	CoveredDays float64 `ch:"covered"`
	// DarkDays counts the rows that have records for most of the day, and neither daylight nor energy.
	DarkDays uint64 `ch:"dark"`
}

// Grouping is what sums are taken by.
type Grouping string

// The groupings, besides those of [ByLocation].
const (
	InAll    Grouping = "''"
	ByDay    Grouping = "toString(day)"
	ByMonth  Grouping = "substring(toString(day), 1, 7)"
	ByDevice Grouping = "toString(device)"
)

// ByLocation groups by the first parts of the location.
func ByLocation(depth int) Grouping {
	return Grouping(fmt.Sprintf("arrayStringConcat(arraySlice(splitByChar('/', toString(location)), 1, %d), '/')", depth))
}

// Sum returns the sums of the rows that match, in the order of their groups.
func Sum(ctx context.Context, db *store.DB, where store.Where, by Grouping) (sums []Sums, err error) {
	query := `WITH corrected_reference_kwh IS NOT NULL AS has_temperature
		SELECT ` + string(by) + ` AS grouped, min(day) AS first, max(day) AS last, uniqExact(device) AS devices,
			sum(dc_kwh) AS dc, sum(ac_kwh) AS ac, sum(expected_kwh) AS expected, sum(outage_kwh) AS outage, sum(curtailment_kwh) AS curtailment,
			sum(clipping_kwh) AS clipping, sum(fault_kwh) AS fault, sum(soiling_kwh) AS soiling, sum(unexplained_kwh) AS unexplained,
			sum(estimated_kwh) AS estimated, sum(delivered_kwh) AS delivered, sum(reference_kwh) AS reference,
			sumIf(delivered_kwh, ac_kwh IS NULL) AS delivered_as_dc, sum(ifNull(corrected_reference_kwh, 0)) AS corrected,
			sumIf(delivered_kwh, has_temperature) AS corrected_delivered, sumIf(reference_kwh, has_temperature) AS corrected_reference,
			sumIf(gamma * reference_kwh, has_temperature) / corrected_reference AS mean_gamma,
			sum(daylight_hours * pmax_nameplate) AS daylight, sum(stopped_hours * pmax_nameplate) AS standing, sum(coverage) AS covered,
			countIf(coverage > 0.5 AND daylight_hours = 0 AND dc_kwh = 0) AS dark,
			sumIf(stopped_hours * pmax_nameplate, expected_kwh = 0) AS unpriced
		FROM ivstream.energy WHERE ` + where.SQL() + " GROUP BY grouped ORDER BY grouped"
	if err := db.Select(ctx, &sums, query, where.Args()...); err != nil {
		return nil, fmt.Errorf("sum the energy: %w", err)
	}
	return sums, nil
}

// LabelledDays returns the first and the last day on which a site has labelled records.
func LabelledDays(ctx context.Context, db *store.DB, site string) (first, last time.Time, err error) {
	const query = "SELECT min(day), max(day) FROM ivstream.label_memory_rows FINAL WHERE site = ? AND records > 0"
	err = db.QueryRow(ctx, query, site).Scan(&first, &last)
	return first, last, err
}
