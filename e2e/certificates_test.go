package e2e

import (
	"math"
	"testing"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

func TestCertificateMovesOnlyTheAfternoon(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s := up(t)
	s.do("apply", testenv.Shared(t, "data/nist/site.yaml"))
	s.importFiles(testenv.Shared(t, "data/nist/sensors.csv"), testenv.Shared(t, "data/nist/sweeps.csv"))
	type result struct {
		ID, Status string
		Afternoon  bool
		G, P, U    float64
		Revision   int
	}
	current := func() []result {
		return query[result](s, `SELECT sweep_id AS id, status, toBool(time >= toDateTime('2015-07-01 17:00:00', 'UTC')) AS afternoon,
			irradiance AS g, pmax_stc AS p, u_pmax_stc AS u, revision FROM ivstream.results ORDER BY time`)
	}
	before := current()

	s.do("calibration", "add", "PRIMARY-1", "--laboratory", "Standards Lab", "--from", "2015-01-01", "--factor", "1 ± 0.5 % (k=2)")
	add := []string{"calibration", "add", "C-1", "--sensor", "refcell5", "--laboratory", "Cell Lab", "--parent", "PRIMARY-1",
		"--from", "2015-07-01T12:00:00-05:00", "--factor", "1.02 ± 1.2 % (k=2)"}
	t.Log(s.do(append(add, "--dry-run")...))
	if s.number("max(revision) FROM ivstream.results") != 1 {
		t.Error("a dry run or an outside standard changed a result")
	}
	s.do(append(add, "--wait")...)
	after, moved, traced := current(), 0, ""
	if len(after) != 1118 {
		t.Fatalf("%d rows", len(after))
	}
	for k, was := range before {
		switch now := after[k]; {
		case !was.Afternoon && now != was:
			t.Fatalf("the morning's %+v became %+v", was, now)
		case was.Afternoon && was.Status == "ok":
			moved, traced = moved+1, now.ID
			// Power is a little less than proportional to the light, because of the series resistance.
			if math.Abs(now.G/was.G-1.02) > 1e-9 || math.Abs(now.P/was.P-1/1.02) > 0.001 || now.U >= was.U || now.Revision != 2 {
				t.Fatalf("the afternoon's %+v became %+v", was, now)
			}
		}
	}
	if moved < 50 {
		t.Errorf("only %d results moved", moved)
	}
	contains(t, s.do("calibration", "trace", traced), "C-1", "└ PRIMARY-1", "Standards Lab", "1.020 ± 0.012 (k=2)", "sensor rtd13")
	contains(t, s.do("budget", traced), "certificate/C-1/factor", "certificate/PRIMARY-1/factor")

	other := []string{"calibration", "add", "C-2", "--laboratory", "Cell Lab", "--from", "2015-08-01", "--factor", "1 ± 2 % (k=2)"}
	s.run(append(other, "--sensor", "refcell5")...).fails(t, 1, "overlaps", "C-1")
	s.run(append(other, "--sensor", "refcell6")...).fails(t, 1, "refcell6 is not in the site file")
	s.run(append(other, "--parent", "C-2")...).fails(t, 1, "cycle")
	s.run("calibration", "withdraw", "C-1").fails(t, 1, "needs a reason")

	s.do("calibration", "withdraw", "C-1", "--reason", "wrong cell", "--wait")
	for k, now := range current() {
		if now.Revision = 1; now != before[k] {
			t.Fatalf("%+v came back as %+v", before[k], now)
		}
	}
	contains(t, s.do("query", "SELECT count(), countIf(withdrawn_reason = 'wrong cell'), max(certified['factor']) FROM ivstream.certificates", "--format", "csv"), "2,1,1.02")
	contains(t, s.do("calibration", "list", "refcell5"), "withdrawn", "wrong cell")
	contains(t, s.do("results", traced), "added certificate C-1", "withdrew certificate C-1: wrong cell")
}
