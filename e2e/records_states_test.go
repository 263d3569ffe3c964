package e2e

import (
	"strings"
	"testing"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func TestALoggedStateReachesItsRecords(t *testing.T) {
	t.Parallel()
	s, l := up(t), loggedPlant("p")
	l.ACShare = 2
	s.applyLogged(l)
	request, _ := l.Day(0)
	// The first inverter's table follows that of the grid's limit. Its rows 44 to 47 are the hour before noon.
	table := request.GetTables()[1]
	states := make([]string, len(table.GetTimes()))
	for k := 44; k < 48; k++ {
		states[k] = "Power limited"
	}
	table.Columns = append(table.Columns, &pb.RecordColumn{Source: "INV01", Quantity: "state", States: states})
	s.submit(request)
	all := s.number("count() FROM ivstream.records WHERE state = 'curtailed'")
	own := s.number("count() FROM ivstream.records WHERE state = 'curtailed' AND device LIKE 'INV01-%' AND toHour(time - 1, 'UTC') = 11")
	if all != 12 || own != 12 {
		t.Errorf("%g records are curtailed, and %g of them are the twelve of that hour", all, own)
	}
}

func TestAnAccountNamesAWrongClockAndAGap(t *testing.T) {
	t.Parallel()
	s, l := up(t), loggedPlant("right", usualEvents...)
	table := write(t, "logger.csv", l.CSV(0, 22))
	s.applyLogged(l)
	s.imported("right", table)
	const gap, atNight = "From 2026-05-06 until 2026-05-08 no data came from INV03", "gives power while the sun is down"
	account, faults := s.run("energy"), s.run("faults", "--all")
	contains(t, account.stderr, gap)
	contains(t, faults.stderr, gap)
	contains(t, faults.stdout, "The outage is over.")
	if strings.Contains(account.stderr, atNight) {
		t.Errorf("the right zone is doubted: %s", account.stderr)
	}

	t.Log("two hours off, the dark morning of a sound inverter is no standstill")
	l.Site = "wrong"
	s.applyLogged(l)
	s.imported("wrong", table, "--timezone", "-02:00")
	contains(t, s.run("energy", "--site-id", "wrong").stderr, atNight)
	within(t, "the availability", s.energy("wrong", "--device", "INV01-1")[0].Availability, 1, 0.001)
}
