package formats

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/intake"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// sweepRow reads a row that holds a whole sweep.
func (s *scanner) sweepRow(r *row) {
	t := s.table
	d := s.newDraft(r)
	if s.surveying {
		return
	}
	s.flush(true)
	d.err = cmp.Or(d.err, s.checkWidth(r))
	s.readConditions(d, r)
	var err error
	switch t.kind {
	case Lists:
		err = s.lists(d, r)
	case Packed:
		err = s.packed(d, t.roles[roleCurve].in(r))
	case KeyPoints:
		err = s.keyPoints(d, r)
	case NumberedColumns:
		d.pair = t.pairs[0]
		for _, p := range t.pairs {
			if v, i := p[0].in(r), p[1].in(r); v != "" || i != "" {
				s.addPoint(d, v, i, p[0].mark, p[1].mark)
			}
		}
	case VoltageColumns:
		for _, c := range t.voltages {
			if _, st := parseNumber(c.in(r), c.mark); st != isMissing {
				s.addPoint(d, gridVoltage(c), c.in(r), listMark(c.text), c.mark)
			}
		}
		if len(d.voltage) == 0 {
			return // such a table has a row for every minute, with or without a sweep
		}
	}
	d.err = cmp.Or(d.err, err)
	s.emit(d)
}

func (s *scanner) lists(d *draft, r *row) error {
	pair := s.table.pairs[0]
	voltage, err := splitList(pair[0].in(r))
	if err != nil {
		return err
	}
	current, err := splitList(pair[1].in(r))
	if err != nil {
		return err
	}
	if len(voltage)+len(current) == 0 && s.table.roles[roleIsc].in(r) != "" && s.keyPoints(d, r) == nil {
		return nil
	}
	d.pair = pair
	return s.addPoints(d, voltage, current)
}

func (s *scanner) addPoints(d *draft, voltage, current []string) error {
	if len(voltage) != len(current) {
		return fmt.Errorf("unequal lengths: %d voltages but %d currents", len(voltage), len(current))
	}
	d.voltage, d.current = make([]float64, 0, len(voltage)), make([]float64, 0, len(voltage))
	for k := range voltage {
		s.addPoint(d, voltage[k], current[k], listMark(voltage[k]), listMark(current[k]))
	}
	return nil
}

func (s *scanner) packed(d *draft, cell string) error {
	prefix, first, second, err := unpack(cell)
	if err != nil {
		return err
	}
	var order []role
	for _, word := range wordShape.FindAllString(foldText(prefix), 6) {
		if r := quantityWords[word]; r == roleVoltage || r == roleCurrent {
			order = append(order, r)
		}
	}
	if len(order) == 0 {
		s.notice("the pairs do not say which number is which, and are read as voltage in V, then current in A")
	} else if order[0] == roleCurrent {
		first, second = second, first
	}
	return s.addPoints(d, first, second)
}

func (s *scanner) keyPoints(d *draft, r *row) error {
	var values [4]float64
	for k, name := range [...]role{roleIsc, roleVoc, roleImp, roleVmp} {
		c := s.table.roles[name]
		if c == nil {
			return errors.New("the key points are not complete")
		}
		x, st := parseNumber(c.in(r), c.mark)
		if st != isNumber {
			return fmt.Errorf("%s is %s, not a number: key points need isc, voc, imp and vmp", name, quote(c.in(r)))
		}
		factor, _, err := s.scales(d, c, nil)
		if k%2 == 0 {
			_, factor, err = s.scales(d, nil, c)
		}
		if err != nil {
			return err
		}
		values[k] = x * factor
	}
	d.keyPoints = &pb.KeyPoints{Isc: values[0], Voc: values[1], Imp: values[2], Vmp: values[3]}
	return nil
}

// quantity reads a row of a file that has a row for the voltages and one for the currents.
func (s *scanner) quantity(r *row) {
	g := &s.group
	q := quantityRow(r)
	if q == "" {
		if r.filled() <= 8 || !isData(r) {
			s.aside(r)
		}
		return
	}
	start := slices.IndexFunc(r.cells, func(c string) bool { return c != "" })
	kept := &row{line: r.line, cells: slices.Clone(r.cells[start:])}
	for kept.cells[len(kept.cells)-1] == "" {
		kept.cells = kept.cells[:len(kept.cells)-1]
	}
	if g.leading == "" {
		g.leading = q
	}
	if q == g.leading {
		s.unpaired()
		s.endBlock(false)
		s.startBlock(nil, defaultMark(s.found.separator, []row{*r}))
		g.first, g.paired = kept, false
		return
	}
	voltage, current := g.first, kept
	if q == roleVoltage {
		voltage, current = current, voltage
	}
	g.paired, s.inTail = true, true
	d := s.newDraft(g.first)
	if s.surveying {
		return
	}
	for k, from := range [2]*row{voltage, current} {
		d.pair[k] = &column{heading: parseHeading(from.cells[0]), text: strings.Clone(from.cells[0])}
		s.out.layout.Columns[string(d.pair[k].role)] = "the row " + quote(from.cells[0])
	}
	if err := s.addPoints(d, voltage.cells[1:], current.cells[1:]); err != nil {
		d.err = err
	}
	s.flush(len(g.queue) > 100)
	g.queue = append(g.queue, d)
}

// unpaired refuses a row of voltages that no currents followed, or the reverse.
func (s *scanner) unpaired() {
	if g := &s.group; g.first != nil && !g.paired {
		s.refuse(g.first.line, fmt.Errorf("the row %s has no partner: a sweep needs a row of voltages and a row of currents", quote(g.first.cells[0])))
	}
}

func (s *scanner) frame(r *row) {
	t := s.table
	if t.owner == "" && len(t.sensorIDs) > 0 {
		known := slices.IndexFunc(t.sensorIDs, func(id string) bool { return s.clock.zone(id) != nil })
		t.owner = t.sensorIDs[max(known, 0)]
	}
	at, err := s.instant(joinStamp(t.time.in(r), t.clock.in(r)), t.time.utc, t.owner)
	f := &pb.Frame{Time: timestamppb.New(at), Readings: s.readings(r)}
	if err = cmp.Or(err, s.checkWidth(r)); err == nil && len(f.Readings) == 0 {
		return // the logger wrote a row while every channel was off
	}
	if err = cmp.Or(err, intake.CheckFrame(f)); err != nil {
		s.refuse(r.line, err)
		return
	}
	s.out.send(Record{Frame: f, Place: s.place(r.line)})
}
