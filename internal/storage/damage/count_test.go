package damage

import "testing"

func TestABlankRowThatIsGoneIsNoLoss(t *testing.T) {
	was := Count{Site: "s", Rows: 6, Blanks: 2}
	for _, c := range []struct{ rows, blanks, missing uint64 }{{4, 0, 0}, {3, 0, 1}, {2, 2, 4}, {0, 0, 4}, {5, 5, 1}} {
		gaps := shortfall([]Count{was}, []Count{{Site: "s", Rows: c.rows, Blanks: c.blanks}})
		// A gap remains, since the rows that the blank ones took out may be in force again.
		if len(gaps) != 1 || gaps[0].Missing != c.missing {
			t.Errorf("%+v: got %+v", c, gaps)
		}
	}
}
