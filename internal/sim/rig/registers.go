package rig

import "math"

// image is a unit's registers, by their address on the wire.
type image map[int]uint16

func whole(x float64) uint16 { return uint16(int64(math.Round(x))) }

func highFirst(x uint32) []uint16 { return []uint16{uint16(x >> 16), uint16(x)} }

func (m image) put(address int, words ...uint16) {
	for k, word := range words {
		m[address+k] = word
	}
}

func (m image) fill(first, last int, word uint16) {
	for address := first; address <= last; address++ {
		m[address] = word
	}
}

// sunSpecModel is a model with its header, so that its offsets are the published ones.
type sunSpecModel []uint16

// newModel returns a model of a published length whose points all have the value that stands for none in a signed one.
func newModel(id uint16, length int) sunSpecModel {
	m := sunSpecModel{id, uint16(length)}
	for range length {
		m = append(m, 0x8000)
	}
	return m
}

// scaled sets a point, and its scale factor.
func (m sunSpecModel) scaled(point, factor, exponent int, x float64) {
	m[point], m[factor] = whole(x/math.Pow10(exponent)), uint16(exponent)
}

func (m sunSpecModel) float(point int, x float64) {
	copy(m[point:], highFirst(math.Float32bits(float32(x))))
}

// chain lays the marker, the common model, some others and the end out from an address.
func chain(address int, models ...sunSpecModel) image {
	words := append([]uint16{0x5375, 0x6e53}, newModel(1, 66)...)
	for _, m := range models {
		words = append(words, m...)
	}
	registers := image{}
	registers.put(address, append(words, 0xFFFF, 0)...)
	return registers
}

func weatherImage(light float64) image {
	irradiance, module, air := newModel(302, 5), newModel(303, 1), newModel(307, 11)
	copy(irradiance[2:], []uint16{whole(0.8 * light), whole(light), 0xFFFF, 0xFFFF, 0xFFFF})
	module[2] = whole(10 * farmCell)
	air[2], air[3], air[5] = 215, 40, 3
	return chain(40000, irradiance, module, air)
}

func (o operation) image(of Make) image {
	return map[Make]func() image{
		SunSpec103: o.sunSpec103, SunSpec113: o.sunSpec113, SunSpec701: o.sunSpec701, Huawei: o.huawei, Sungrow: o.sungrow,
	}[of]()
}

func (o operation) state(running, throttled, tripped uint16) uint16 {
	return map[Condition]uint16{Running: running, Throttled: throttled, Tripped: tripped}[o.Condition]
}

func (o operation) sunSpec103() image {
	ac, mppts := newModel(103, 50), newModel(160, 8+20*len(o.currents))
	ac.scaled(14, 15, 1, o.acPower)
	ac.scaled(31, 32, 1, o.dcPower)
	ac[38], mppts[8] = o.state(4, 5, 7), uint16(len(o.currents))
	for k, current := range o.currents {
		mppts.scaled(10+20*k+9, 2, -3, current)
		mppts.scaled(10+20*k+10, 3, -1, o.voltage)
		mppts.scaled(10+20*k+11, 4, 0, current*o.voltage)
	}
	return chain(40000, ac, newModel(64001, 71), mppts)
}

func (o operation) sunSpec113() image {
	ac, combiner := newModel(113, 60), newModel(404, 25+14*len(o.currents))
	for point, x := range map[int]float64{22: o.acPower, 34: math.NaN(), 36: o.voltage, 38: o.dcPower} {
		ac.float(point, x)
	}
	ac[48], combiner[8] = o.state(4, 5, 7), uint16(len(o.currents))
	combiner.scaled(16, 4, -1, o.voltage)
	for k, current := range o.currents {
		combiner.scaled(27+14*k+5, 22, -2, current)
	}
	return chain(50000, ac, combiner)
}

func (o operation) sunSpec701() image {
	ac, ports := newModel(701, 153), newModel(714, 18+25*len(o.currents))
	ac.scaled(10, 116, 1, o.acPower)
	ac[4], ports[4] = o.state(3, 4, 6), uint16(len(o.currents))
	for k, current := range o.currents {
		ports[20+25*k] = 0 // a port of PV
		ports.scaled(20+25*k+10, 15, -2, current)
		ports.scaled(20+25*k+11, 16, -1, o.voltage)
		ports.scaled(20+25*k+12, 17, 0, current*o.voltage)
	}
	return chain(0, ac, ports)
}

func (o operation) huawei() image {
	m := image{30071: uint16(len(o.currents))}
	m.fill(32000, 32115, 0x7FFF)
	for k, current := range o.currents {
		m.put(32016+2*k, whole(10*o.voltage), whole(100*current))
	}
	m.put(32064, highFirst(uint32(o.dcPower))...)
	m.put(32080, highFirst(uint32(o.acPower))...)
	m[32089] = o.state(0x0200, 0x0201, 0x0300)
	return m
}

// sungrow has two strings on each MPPT.
func (o operation) sungrow() image {
	numbered := image{}
	numbered.fill(5000, 5137, 0xFFFF)
	numbered.fill(7013, 7036, 0xFFFF)
	mppts := [...]int{5011, 5013, 5015, 5115, 5117, 5119, 5121, 5123, 5130, 5132, 5134, 5136}
	var sums [len(mppts)]float64
	for k, current := range o.currents {
		sums[k/2] += current
		numbered.put(mppts[k/2], whole(10*o.voltage), whole(10*sums[k/2]))
		numbered[7013+k] = whole(100 * current)
	}
	numbered.put(5017, uint16(uint32(o.dcPower)), uint16(uint32(o.dcPower)>>16))
	numbered.put(5031, uint16(uint32(o.acPower)), uint16(uint32(o.acPower)>>16))
	numbered[5038] = o.state(0, 0x8200, 0x5500)
	m := image{}
	for number, word := range numbered {
		m[number-1] = word
	}
	return m
}
