package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

// laneMate returns the id of another site whose jobs queue with a site's.
func laneMate(site string) string {
	for k := 0; ; k++ {
		if id := fmt.Sprint("mate", k); bus.LaneOf(id) == bus.LaneOf(site) {
			return id
		}
	}
}

// upWithLaneMates starts a server with two sites of one lane, "p" with 6 results and another with none.
func upWithLaneMates(t *testing.T) (s *server, plant, mate *simulate.Plant) {
	s, plant, mate = up(t), steadyPlant("p", 3), steadyPlant(laneMate("p"), 3)
	s.applyPlant(plant)
	s.applyPlant(mate)
	s.submit(rounds(plant, 0, 2))
	return s, plant, mate
}

// recalibrate adds a certificate that reaches some of a site's results, and does not wait for them.
func (s *server) recalibrate(plant *simulate.Plant) {
	s.t.Helper()
	s.do("calibration", "add", "NEW", "--site-id", plant.Config().Site, "--laboratory", "simulated", "--sensor", "g1",
		"--from", "2026-01-01", "--factor", "1.02 ± 2 % (k=2)")
}

// awaitResults waits until a site has at least n results that meet a condition.
func (s *server) awaitResults(plant *simulate.Plant, n int, condition string) {
	s.t.Helper()
	site := plant.Config().Site
	sql := fmt.Sprintf("SELECT count() >= %d AS done FROM ivstream.results WHERE site = '%s' AND %s", n, site, condition)
	eventually(s.t, fmt.Sprint(n, " results of ", site, " with ", condition), func() bool {
		return s.run("query", "--format", "csv", sql).stdout == "done\n1\n"
	})
}

const recalibrated = "has(certificates, 'NEW')"

// Nobody runs a check here: the services meet the damage in their own work.
func TestDamageThatWorkMeetsHoldsUpNoSite(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	for _, table := range []string{"result_rows", "sweep_rows"} {
		s, plant, mate := upWithLaneMates(t)
		s.checksClean()
		part := s.largestPart(table)
		s.stop()
		flipBit(t, part)
		s.restart()
		s.recalibrate(plant)
		s.send(rounds(mate, 0, 2))
		s.awaitResults(mate, 6, "status = 'ok'")
		s.recalibrate(mate)
		s.awaitResults(mate, 1, recalibrated)
		if table == "sweep_rows" {
			s.awaitStatus(`These sweeps are lost: site "p" on 2026-06-01 (6 of 6)`)
			s.send(rounds(plant, 0, 2))
		}
		s.awaitResults(plant, 1, recalibrated)
		contains(t, s.awaitStatus("All is well"), table, "It is repaired")
		s.awaitResults(plant, 6, "status = 'ok' AND NOT has(warnings, 'out_of_date')")
		s.stop()
	}
}

func TestNoBackupOfDamagedDataIsCalledGood(t *testing.T) {
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 3)
	s.applyPlant(plant)
	s.submit(rounds(plant, 0, 2))
	s.checksClean()
	part := s.largestPart("reading_rows")
	s.stop()
	deleteFolder(t, part)
	s.restart()
	const loss = `sensor readings are lost: site "p" on 2026-06-01`
	if o := s.run("status"); o.code != 1 || !strings.Contains(o.stdout, loss) {
		t.Errorf("the status exits with %d:\n%s", o.code, o.stdout)
	}
	s.run("backup", filepath.Join(t.TempDir(), "lacking")).fails(t, 1, "the backup is of damaged data", loss)
}

// A constraint stands for any reason that ClickHouse may have to refuse the work of one site.
func TestARepeatingFailureIsNamedAndPassed(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s, plant, mate := upWithLaneMates(t)
	s.submit(rounds(mate, 0, 2))
	db := s.owner()
	refuse := func(table string) (allow func()) {
		must(0, db.Exec(t.Context(), "ALTER TABLE ivstream."+table+" ADD CONSTRAINT not_of_p CHECK site != 'p'"))(t)
		return func() { must(0, db.Exec(t.Context(), "ALTER TABLE ivstream."+table+" DROP CONSTRAINT not_of_p"))(t) }
	}
	namesCause := func(service string) {
		if text := s.awaitStatus("The " + service + " service keeps failing"); !strings.Contains(text, "not_of_p") {
			t.Errorf("the status does not name the cause:\n%s", text)
		}
	}

	allow := refuse("result_rows")
	s.send(rounds(plant, 2, 3))
	namesCause("uncertainty")
	s.send(rounds(mate, 2, 3))
	s.awaitResults(mate, 9, "status = 'ok'")
	allow()
	s.awaitResults(plant, 9, "status = 'ok'")

	// The replay of one site then stands in the lane before the other's.
	allow = refuse("replay_rows")
	s.recalibrate(plant)
	namesCause("translator")
	s.recalibrate(mate)
	s.awaitResults(mate, 1, recalibrated)
	allow()
	s.awaitResults(plant, 1, recalibrated)
	s.settle()
	s.awaitStatus("All is well")
}
