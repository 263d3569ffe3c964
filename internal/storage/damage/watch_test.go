package damage

import (
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	"github.com/ivstream/ivstream/internal/testutil/teststack"
)

// The merged part spans the numbers of the lost one, so the list of parts shows no gap.
func TestALossThatAMergeCoversIsFoundInTheBackground(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	b, err := bus.Connect(bus.Config{URL: teststack.NATS(t)}, teststack.Log(t))
	check(err)
	defer b.Close()
	in := Inspector{Bus: b, DB: storetest.Open(t), Log: teststack.Log(t)}
	for _, day := range []string{"2026-06-01", "2026-06-02", "2026-06-03"} {
		check(in.DB.Exec(t.Context(), "INSERT INTO ivstream.reading_rows (site, sensor, time, value) VALUES ('p', 'g', ?, 800)", day))
	}
	check(in.Tally(t.Context()))
	check(in.DB.Exec(t.Context(), "ALTER TABLE ivstream.reading_rows DROP PART '202606_2_2_0'"))
	check(in.DB.Exec(t.Context(), "OPTIMIZE TABLE ivstream.reading_rows FINAL"))
	check(in.Tally(t.Context()))

	check(in.recount(t.Context()))
	findings, err := in.List(t.Context())
	check(err)
	if len(findings) != 1 || !strings.Contains(findings[0].Advice, `lost: site "p" on 2026-06-02 (1 of 1).`) {
		t.Errorf("the findings are %+v", findings)
	}
}
