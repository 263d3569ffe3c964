package records

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/pv/operation"
)

// The column "evidence" of energy_rows holds 16-bit words: one of flags, one for each number, and four for each hour.
// A number is stored as its logarithm, in steps of 0.04 %, which spans five powers of ten either side of 1.
const (
	logSteps              = 2500
	zeroWord, unknownWord = math.MinInt16 + 1, math.MinInt16
	wordBytes, hourWords  = 2, 4
	headWords             = 8
)

func wordOf(x float64) int16 {
	switch {
	case math.IsNaN(x):
		return unknownWord
	case x <= 0:
		return zeroWord
	}
	return int16(min(max(math.Round(logSteps*math.Log(x)), zeroWord+1), math.MaxInt16))
}

func numberOf(word int16) float64 {
	switch word {
	case unknownWord:
		return math.NaN()
	case zeroWord:
		return 0
	}
	return math.Exp(float64(word) / logSteps)
}

func flagsOf(e *operation.Evidence) []*bool {
	return []*bool{&e.Open, &e.Sensed, &e.Frost, &e.Unwired, &e.Stuck, &e.Whole}
}

func numbersOf(e *operation.Evidence) []*float64 {
	return []*float64{&e.Energy, &e.Efficiency, &e.Share, &e.Yield, &e.Standstill, &e.Spare, &e.Room}
}

func packEvidence(e *operation.Evidence, noon time.Time) string {
	words := make([]int16, 1, headWords+hourWords*len(e.Hours))
	for bit, flag := range flagsOf(e) {
		if *flag {
			words[0] |= 1 << bit
		}
	}
	for _, x := range numbersOf(e) {
		words = append(words, wordOf(*x))
	}
	for _, h := range e.Hours {
		words = append(words, int16(math.Floor(h.Time.Sub(noon).Minutes())), int16(h.Irradiance), wordOf(h.Current), wordOf(h.Voltage))
	}
	packed := make([]byte, 0, wordBytes*len(words))
	for _, word := range words {
		packed = binary.LittleEndian.AppendUint16(packed, uint16(word))
	}
	return string(packed)
}

func unpackEvidence(packed string, noon time.Time) (e operation.Evidence, err error) {
	words := len(packed) / wordBytes
	if words < headWords || (words-headWords)%hourWords != 0 {
		return e, errors.New("a day's evidence is damaged: run 'ivstream check --repair'")
	}
	word := func(k int) int16 { return int16(packed[wordBytes*k]) | int16(packed[wordBytes*k+1])<<8 }
	for bit, flag := range flagsOf(&e) {
		*flag = word(0)&(1<<bit) != 0
	}
	for k, x := range numbersOf(&e) {
		*x = numberOf(word(1 + k))
	}
	for k := headWords; k < words; k += hourWords {
		e.Hours = append(e.Hours, operation.Hour{
			Time: noon.Add(time.Duration(word(k)) * time.Minute), Irradiance: float64(word(k + 1)),
			Current: numberOf(word(k + 2)), Voltage: numberOf(word(k + 3)),
		})
	}
	return e, nil
}

// EachEvidence calls visit for each of a site's devices and days from one date to another, in their order.
func EachEvidence(ctx context.Context, db *store.DB, site string, first, last time.Time,
	visit func(device string, noon time.Time, e operation.Evidence),
) error {
	const query = `SELECT device, time, evidence FROM ivstream.energy_rows FINAL
		WHERE site = ? AND day BETWEEN ? AND ? AND records > 0 AND evidence != '' ORDER BY site, day, device`
	return db.Each(ctx, query, []any{site, date(first), date(last)}, func(rows driver.Rows) error {
		var device, packed string
		var noon time.Time
		if err := rows.Scan(&device, &noon, &packed); err != nil {
			return err
		}
		e, err := unpackEvidence(packed, noon)
		if err == nil {
			visit(device, noon, e)
		}
		return err
	})
}

// Days returns, in order, the dates from one on that a site has labelled records of.
func Days(ctx context.Context, db *store.DB, site string, from time.Time) (days []time.Time, err error) {
	const query = "SELECT DISTINCT day FROM ivstream.label_memory_rows FINAL WHERE site = ? AND day >= ? AND records > 0 ORDER BY day"
	err = db.Each(ctx, query, []any{site, date(from)}, func(rows driver.Rows) error {
		days = append(days, time.Time{})
		return rows.Scan(&days[len(days)-1])
	})
	return days, err
}
