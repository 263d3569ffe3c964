package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/report/wording"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/services/reporting/overview"
)

const (
	notKnown       = "not known"
	soilingColumn  = "loss_soiling"
	ageingColumn   = "loss_ageing"
	soilingUnknown = "The soiling is not known: the days with data are too few or too far apart to tell it from a lasting loss."
)

// monthPower sums the health of a period over its device-days. The powers are in W at STC.
type monthPower struct {
	devices, days, rows uint64
	// priced rows have their day's irradiance, and soilingRows a known soiling.
	priced, soilingRows                uint64
	nameplate, clean, uClean, uSoiling float64
	watts, kWh                         overview.Losses
	// scatter is, for each loss, the day's standard uncertainty of the devices that have it.
	scatter overview.Losses
}

// levelU returns the relative standard uncertainty of the clean power, or NaN.
func (p monthPower) levelU() float64 { return p.uClean / p.clean }

// soilingIsKnown reports whether it is on most of the device-days.
func (p monthPower) soilingIsKnown() bool { return 2*p.soilingRows > p.rows }

func (b *builder) readPower(where store.Where) (p monthPower, err error) {
	query := `SELECT uniqExact(device), uniqExact(day), count(), countIf(specific_yield IS NOT NULL), countIf(is_known), sum(pmax_nameplate),
			ifNull(sum(pmax_stc_clean), 0), ifNull(sum(u_pmax_stc_clean), 0), sum(pmax_nameplate * u_soiling_loss), ` +
		overview.LossColumns("ifNull(sum(#), 0)") + ", " + overview.LossColumns("ifNull(sum(# * specific_yield), 0) / 1000") + ", " +
		overview.LossColumns("ifNull(sumIf(pmax_nameplate * u_power_level, # > 0), 0)") + `
		FROM (SELECT * FROM ivstream.health WHERE ` + where.SQL() + `) AS h
		LEFT JOIN (SELECT fleet, day, specific_yield, u_soiling_loss, u_power_level,
				soiling_is_known AND countIf(isc_index IS NOT NULL AND soiling_is_known) OVER (PARTITION BY fleet) >= ? AS is_known
			FROM ivstream.soiling WHERE site = ?) AS s USING (fleet, day)`
	targets := slices.Concat([]any{&p.devices, &p.days, &p.rows, &p.priced, &p.soilingRows, &p.nameplate, &p.clean, &p.uClean, &p.uSoiling},
		p.watts.Targets(), p.kWh.Targets(), p.scatter.Targets())
	err = b.DB.QueryRow(b.ctx, query, append(where.Args(), health.FewestCleanDays, b.site)...).Scan(targets...)
	return p, err
}

// uOf returns the standard uncertainty of the k-th loss.
func (p monthPower) uOf(k int) float64 {
	switch overview.Causes[k].Column {
	case ageingColumn:
		return p.uClean
	case soilingColumn:
		return p.uSoiling
	}
	return math.Hypot(p.levelU()*p.watts[k], p.scatter[k])
}

// monthLosses states the losses as a mean power at STC. Without an energy account it adds what they took under each day's light.
func (b *builder) monthLosses(p monthPower, hasEnergy bool) {
	b.Heading("Losses of power at STC")
	b.Conclude("The plant stood at %.1f %% of its nameplate. Its clean power was %s of the nameplate.",
		100*(1-p.watts.Total()/p.nameplate), wording.PercentWithU(p.clean/p.nameplate, p.uClean/p.nameplate))
	withEnergy := !hasEnergy && p.priced > 0
	row := func(name string, watts, u, kWh float64) []string {
		return []string{name, withU(100*watts/p.nameplate, 100*u/p.nameplate), withU(kWh, math.Abs(u*kWh/cmp.Or(watts, 1))), b.cost(kWh)}
	}
	table := [][]string{{"Cause", "% of the nameplate (k=2)", "kWh (k=2)", "Cost"}}
	for k, cause := range overview.Causes {
		if cause.Column == soilingColumn && !p.soilingIsKnown() {
			table = append(table, []string{cause.Words, notKnown, "–", "–"})
		} else if p.watts[k] != 0 {
			table = append(table, row(cause.Words, p.watts[k], p.uOf(k), p.kWh[k]))
		}
	}
	table = append(table, row("All", p.watts.Total(), p.uClean, p.kWh.Total()))
	basis := fmt.Sprintf("From %d devices on %d days.", p.devices, p.days)
	if withEnergy {
		basis += fmt.Sprintf(" The energy is each day's loss at STC times a sound device's yield under that day's light. "+
			"It covers only the %d device-days that have both a sweep and the day's irradiance.", p.priced)
	} else {
		for k := range table {
			table[k] = table[k][:2]
		}
	}
	b.Table(table...)
	b.Say("%s The first line is the gap between sound modules and their nameplate, so it has all of the clean power's uncertainty, "+
		"and is negative for modules above their rating.", basis)
	if !p.soilingIsKnown() {
		b.Say("%s What there is of it counts in the first line.", soilingUnknown)
	}
}
