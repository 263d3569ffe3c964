package operation

import (
	"github.com/ivstream/ivstream/pv/stc"
)

// State is what an inverter did in an interval. A gap has no record, and so no state.
type State uint8

// The states. The numbers are stored.
const (
	// Unstated is for a log that does not tell.
	Unstated State = iota
	// Tracking is work at the maximum of power. It is the only state that says anything about the modules.
	Tracking
	// Clipped is work at the inverter's own limit, for all of the interval or a part.
	Clipped
	// Curtailed is work under a lower limit, which may be 0.
	Curtailed
	// Stopped is standing still in daylight, for all of the interval or a part.
	Stopped
	// Night is standing still for lack of light.
	Night
	// Frozen is a record that no longer follows the device.
	Frozen
)

var stateNames = [...]string{"", "tracking", "clipped", "curtailed", "stopped", "night", "frozen"}

func (s State) String() string { return stateNames[s] }

// Day is what a plant has logged in one day.
type Day struct {
	// Span is from midnight to midnight.
	Span    Interval
	Devices []Device
	// Sensors has the readings, by the sensor's id, in W/m², °C, m/s and degrees.
	Sensors map[string]Series
}

// Device is the records of one string or array.
type Device struct {
	Setup *stc.Setup
	// Inverter is nil if unknown. The devices of one inverter point to the same.
	Inverter *Inverter
	// Intervals has at least one.
	Intervals []Interval
	// Current, Voltage and Power are in A, V and W, and nil if not logged. With neither current nor power,
	// the device has its share of the inverter's AC power.
	Current, Voltage, Power []float64
	// Irradiance and Temperature, of the cells, are nil unless they came with the records.
	Irradiance, Temperature []float64
}

// Inverter is what is known of an inverter, and what it has logged. Any of it may be empty.
type Inverter struct {
	// ACLimit is the most that it delivers, and Nameplate that of all its devices, with or without records. Both are in W.
	ACLimit, Nameplate float64
	// Power is its AC power, and Metered the mean AC power that an energy meter gives, in W.
	Power, Metered Series
	// Limit is the limit set on its AC power, as a share of ACLimit or, without one, of Nameplate.
	Limit Series
	// States has a State for each of StateIntervals.
	StateIntervals []Interval
	States         []State
}

// DeviceDay is what became of one device's records.
type DeviceDay struct {
	States []State
	// Power is each record's DC power in W. PowerEstimated says that it comes from the current alone, or from the AC power.
	Power          []float64
	PowerEstimated bool
	Account
	Evidence Evidence
}

// Label returns the day of each device, in their order. It reads from the memory how they did on earlier days, and adds this one.
// The days of a plant are therefore labelled in their order, starting with an empty memory.
func Label(day Day, memory Memory) []DeviceDay {
	if len(day.Devices) == 0 {
		return nil
	}
	p := newPlant(day, memory)
	p.expose()
	for _, d := range p.devices {
		d.findFrozen()
	}
	for _, u := range p.units {
		u.sumPower()
		u.labelPlain()
	}
	p.findGains()
	for _, u := range p.units {
		u.sumAvailable()
		u.labelLimits()
	}
	p.labelCommon()
	p.followPeers()

	days := make([]DeviceDay, len(p.devices))
	for _, u := range p.units {
		u.sumAvailable()
		for _, d := range u.devices {
			days[d.index] = p.account(d, u)
			days[d.index].Evidence = p.evidence(d, &days[d.index])
			memory.learn(d)
		}
	}
	return days
}

// plant is a day at work.
type plant struct {
	Day
	devices []*device
	units   []*unit
	planes  []*plane
	// sunlit is the part of the day in which records are expected.
	sunlit []Interval
	// typicalGain is the median of the devices' gains in power.
	typicalGain float64
}

func newPlant(day Day, memory Memory) *plant {
	p := &plant{Day: day, sunlit: sunlit(day.Span, day.Devices[0].Setup.Position)}
	units, planes := map[*Inverter]*unit{}, map[orientation]*plane{}
	for k := range day.Devices {
		d := newDevice(&day.Devices[k], k, memory)
		p.devices = append(p.devices, d)

		u := units[d.Inverter]
		if u == nil || d.Inverter == nil {
			u = newUnit(d.Inverter)
			units[d.Inverter], p.units = u, append(p.units, u)
		}
		u.devices, d.unit = append(u.devices, d), u

		facing := orientationOf(d.Setup)
		if planes[facing] == nil {
			planes[facing] = &plane{orientation: facing}
			p.planes = append(p.planes, planes[facing])
		}
		d.plane = planes[facing]
		d.plane.devices = append(d.plane.devices, d)
	}
	for _, u := range p.units {
		u.align()
		for _, d := range u.devices {
			d.findPower()
		}
	}
	return p
}
