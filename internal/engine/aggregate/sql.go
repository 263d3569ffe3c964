package aggregate

import (
	"fmt"
	"strings"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/metrology/pool"
)

// The sums are taken over rows of one shape, that of day_sum_rows, in which a single result is a sum of one.
// With y its power, t its time in [pool.Years] and c a source's contribution, a column's name says what it sums.
// Results with the same list of sources, as nearly all of a device's are, add up by position, which is far cheaper than by name.

// acceptedSQL is the results that can count. A result's stamp changes with each new version of its row.
const acceptedSQL = `(
    SELECT *, toDate(time) AS day, cityHash64(sweep_id, precedence) AS stamp FROM ivstream.result_rows FINAL
    WHERE status = 'ok' AND withdrawn = '' AND ` + store.NotInFuture + `
)`

// keptSQL is the stored sums, with every column that a filter of results can name.
const keptSQL = `(SELECT *, 'ok' AS status, emptyArrayString() AS reasons FROM ivstream.day_sum_rows)`

// monthKeys exceeds every pool.Month. A seasonal draw's key is its source's position times that, plus its month.
const monthKeys = 1_000_000

// singlesSQL gives accepted results the shape of sums.
func singlesSQL(from string) string {
	return fmt.Sprintf(`(
    SELECT *, toUInt64(1) AS n, time AS last, assumeNotNull(pmax_nameplate) AS nameplate,
        cityHash64(mapKeys(budget), budget_random, budget_instant, budget_seasonal, nameplate) AS layout, budget_dof AS dofs,
        (toUnixTimestamp64Micro(time) - %[2]d) / %[3]d AS mean_t, assumeNotNull(pmax_stc) AS mean_y, 0. AS stt, 0. AS sty, 0. AS syy,
        mapValues(budget) AS c, arrayMap(x -> x * x, c) AS cc, c * mean_t AS ct, cc * mean_t AS cct, cct * mean_t AS cctt,
        arrayMap(id -> indexOf(mapKeys(budget), id), budget_seasonal) AS seasonal,
        arrayMap(k -> toUInt64(k - 1) * %[4]d + toYYYYMM(time), seasonal) AS draw_keys,
        arrayMap(k -> c[k], seasonal) AS draw_c, draw_c * mean_t AS draw_ct,
        sin(2 * pi() * mean_t) AS sine, cos(2 * pi() * mean_t) AS cosine,
        [sine, cosine, sine * sine, sine * cosine, mean_t * sine, mean_t * cosine, mean_y * sine, mean_y * cosine] AS cycle
    FROM %[1]s
)`, from, pool.Origin().UnixMicro(), pool.Year.Microseconds(), monthKeys)
}

// The letters of the scopes in the column "sources".
const (
	instantLetter  = 'i'
	singleLetter   = 'r'
	seasonalLetter = 's'
	lastingLetter  = 'a'
)

// sourcesOfSingles and sourcesOfKept are the column "sources" of a group of either kind of row.
var sourcesOfSingles = fmt.Sprintf(`arrayStringConcat(arrayMap(id -> concat(multiIf(has(any(budget_instant), id), '%c',
    has(any(budget_random), id), '%c', has(any(budget_seasonal), id), '%c', '%c'), id),
    CAST(any(mapKeys(budget)), 'Array(String)')), '\n')`,
	instantLetter, singleLetter, seasonalLetter, lastingLetter)

const sourcesOfKept = "toString(any(sources))"

// sum is a column of day_sum_rows, and how a group of rows with one layout adds up to it.
type sum struct{ column, aggregate string }

// sumsOf returns the sums. Unless overTime is set, those that only a trend needs are empty.
func sumsOf(overTime bool) []sum {
	const centreT, centreY = "(t - sum_mean_t)", "(y - sum_mean_y)"
	about := func(own, product string) string {
		return "sum(" + own + ") + arraySum((w, t, y) -> w * " + product + ", groupArray(n), groupArray(mean_t), groupArray(mean_y))"
	}
	level := []sum{
		{"nameplate", "any(nameplate)"}, {"dofs", "CAST(minMap(CAST(dofs, 'Map(String, Float64)')), 'Map(String, Float64)')"},
		{"n", "sum(n)"}, {"time", "min(time)"}, {"last", "max(last)"},
		{"mean_t", "sum(n * mean_t) / sum_n"}, {"mean_y", "sum(n * mean_y) / sum_n"},
		{"stt", about("stt", centreT+" * "+centreT)}, {"sty", about("sty", centreT+" * "+centreY)}, {"syy", about("syy", centreY+" * "+centreY)},
		{"c", "sumForEach(c)"}, {"cc", "sumForEach(cc)"}, {"draw_keys", "(sumMap(draw_keys, draw_c) AS draws).1"}, {"draw_c", "draws.2"},
	}
	trend := []sum{
		{"ct", "sumForEach(ct)"}, {"cct", "sumForEach(cct)"}, {"cctt", "sumForEach(cctt)"}, {"draw_ct", "draws.3"},
		{"cycle", "sumForEach(cycle)"},
	}
	if overTime {
		level[len(level)-2].aggregate = "(sumMap(draw_keys, draw_c, draw_ct) AS draws).1"
		return append(level, trend...)
	}
	for _, s := range trend {
		level = append(level, sum{s.column, "emptyArrayFloat64()"})
	}
	return level
}

// sumsSQL lists the sums' columns, and their aggregates. Each of these is named as its column is, after "sum_".
func sumsSQL(overTime bool) (columns, aggregates string) {
	var names, named []string
	for _, s := range sumsOf(overTime) {
		names, named = append(names, s.column), append(named, s.aggregate+" AS sum_"+s.column)
	}
	return strings.Join(names, ", "), strings.Join(named, ", ")
}

// packedSQL is all numbers of the sums in one string, which [part.unpack] reads. The driver takes longer over
// an array than ClickHouse over the sums.
const packedSQL = `reinterpretAsString(arrayConcat(
    [sum_nameplate, toFloat64(sum_n), toFloat64(toUnixTimestamp64Micro(sum_time)), toFloat64(toUnixTimestamp64Micro(sum_last)),
        sum_mean_t, sum_mean_y, sum_stt, sum_sty, sum_syy, toFloat64(length(days)), toFloat64(length(sum_draw_keys))],
    CAST(days, 'Array(Float64)'), sum_c, sum_cc, CAST(sum_draw_keys, 'Array(Float64)'), sum_draw_c,
    sum_ct, sum_cct, sum_cctt, sum_draw_ct, sum_cycle))`

// notedSQL is a row's warnings among those that a statement notes.
func notedSQL() string {
	return "arrayIntersect(CAST(warnings, 'Array(String)'), " + store.Codes(noted) + ")"
}
