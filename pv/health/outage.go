package health

import "fmt"

// standstill is the test for an inverter that stands in daylight, on one of its devices.
type standstill struct {
	Test cusum
	// Fault has no cause unless one is open. Gone is the evidence of its end.
	Fault Fault
	Gone  cusum
	// Since the test's start: the days with records, those with a standstill, and the energy lost and due, in kWh/kW.
	Days, Stood int
	Lost, Due   float64
	// Paused is the energy due on the working days since the last standstill of an open fault.
	Paused float64
}

// reviewStandstills takes in the day of each device of a group.
func (m *Monitor) reviewStandstills(g int) {
	stood := 0
	for _, device := range m.members[g] {
		stood += count(m.days[device].records != nil && m.days[device].records.Standstill > leastOutage)
	}
	for _, device := range m.members[g] {
		r, s := m.days[device].records, &m.devices[device].Standstill
		if r == nil || r.Stuck || r.Yield < fairDay/3 && r.Standstill < leastOutage {
			continue
		}
		// A string with no voltage beside working ones is cut off, unless it is known to be all that its inverter has.
		cause := Outage
		if r.Unwired && m.list[device].Inverter == "" && 2*stood <= len(m.members[g]) {
			cause = OpenString
		}
		if s.take(m.last, r, cause) {
			m.ended = append(m.ended, m.standstillOf(device))
			*s = standstill{}
		}
	}
}

// take takes in a day, and reports whether that ends a fault.
func (s *standstill) take(day Day, r *Records, cause Cause) bool {
	stood := r.Standstill > leastOutage
	if s.Test.Sum == 0 && s.Fault.Cause == "" {
		*s = standstill{}
	}
	if stood || s.Fault.Cause == "" {
		// Working days count only once another standstill shows that they were pauses.
		s.Days, s.Due = s.Days+1+int(day-s.Gone.Since)*count(s.Gone.Sum > 0), s.Due+s.Paused+r.Yield
		s.Paused = 0
	} else {
		s.Paused += r.Yield
	}
	if stood {
		s.Stood, s.Lost, s.Gone = s.Stood+1, s.Lost+r.Standstill, cusum{}
	}
	if s.Fault.Cause == "" {
		s.Test.add(day, min(fullCap*r.Standstill/max(r.Yield, fairDay)/fullOutage-spared, fullCap))
		if s.Test.Sum >= confirmed {
			s.Fault = Fault{Cause: cause, Detected: day}
		}
		return false
	}
	if stood {
		return false
	}
	evidence := float64(fullCap)
	if s.Stood < s.Days {
		evidence = seldom
	}
	s.Gone.add(day, evidence)
	return s.Gone.Sum >= confirmed
}

// standstillOf returns a device's standstill as a fault. Its cause is Outage while it is only suspected.
func (m *Monitor) standstillOf(device int) Fault {
	s, build := &m.devices[device].Standstill, m.seen[device].Build
	f := s.Fault
	if f.Cause == "" {
		f = Fault{Cause: Outage, Detected: s.Test.Since}
	}
	f.Device, f.Onset, f.Basis = device, s.Test.Since, Sensors
	f.Loss, f.LostKWh = min(1, s.Lost/max(s.Due, leastOutage)), s.Lost*build.Rated.Pmax/1000
	f.YearlyKWh = f.Loss * build.Rated.Pmax / 1000 * m.fleetStates[m.fleetOf[m.groupOf[device]]].yearlyHours()
	f.Evidence = fmt.Sprintf("It stood in daylight on %d of %d days.", s.Stood, s.Days)
	if f.Cause == OpenString {
		f.Count, f.Evidence = build.Strings, fmt.Sprintf("It had neither current nor voltage on %d days, while its peers worked.", s.Stood)
	}
	if s.Gone.Sum >= confirmed {
		f.Ended, f.Gain = s.Gone.Since, f.Loss
	}
	return f
}
