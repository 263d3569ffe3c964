package e2e

import (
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
