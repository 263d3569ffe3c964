package energy

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/pv/operation"
)

// block is some devices with their stored records.
type block struct {
	*plant
	devices  []*site.Device
	channels map[records.Key]*records.Channel
}

// sources returns all the names that the block's records may have been sent under.
func (b *block) sources() []string {
	names := []string{""}
	for _, device := range b.devices {
		for _, d := range device.Periods() {
			names = append(append(names, d.ID), d.Aliases...)
			if d.Inverter != nil {
				names = append(names, d.Inverter.Names...)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// firstDate returns the first date from one on that the block may have records of.
func (b *block) firstDate(from time.Time) time.Time {
	first := int64(math.MaxInt32) * 2
	for _, c := range b.channels {
		first = min(first, c.Stamps[0])
	}
	if date := b.dateOf(first - b.margin); date.After(from) {
		return date
	}
	return from
}

// blockDay puts one day of a block together.
type blockDay struct {
	*block
	span operation.Interval
	// grids are the intervals of the last few lists of stamps. Most devices share theirs.
	grids []grid
}

// grid is the intervals of the stamps around a day, of which those from first to before end belong to it.
type grid struct {
	stamps     []int64
	intervals  []operation.Interval
	first, end int
}

// day returns what the block has logged on a date, and the location of each device.
func (b *block) day(date time.Time) (day operation.Day, locations []string) {
	d := &blockDay{block: b, span: b.span(date)}
	day.Span = d.span
	inverters, hasDC := map[*site.Inverter]*operation.Inverter{}, map[*site.Inverter]bool{}
	var silent []*site.Device
	add := func(device *site.Device, logged operation.Device) {
		logged.Setup, logged.Inverter = &device.Setup, inverters[device.Inverter]
		if device.Inverter == nil {
			logged.Inverter = d.ownInverter()
		}
		day.Devices, locations = append(day.Devices, logged), append(locations, device.Location)
	}
	for _, listed := range b.devices {
		device := listed.At(b.noon(date))
		if device.RetiredAt(b.noon(date)) {
			continue
		}
		if device.Inverter != nil {
			if inverters[device.Inverter] == nil {
				inverters[device.Inverter] = &operation.Inverter{}
			}
			inverters[device.Inverter].Nameplate += device.Nameplate()
		}
		logged := d.device(device, b.noon(date))
		hasDC[device.Inverter] = hasDC[device.Inverter] || len(logged.Intervals) > 0 || device.LogsDC()
		if len(logged.Intervals) > 0 {
			add(device, logged)
		} else if device.Inverter != nil {
			silent = append(silent, device)
		}
	}
	for inverter, logged := range inverters {
		d.fillInverter(inverter, logged)
	}
	// The devices of an inverter that logs only its AC side have their shares of that.
	for _, device := range silent {
		if intervals := d.acIntervals(inverters[device.Inverter]); !hasDC[device.Inverter] && len(intervals) > 0 {
			add(device, operation.Device{Intervals: intervals})
		}
	}
	if len(day.Devices) > 0 {
		day.Sensors = d.weather()
	}
	return day, locations
}

// channel returns what some names have logged of a quantity around the day.
func (d *blockDay) channel(quantity string, names ...string) (c records.Channel) {
	found := 0
	for _, name := range names {
		stored := d.channels[records.Key{Source: name, Quantity: quantity}]
		if stored == nil {
			continue
		}
		part := d.around(stored)
		if found++; found == 1 {
			c = part
			continue
		}
		joined := records.Channel{}
		joined.Join(c)
		joined.Join(part)
		joined.Settle()
		c = joined
	}
	return c
}

func (d *blockDay) around(c *records.Channel) records.Channel {
	return c.Between(d.span.Start-d.margin, d.span.End+d.margin)
}

func (d *blockDay) gridOf(stamps []int64) grid {
	for _, g := range d.grids {
		if slices.Equal(g.stamps, stamps) {
			return g
		}
	}
	g := grid{stamps: stamps, intervals: d.Site.Averaging.Intervals(stamps)}
	g.first, g.end = d.within(g.intervals)
	const kept = 8
	d.grids = append([]grid{g}, d.grids[:min(len(d.grids), kept)]...)
	return g
}

// within returns the range of the intervals that belong to the day.
func (d *blockDay) within(intervals []operation.Interval) (first, end int) {
	byMiddle := func(i operation.Interval, t int64) int { return cmp.Compare(i.Middle(), t) }
	first, _ = slices.BinarySearchFunc(intervals, d.span.Start, byMiddle)
	end, _ = slices.BinarySearchFunc(intervals, d.span.End, byMiddle)
	return first, end
}

// valuesAt returns a channel's value at each of some stamps, or nil if it has none of them.
func valuesAt(c records.Channel, stamps []int64) []float64 {
	if len(c.Stamps) == 0 {
		return nil
	}
	first, _ := slices.BinarySearch(c.Stamps, stamps[0])
	if end := first + len(stamps); end <= len(c.Stamps) && slices.Equal(c.Stamps[first:end], stamps) {
		return c.Values[first:end]
	}
	values, found := make([]float64, len(stamps)), false
	for k, stamp := range stamps {
		values[k] = math.NaN()
		if at, has := slices.BinarySearch(c.Stamps, stamp); has {
			values[k], found = c.Values[at], true
		}
	}
	if !found {
		return nil
	}
	return values
}

// device returns a device's records: one for each stamp that has a current or a power.
func (d *blockDay) device(device *site.Device, noon time.Time) operation.Device {
	names := device.Aliases
	// Its id may have become the alias of another.
	if d.Site.DeviceAt(device.ID, noon).ID == device.ID && !slices.Contains(names, device.ID) {
		names = append([]string{device.ID}, names...)
	}
	current, power := d.channel(intake.DCCurrent, names...), d.channel(intake.DCPower, names...)
	stamps := current.Stamps
	if len(power.Stamps) > 0 && !slices.Equal(stamps, power.Stamps) {
		stamps = slices.Compact(slices.Sorted(slices.Values(slices.Concat(stamps, power.Stamps))))
	}
	if len(stamps) == 0 {
		return operation.Device{}
	}
	g := d.gridOf(stamps)
	if stamps = stamps[g.first:g.end]; len(stamps) == 0 {
		return operation.Device{}
	}
	logged := operation.Device{
		Intervals: g.intervals[g.first:g.end], Current: valuesAt(current, stamps), Power: valuesAt(power, stamps),
		Voltage:     valuesAt(d.channel(intake.DCVoltage, names...), stamps),
		Irradiance:  d.inline(d.channel(intake.Irradiance, names...), stamps, device.Irradiance.Sensor),
		Temperature: d.inline(d.channel(intake.Temperature, names...), stamps, cmp.Or(device.Temperature.Sensors...)),
	}
	return logged
}

// inline returns the readings that came with a device's records, converted as those of its sensor, which may be nil.
func (d *blockDay) inline(c records.Channel, stamps []int64, sensor *site.Sensor) []float64 {
	values := slices.Clone(valuesAt(c, stamps))
	for k := range values {
		if sensor != nil {
			values[k] = d.converted(sensor, stamps[k], values[k]) + sensor.BackToCell
		}
	}
	return values
}

func (d *blockDay) weather() map[string]operation.Series {
	all := make(map[string]operation.Series, len(d.Site.Sensors))
	for _, sensor := range d.Site.Sensors {
		c := d.around(d.sensors[sensor.ID])
		all[sensor.ID] = operation.Series{Intervals: d.averagingOf(sensor).Intervals(c.Stamps), Values: c.Values}
	}
	return all
}
