package stc

import (
	"slices"
	"time"
)

// notes are what the stages have to say of a sweep, in the order said. They only grow.
type notes struct {
	rejections, waits, warnings, certificates []string
	depends                                   dependence
	// due is when a provisional anchor ends.
	due time.Time
}

func addOnce(list *[]string, item string) {
	if !slices.Contains(*list, item) {
		*list = append(*list, item)
	}
}

func (n *notes) reject(code string, when bool) {
	if when {
		addOnce(&n.rejections, code)
	}
}

func (n *notes) wait(code string, when bool) {
	if when {
		addOnce(&n.waits, code)
	}
}

func (n *notes) warn(code string, when bool) {
	if when {
		addOnce(&n.warnings, code)
	}
}

// adopt takes over the certificates and the dependence of a companion that the result rests on.
func (n *notes) adopt(other *notes) {
	n.depends.inherit(&other.depends)
	for _, number := range other.certificates {
		addOnce(&n.certificates, number)
	}
	n.warn(CertificateExpired, slices.Contains(other.warnings, CertificateExpired))
}

// usable reports whether nothing so far stands in the way of a translation.
func (n *notes) usable() bool { return len(n.rejections)+len(n.waits) == 0 }

func (n *notes) status() (status string, reasons []string) {
	switch {
	case len(n.rejections) > 0:
		return Rejected, n.rejections
	case len(n.waits) > 0:
		return Waiting, n.waits
	}
	return OK, nil
}

// dependence returns nothing for a sweep without a time, to which nothing can be added later.
func (n *notes) dependence(s *Sweep) Dependence {
	d := &n.depends
	if !n.due.IsZero() {
		return Dependence{Due: n.due}
	}
	if d.empty() || s.Time.IsZero() {
		return Dependence{}
	}
	return Dependence{Sensors: d.sensors, Devices: d.devices, From: time.UnixMicro(d.from).UTC(), Until: time.UnixMicro(d.until).UTC()}
}
