package container

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// valueWriter appends a value that is not null as the text of a cell.
type valueWriter func(text []byte, v parquet.Value) []byte

// writerOf returns the writer for a column's type. numpy is its type in pandas, or "".
func writerOf(t parquet.Type, numpy string) valueWriter {
	if unit, isDuration := strings.CutPrefix(numpy, "timedelta64"); isDuration && t.Kind() == parquet.Int64 {
		ticks := map[string]time.Duration{"[s]": time.Second, "[ms]": time.Millisecond, "[us]": time.Microsecond}
		return clockWriter(max(ticks[unit], time.Nanosecond))
	}
	if write := logicalWriter(t); write != nil {
		return write
	}
	switch t.Kind() {
	case parquet.Boolean, parquet.Int32, parquet.Int64:
		return func(text []byte, v parquet.Value) []byte { return strconv.AppendInt(text, integerOf(v), 10) }
	case parquet.Float:
		return func(text []byte, v parquet.Value) []byte { return appendFloat(text, float64(v.Float()), 32) }
	case parquet.Double:
		return func(text []byte, v parquet.Value) []byte { return appendFloat(text, v.Double(), 64) }
	case parquet.Int96:
		return appendJulian
	}
	return func(text []byte, v parquet.Value) []byte {
		return append(text, bytes.ToValidUTF8(bytes.TrimSpace(v.ByteArray()), []byte("?"))...)
	}
}

// logicalWriter returns the writer for a time, a decimal, a half-precision or an unsigned number, or nil.
func logicalWriter(t parquet.Type) valueWriter {
	if t.LogicalType() == nil {
		return nil
	}
	switch logical := t.LogicalType().Value.(type) {
	case *format.TimestampType:
		return stampWriter(logical.Unit.Value.Duration(), logical.IsAdjustedToUTC)
	case *format.TimeType:
		return clockWriter(logical.Unit.Value.Duration())
	case *format.DateType:
		return func(text []byte, v parquet.Value) []byte {
			return time.Unix(integerOf(v)*secondsPerDay, 0).UTC().AppendFormat(text, time.DateOnly)
		}
	case *format.DecimalType:
		return decimalWriter(int(logical.Scale))
	case *format.Float16Type:
		return func(text []byte, v parquet.Value) []byte {
			return appendFloat(text, halfPrecision(binary.LittleEndian.Uint16(v.ByteArray())), 32)
		}
	case *format.IntType:
		if !logical.IsSigned && t.Kind() == parquet.Int32 {
			return func(text []byte, v parquet.Value) []byte { return strconv.AppendUint(text, uint64(v.Uint32()), 10) }
		}
	}
	return nil
}

// halfPrecision decodes IEEE 754's binary16: a sign, 5 bits of exponent with a bias of 15, and 10 bits of fraction.
func halfPrecision(bits uint16) float64 {
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)/1024
	switch exponent {
	case 0:
		return sign * math.Ldexp(fraction, -14)
	case 31:
		return math.NaN() // an infinity is no reading either
	}
	return sign * math.Ldexp(1+fraction, exponent-15)
}

const secondsPerDay = 86400

func integerOf(v parquet.Value) int64 {
	if v.Kind() == parquet.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

// stampWriter writes an instant with its offset, and the reading of a local clock with none.
func stampWriter(tick time.Duration, isInstant bool) valueWriter {
	perSecond := int64(time.Second / tick)
	return func(text []byte, v parquet.Value) []byte {
		n := v.Int64()
		text = time.Unix(n/perSecond, n%perSecond*int64(tick)).UTC().AppendFormat(text, time.RFC3339Nano)
		if !isInstant {
			return bytes.TrimSuffix(text, []byte("Z"))
		}
		return text
	}
}

// appendJulian writes the time stamp of Spark and Hive: the nanoseconds of a day in UTC, and its Julian day number.
func appendJulian(text []byte, v parquet.Value) []byte {
	const julianDayOf1970 = 2_440_588
	parts := v.Int96()
	at := time.Unix((int64(parts[2])-julianDayOf1970)*secondsPerDay, int64(parts[1])<<32|int64(parts[0]))
	return at.UTC().AppendFormat(text, time.RFC3339Nano)
}

// clockWriter writes a time of day, or a duration, as hours, minutes and seconds.
func clockWriter(tick time.Duration) valueWriter {
	return func(text []byte, v parquet.Value) []byte {
		span := time.Duration(integerOf(v)) * tick
		if span < 0 {
			text, span = append(text, '-'), -span
		}
		if span < 10*time.Hour {
			text = append(text, '0')
		}
		text = strconv.AppendInt(text, int64(span/time.Hour), 10)
		return time.Time{}.Add(span%time.Hour).AppendFormat(text, ":04:05.999999999")
	}
}

func decimalWriter(decimals int) valueWriter {
	return func(text []byte, v parquet.Value) []byte {
		digits := float64(integerOf(v))
		if v.Kind() == parquet.ByteArray || v.Kind() == parquet.FixedLenByteArray {
			raw := v.ByteArray() // in two's complement
			n := new(big.Int).SetBytes(raw)
			if len(raw) > 0 && raw[0] >= 0x80 {
				n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(raw))))
			}
			digits, _ = n.Float64()
		}
		return appendFloat(text, digits/math.Pow10(decimals), 64)
	}
}

// appendFloat writes the shortest text that reads back as x, and nothing for NaN, which is how pandas marks a gap.
func appendFloat(text []byte, x float64, bits int) []byte {
	const largestExact = 1 << 53
	switch {
	case math.IsNaN(x):
		return text
	case x == math.Trunc(x) && math.Abs(x) < largestExact:
		return strconv.AppendInt(text, int64(x), 10)
	case math.Abs(x) < largestExact && math.Abs(x) > 1e-6:
		return strconv.AppendFloat(text, x, 'f', -1, bits)
	}
	return strconv.AppendFloat(text, x, 'e', -1, bits)
}
