package energy

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/pv/operation"
)

// blockDevices is how many devices are labelled together, and so serve each other as peers. An inverter's are never parted.
const blockDevices = 2000

// plant is a site with its calendar and its sensors' readings. A date is a time at midnight UTC.
type plant struct {
	*registry.Version
	zone *time.Location
	// margin is how far beyond a day, in s, the stamps lie that its intervals depend on.
	margin int64
	// sensors has the converted readings, by id.
	sensors map[string]*records.Channel
	// capacity is the sum of the inverters' AC limits or, for those that have none, of their devices' nameplates, in W.
	capacity float64
}

func newPlant(v *registry.Version) *plant {
	const neighbours = 4 * time.Hour
	return &plant{Version: v, zone: cmp.Or(v.Site.Location, time.UTC), margin: int64((neighbours + v.Site.Averaging.Period).Seconds())}
}

func (p *plant) dateOf(seconds int64) time.Time {
	year, month, day := time.Unix(max(seconds, 0), 0).In(p.zone).Date()
	return time.Date(max(year, 1970), month, day, 0, 0, 0, 0, time.UTC)
}

func (p *plant) hour(date time.Time, hour int) time.Time {
	return time.Date(date.Year(), date.Month(), date.Day(), hour, 0, 0, 0, p.zone)
}

func (p *plant) noon(date time.Time) time.Time { return p.hour(date, 12) }

func (p *plant) span(date time.Time) operation.Interval {
	return operation.Interval{Start: p.hour(date, 0).Unix(), End: p.hour(date, 24).Unix()}
}

// stamps returns the span of the stamps that some days depend on.
func (p *plant) stamps(first, last time.Time) store.Span {
	return store.Span{From: (p.span(first).Start - p.margin) * 1e6, Until: (p.span(last).End + p.margin) * 1e6}
}

// reaching returns a time in µs at which a change reaches a day, and none before it.
func (p *plant) reaching(date time.Time) int64 {
	return (p.noon(date).Unix() - 6*3600 + p.margin) * 1e6
}

// convert keeps the readings of the site's sensors, in W/m² and °C under their certificates.
func (p *plant) convert(readings map[string]*records.Channel) {
	p.sensors = map[string]*records.Channel{}
	// A sensor's own thermometer goes first.
	for _, needsThermometer := range []bool{false, true} {
		for _, sensor := range p.Site.Sensors {
			if (sensor.Temperature != nil) != needsThermometer {
				continue
			}
			c := &records.Channel{}
			for _, name := range append([]string{sensor.ID}, p.Site.SensorAliases(sensor.ID)...) {
				c.Join(*cmp.Or(readings[name], &records.Channel{}))
			}
			c.Settle()
			p.sensors[sensor.ID] = c
			for k, stamp := range c.Stamps {
				c.Values[k] = p.converted(sensor, stamp, c.Values[k])
			}
		}
	}
}

func (p *plant) converted(sensor *site.Sensor, stamp int64, signal float64) float64 {
	own := math.NaN()
	if sensor.Temperature != nil && p.sensors[sensor.Temperature.ID] != nil {
		const reach = 15 * 60
		if near := p.sensors[sensor.Temperature.ID].Between(stamp-reach, stamp+reach); len(near.Values) > 0 {
			k, _ := slices.BinarySearch(near.Stamps, stamp)
			own = near.Values[min(k, len(near.Values)-1)]
		}
	}
	return sensor.Convert(signal, own, p.Engine.Ledger(), time.Unix(stamp, 0))
}

// averagingOf returns a sensor's own averaging, or else that of the records without their period.
func (p *plant) averagingOf(sensor *site.Sensor) operation.Averaging {
	switch {
	case sensor.Period >= time.Minute:
		return operation.Averaging{Period: sensor.Period, Ahead: 1 - sensor.Lead.Seconds()/sensor.Period.Seconds()}
	case p.Site.Averaging.Period > time.Hour:
		return p.Site.Averaging
	}
	return operation.Averaging{Ahead: p.Site.Averaging.Ahead}
}

// blocks divides the devices, and finds the plant's capacity.
func (p *plant) blocks() []*block {
	var blocks []*block
	blockOf, limited := map[*site.Inverter]*block{}, map[*site.Inverter]bool{}
	p.capacity = 0
	for _, d := range p.Site.Devices {
		b := blockOf[d.Inverter]
		if b == nil || d.Inverter == nil {
			if len(blocks) == 0 || len(blocks[len(blocks)-1].devices) >= blockDevices {
				blocks = append(blocks, &block{plant: p})
			}
			b = blocks[len(blocks)-1]
		}
		blockOf[d.Inverter], b.devices = b, append(b.devices, d)
		if d.Inverter == nil || d.Inverter.ACLimit == 0 {
			p.capacity += d.Nameplate()
		} else if !limited[d.Inverter] {
			limited[d.Inverter] = true
			p.capacity += d.Inverter.ACLimit
		}
	}
	return blocks
}
