// Package records keeps inverters' operating records: as they were sent, with their states, and as each day's energy.
// Only the translator writes.
package records

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// valueSteps is how many stored steps make one of a quantity's unit.
const valueSteps = 10_000

// The columns of record_rows, in the order of an insert.
const (
	siteColumn = iota
	sourceColumn
	quantityColumn
	importColumn
	timeColumn
	valueColumn
	textColumn
)

// blockRows is how many rows are sent at a time.
const blockRows = 1 << 16

// Insert archives tables that have their site.
func Insert(ctx context.Context, db *store.DB, tables []*pb.RecordTable) error {
	if len(tables) == 0 {
		return nil
	}
	columns := []string{"site", "source", "quantity", "import_id", "time", "value"}
	withTexts := slices.ContainsFunc(tables, hasStates)
	if withTexts {
		columns = append(columns, "text")
	}
	return db.Insert(ctx, "record_rows", columns, func(batch driver.Batch) error {
		rows := channelRows{withTexts: withTexts}
		for _, t := range tables {
			for _, c := range t.GetColumns() {
				rows.read(t, c)
				err := rows.appendTo(batch, t, c)
				if err == nil && batch.Rows() >= blockRows {
					err = store.Spill(batch)
				}
				if err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func hasStates(t *pb.RecordTable) bool {
	return slices.ContainsFunc(t.GetColumns(), func(c *pb.RecordColumn) bool { return len(c.GetStates()) > 0 })
}

// channelRows is what differs between the rows of one column of a table. Only logged states have texts.
type channelRows struct {
	times  []time.Time
	values []int64
	texts  []string
	// withTexts says that the insert has that column.
	withTexts bool
}

func (r *channelRows) read(t *pb.RecordTable, c *pb.RecordColumn) {
	r.times, r.values, r.texts = r.times[:0], r.values[:0], r.texts[:0]
	row := func(k int, value int64) {
		r.times = append(r.times, time.Unix(t.GetTimes()[k].GetSeconds(), 0))
		r.values = append(r.values, value)
	}
	for k, x := range c.GetValues() {
		if !math.IsNaN(x) {
			row(k, int64(math.Round(x*valueSteps)))
		}
	}
	for k, state := range c.GetStates() {
		if state != "" {
			row(k, 0)
			r.texts = append(r.texts, state)
		}
	}
}

func (r *channelRows) appendTo(batch driver.Batch, t *pb.RecordTable, c *pb.RecordColumn) error {
	n := len(r.values)
	err := errors.Join(
		repeat(batch.Column(siteColumn), t.GetSite(), n),
		repeat(batch.Column(sourceColumn), c.GetSource(), n),
		repeat(batch.Column(quantityColumn), c.GetQuantity(), n),
		repeat(batch.Column(importColumn), t.GetImportId(), n),
		batch.Column(timeColumn).Append(r.times),
		batch.Column(valueColumn).Append(r.values),
	)
	if err != nil || !r.withTexts {
		return err
	}
	return errors.Join(repeat(batch.Column(textColumn), "", n-len(r.texts)), batch.Column(textColumn).Append(r.texts))
}

// repeat appends one text n times. Given a slice of them, the driver would allocate for each.
func repeat(column driver.BatchColumn, text string, n int) error {
	boxed := any(text)
	for range n {
		if err := column.AppendRow(boxed); err != nil {
			return err
		}
	}
	return nil
}

// Unretracted adds that a row of record_rows is in no standing retraction. The conditions so far may use site, source and time.
func Unretracted(where store.Where) store.Where {
	const key = "source, quantity, time, value, text, import_id"
	return where.And("("+key+") NOT IN (SELECT "+key+" FROM ivstream.retracted_record_rows WHERE "+where.SQL()+" AND "+archive.Standing+")",
		where.Args()...)
}

// Channel is one quantity of one source, or the readings of one sensor.
type Channel struct {
	// Stamps are in seconds since 1970. After [Channel.Settle] they are in order and distinct.
	Stamps []int64
	Values []float64
	// States are in place of the values of a logged state.
	States []string
}

// Join adds the values of another name of the same source. The channel must then be settled.
func (c *Channel) Join(other Channel) {
	c.Stamps, c.Values, c.States = append(c.Stamps, other.Stamps...), append(c.Values, other.Values...), append(c.States, other.States...)
}

// Settle puts the stamps in order. Values that disagree at one stamp give way to the mean of the distinct ones, and states to the least.
func (c *Channel) Settle() {
	inOrder := true
	for k := 1; k < len(c.Stamps) && inOrder; k++ {
		inOrder = c.Stamps[k-1] < c.Stamps[k]
	}
	if inOrder {
		return
	}
	type row struct {
		stamp int64
		value float64
		state string
	}
	rows := make([]row, len(c.Stamps))
	for k := range rows {
		if rows[k] = (row{stamp: c.Stamps[k], value: c.Values[k]}); c.States != nil {
			rows[k].state = c.States[k]
		}
	}
	slices.SortFunc(rows, func(a, b row) int {
		if a.stamp != b.stamp {
			return int(a.stamp - b.stamp)
		}
		return cmp.Or(cmp.Compare(a.value, b.value), cmp.Compare(a.state, b.state))
	})
	rows = slices.Compact(rows)
	n, alike := 0, 0.0
	for k, r := range rows {
		if k > 0 && r.stamp == rows[k-1].stamp {
			alike++
			c.Values[n-1] += (r.value - c.Values[n-1]) / alike
			continue
		}
		if c.Stamps[n], c.Values[n], alike = r.stamp, r.value, 1; c.States != nil {
			c.States[n] = r.state
		}
		n++
	}
	*c = c.slice(0, n)
}

func (c *Channel) slice(first, end int) Channel {
	part := Channel{Stamps: c.Stamps[first:end], Values: c.Values[first:end]}
	if c.States != nil {
		part.States = c.States[first:end]
	}
	return part
}

// Between returns the part of a settled channel from one stamp to before another.
func (c *Channel) Between(from, until int64) Channel {
	first, _ := slices.BinarySearch(c.Stamps, from)
	end, _ := slices.BinarySearch(c.Stamps, until)
	return c.slice(first, end)
}

// Key names a channel as it was sent.
type Key struct{ Source, Quantity string }

// unpack reads an array of 64-bit words that came as a string, which ClickHouse cuts short of its last zeros.
// The driver would take many times as long over the array itself.
func unpack[T int64 | float64](packed string, n uint64, convert func(uint64) T) []T {
	data := make([]byte, 8*n)
	copy(data, packed)
	values := make([]T, n)
	for k := range values {
		values[k] = convert(binary.LittleEndian.Uint64(data[8*k:]))
	}
	return values
}

func signed(word uint64) int64 { return int64(word) }

// Load returns the settled channels that count, of a site in a span. With nil for sources it returns those of all,
// and so with no quantities.
func Load(ctx context.Context, db *store.DB, site string, span store.Span, sources []string, quantities ...string) (
	map[Key]*Channel, error,
) {
	where := store.Where{}.And("site = ?", site).Between(span.From, span.Until)
	if sources != nil {
		where = where.In("source", sources)
	}
	if len(quantities) > 0 {
		where = where.In("quantity", quantities)
	}
	where = Unretracted(where).And(store.NotInFuture)
	query := `SELECT source, quantity, count(), reinterpretAsString(groupArray(intDiv(toUnixTimestamp64Micro(time), 1000000))),
		reinterpretAsString(groupArray(value)), arrayStringConcat(groupArrayIf(toString(text), text != ''), '\n')
		FROM ivstream.record_rows WHERE ` + where.SQL() + " GROUP BY source, quantity"
	channels := map[Key]*Channel{}
	return channels, db.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var key Key
		var n uint64
		var stamps, values, states string
		if err := rows.Scan(&key.Source, &key.Quantity, &n, &stamps, &values, &states); err != nil {
			return err
		}
		inUnit := func(word uint64) float64 { return float64(int64(word)) / valueSteps }
		c := &Channel{Stamps: unpack(stamps, n, signed), Values: unpack(values, n, inUnit)}
		if states != "" {
			c.States = strings.Split(states, "\n")
		}
		c.Settle()
		channels[key] = c
		return nil
	})
}

// LoadReadings returns the settled readings that count, by the name that they were sent under. Those of one minute
// give way to their mean. ahead is the share of that minute which lies after the mean's stamp.
func LoadReadings(ctx context.Context, db *store.DB, site string, span store.Span, ahead float64) (map[string]*Channel, error) {
	where := archive.CountedReadings(store.Where{}.And("site = ?", site).Between(span.From, span.Until))
	query := fmt.Sprintf(`SELECT sensor, count(), reinterpretAsString(groupArray(stamp)), reinterpretAsString(groupArray(mean)) FROM (
			SELECT sensor, toInt64(max(second) - %g * (max(second) - min(second))) AS stamp, avg(value) AS mean
			FROM (SELECT DISTINCT sensor, intDiv(toUnixTimestamp64Micro(time), 1000000) AS second, value FROM ivstream.reading_rows WHERE %s)
			GROUP BY sensor, intDiv(second + %d, 60))
		GROUP BY sensor`, ahead, where.SQL(), int(59*(1-ahead)))
	channels := map[string]*Channel{}
	return channels, db.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var sensor, stamps, values string
		var n uint64
		if err := rows.Scan(&sensor, &n, &stamps, &values); err != nil {
			return err
		}
		channels[sensor] = &Channel{Stamps: unpack(stamps, n, signed), Values: unpack(values, n, math.Float64frombits)}
		channels[sensor].Settle()
		return nil
	})
}

// DayOfNth returns the start, in µs since 1970, of the UTC day that has the nth of a site's stored values in a span, counted from 0.
// It reads no further than that.
func DayOfNth(ctx context.Context, db *store.DB, site string, span store.Span, n int) (start int64, found bool, err error) {
	where := store.Where{}.And("site = ?", site).Between(span.From, span.Until)
	query := fmt.Sprintf("SELECT toDate(time) FROM ivstream.record_rows WHERE %s ORDER BY site, toDate(time) LIMIT 1 OFFSET %d",
		where.SQL(), n)
	err = db.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var day time.Time
		err := rows.Scan(&day)
		start, found = day.UnixMicro(), true
		return err
	})
	return start, found, err
}
