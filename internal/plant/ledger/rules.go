package ledger

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// Limits on a ledger.
const (
	// MaxCertificates is the most certificates of one site, withdrawn ones included.
	MaxCertificates = 10_000
	// MaxReasonBytes is the longest reason.
	MaxReasonBytes = 2000
	// MaxDocumentBytes is the largest PDF of a certificate.
	MaxDocumentBytes = 8 << 20
)

// Add returns the ledger with c entered and signed, or says why c cannot be. If
// the same certificate is there already, the ledger comes back unchanged.
func Add(s *site.Site, certificates []*pb.Certificate, c *pb.Certificate, by *pb.Signature) ([]*pb.Certificate, error) {
	if c == nil || strings.TrimSpace(c.GetNumber()) == "" {
		return nil, errors.New("a certificate needs a number")
	}
	c = proto.CloneOf(c)
	c.Recorded, c.Withdrawn = by, nil
	before := New(certificates)
	if old := before.Entry(c.GetNumber()); old != nil {
		return addAgain(certificates, old.Certificate, c)
	}
	after := append(slices.Clip(certificates), c)
	err := checkFields(c)
	if err == nil {
		err = checkValues(s, c)
	}
	if err == nil {
		err = New(after).checkLinks(c.GetNumber())
	}
	if err == nil && len(after) > MaxCertificates {
		err = fmt.Errorf("the ledger has reached its limit of %d certificates", MaxCertificates)
	}
	if err != nil {
		return nil, fmt.Errorf("certificate %q: %w", c.GetNumber(), err)
	}
	return after, nil
}

// addAgain accepts a certificate that says what old does. It may bring the PDF that old lacks.
func addAgain(certificates []*pb.Certificate, old, c *pb.Certificate) ([]*pb.Certificate, error) {
	kept := proto.CloneOf(old)
	kept.DocumentSha256 = cmp.Or(old.GetDocumentSha256(), c.GetDocumentSha256())
	c.Recorded, c.DocumentSha256 = old.GetRecorded(), cmp.Or(c.GetDocumentSha256(), old.GetDocumentSha256())
	if !proto.Equal(c, kept) {
		return nil, fmt.Errorf("certificate %q is in the ledger already, and is never edited: "+
			"enter one with another number that supersedes it", c.GetNumber())
	}
	after := slices.Clone(certificates)
	after[slices.Index(after, old)] = kept
	return after, nil
}

// Withdraw returns the ledger with a certificate withdrawn, or says why it cannot be.
func Withdraw(certificates []*pb.Certificate, number string, by *pb.Signature) ([]*pb.Certificate, error) {
	k := slices.IndexFunc(certificates, func(c *pb.Certificate) bool { return c.GetNumber() == number })
	switch {
	case k < 0:
		return nil, fmt.Errorf("there is no certificate %q", number)
	case strings.TrimSpace(by.GetReason()) == "" || len(by.GetReason()) > MaxReasonBytes:
		return nil, fmt.Errorf("withdrawing certificate %q needs a reason, of at most %d bytes", number, MaxReasonBytes)
	case certificates[k].GetWithdrawn() != nil:
		return certificates, nil
	}
	after := slices.Clone(certificates)
	after[k] = proto.CloneOf(after[k])
	after[k].Withdrawn = by
	l := New(after)
	for _, c := range after {
		if c.GetParent() == number && !l.Entry(c.GetNumber()).Void() {
			return nil, fmt.Errorf("certificate %q is the parent of %q, which would lose its traceability: supersede or withdraw that first", number, c.GetNumber())
		}
	}
	if err := l.checkOverlaps(SubjectOf(after[k])); err != nil {
		return nil, fmt.Errorf("withdrawing certificate %q would restore the one it superseded, and then %w", number, err)
	}
	return after, nil
}

// Check returns why the certificates in force do not fit a site file, or nil.
func Check(s *site.Site, certificates []*pb.Certificate) error {
	l := New(certificates)
	for _, c := range certificates {
		// A sensor may leave the site file: the certificates of its past stay.
		if err := checkValues(s, c); err != nil && !errors.Is(err, errUnknownSubject) && !l.Entry(c.GetNumber()).Void() {
			return fmt.Errorf("certificate %q no longer fits the site file: %w", c.GetNumber(), err)
		}
	}
	return nil
}

func checkFields(c *pb.Certificate) error {
	if err := errors.Join(intake.CheckName("number", c.GetNumber()), intake.CheckName("laboratory", c.GetLaboratory()),
		intake.CheckName("component", c.GetComponent())); err != nil {
		return err
	}
	subjects := 0
	for _, id := range []string{c.GetSensor(), c.GetDevice(), c.GetInstrument()} {
		if id != "" {
			subjects++
		}
	}
	from, reason := c.GetValidFrom(), c.GetRecorded().GetReason()
	switch {
	case subjects > 1:
		return errors.New("it is for one sensor, device or instrument, not several")
	case c.GetInstrument() != "" && c.GetChannel() != "voltage" && c.GetChannel() != "current", c.GetInstrument() == "" && c.GetChannel() != "":
		return errors.New("an instrument, and nothing else, has a channel: voltage or current")
	case strings.TrimSpace(c.GetLaboratory()) == "":
		return errors.New("it needs the name of its laboratory")
	case !from.IsValid() || from.AsTime().Year() < 1971 || from.AsTime().Year() > 2099:
		return errors.New("it needs the time from which it is valid, within the years 1971 to 2099")
	case c.GetValidUntil().AsTime().Year() > 2199:
		return errors.New("its validity ends after the year 2199: leave the end out if it does not expire")
	case c.GetValidUntil() != nil && (!c.GetValidUntil().IsValid() || !c.GetValidUntil().AsTime().After(from.AsTime())):
		return errors.New("its validity ends before it begins")
	case len(reason) > MaxReasonBytes, c.GetSupersedes() != "" && strings.TrimSpace(reason) == "":
		return fmt.Errorf("superseding needs a reason, and a reason has at most %d bytes", MaxReasonBytes)
	}
	return nil
}

var errUnknownSubject = errors.New("is not in the site file: apply one that has it first")

// span is the plausible range of a certified value.
type span struct{ low, high float64 }

// certifiable returns the quantities that a certificate's subject can have, and
// the site file's components of its uncertainty.
func certifiable(s *site.Site, c *pb.Certificate) (map[string]span, []stc.Component, error) {
	factor, offset, positive := span{0.5, 2}, span{-20, 20}, span{1e-12, 1e9}
	around := func(x float64) span { return span{x / 2, x * 1.5} }
	module := func(isc, voc, pmax span) map[string]span {
		return map[string]span{Isc: isc, Voc: voc, Pmax: pmax, Alpha: {-0.2, 0.4}, Beta: {-1, -0.05}}
	}
	sensor, device, instrument := s.Sensor(c.GetSensor()), s.Device(c.GetDevice()), s.Instrument(c.GetInstrument())
	switch {
	case SubjectOf(c) == Subject{}:
		all := module(positive, positive, positive)
		all[Factor], all[Sensitivity], all[Offset] = factor, positive, offset
		return all, nil, nil
	case sensor != nil && sensor.IsIrradiance() && sensor.Sensitivity != 0:
		return map[string]span{Factor: factor, Sensitivity: around(sensor.Sensitivity)}, sensor.Uncertainty, nil
	case sensor != nil && sensor.IsIrradiance():
		return map[string]span{Factor: factor}, sensor.Uncertainty, nil
	case sensor != nil && sensor.IsTemperature():
		return map[string]span{Offset: offset}, sensor.Uncertainty, nil
	case sensor != nil:
		return nil, nil, fmt.Errorf("a sensor of %s takes no certificate", sensor.Quantity)
	case device != nil:
		m := device.Module
		return module(around(m.Isc.Value), around(m.Voc.Value), around(m.Pmax.Value)), nil, nil
	case instrument != nil && c.GetChannel() == "voltage":
		return map[string]span{Factor: factor}, instrument.Voltage, nil
	case instrument != nil:
		return map[string]span{Factor: factor}, instrument.Current, nil
	}
	return nil, nil, fmt.Errorf("the %s %w", SubjectOf(c), errUnknownSubject)
}

func checkValues(s *site.Site, c *pb.Certificate) error {
	ranges, components, err := certifiable(s, c)
	if err != nil {
		return err
	}
	var names []string
	for name := range ranges {
		names = append(names, name)
	}
	slices.Sort(names)
	if len(c.GetValues()) == 0 {
		return fmt.Errorf("it needs a value: %s", strings.Join(names, ", "))
	}
	seen := map[string]bool{}
	for _, v := range c.GetValues() {
		q := v.GetQuantity()
		r, fits := ranges[q]
		switch {
		case !fits:
			return fmt.Errorf("the %s can have %s, but not %q", SubjectOf(c), strings.Join(names, ", "), q)
		case seen[q] || q == Factor && seen[Sensitivity] || q == Sensitivity && seen[Factor]:
			return fmt.Errorf("%s is stated twice", q)
		case !(v.GetValue() >= r.low && v.GetValue() <= r.high):
			return fmt.Errorf("%s %g is outside the plausible range of %.4g to %.4g: check its unit", q, v.GetValue(), r.low, r.high)
		case !(v.GetU() > 0 && v.GetU() <= max(math.Abs(r.low), r.high)/4 && comparableU(v) <= 5):
			return fmt.Errorf("%s needs a standard uncertainty above 0 and well below its value, not %g", q, v.GetU())
		}
		seen[q] = true
	}
	if name := c.GetComponent(); name != "" && !slices.ContainsFunc(components, func(c stc.Component) bool { return c.Name == name }) {
		return fmt.Errorf("the %s has no uncertainty component %q to replace", SubjectOf(c), name)
	}
	return nil
}

// checkLinks checks how a new certificate relates to the others.
func (l *Ledger) checkLinks(number string) error {
	e := l.Entry(number)
	old, chain := l.Entry(e.GetSupersedes()), e.Chain()
	switch {
	case e.GetParent() != "" && e.Above == nil:
		return fmt.Errorf("its parent %q is not in the ledger: enter that first", e.GetParent())
	case slices.Contains(chain, chain[len(chain)-1].Above):
		return errors.New("its parents form a cycle: a certificate cannot be its own ancestor")
	case len(chain) > maxChain:
		return fmt.Errorf("its chain of parents is longer than the limit of %d", maxChain)
	case e.GetSupersedes() != "" && (old == nil || old == e || old.GetWithdrawn() != nil):
		return fmt.Errorf("there is no certificate %q for it to supersede, or that is withdrawn", e.GetSupersedes())
	case old != nil && SubjectOf(old.Certificate) != SubjectOf(e.Certificate):
		return fmt.Errorf("it is for the %s, and cannot supersede %q of the %s", SubjectOf(e.Certificate), old.GetNumber(), SubjectOf(old.Certificate))
	}
	if p := e.Above; p != nil {
		subject := SubjectOf(e.Certificate)
		if k := slices.IndexFunc(chain[1:], func(a *Entry) bool { return SubjectOf(a.Certificate) == subject }); k >= 0 && subject != (Subject{}) {
			return fmt.Errorf("its parents form a cycle: through %q the %s would be calibrated against itself", chain[k+1].GetNumber(), subject)
		}
		if p.Void() {
			return fmt.Errorf("its parent %q is withdrawn or superseded", p.GetNumber())
		}
		for _, v := range e.GetValues() {
			if above := e.inherited(v); above != nil && comparableU(v) < comparableU(above)*(1-1e-9) {
				return fmt.Errorf("its %s cannot be more certain than the %s of its parent %q", v.GetQuantity(), above.GetQuantity(), p.GetNumber())
			}
		}
	}
	return l.checkOverlaps(SubjectOf(e.Certificate))
}

func (l *Ledger) checkOverlaps(subject Subject) error {
	timeline := l.timelines[subject]
	for k := 1; k < len(timeline); k++ {
		a, b := timeline[k-1], timeline[k]
		if !a.Expired(b.From) && (a.Successor == nil || a.Replaced.After(b.From)) {
			return fmt.Errorf("the validity of %q and %q overlaps for the %s from %s: let the new one supersede the old, or change its dates",
				a.GetNumber(), b.GetNumber(), subject, b.From.Format(time.RFC3339))
		}
	}
	return nil
}
