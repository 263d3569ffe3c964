package damage

import "testing"

// The merged part spans the numbers of the lost one, so the list of parts shows no gap.
func TestALossThatAMergeCoversIsFoundInTheBackground(t *testing.T) {
	t.Parallel()
	in := newInspector(t)
	for _, day := range []string{"2026-06-01", "2026-06-02", "2026-06-03"} {
		in.sendReading(t, day)
	}
	check(t, in.Tally(t.Context()))
	check(t, in.DB.Exec(t.Context(), "ALTER TABLE ivstream.reading_rows DROP PART '202606_2_2_0'"))
	check(t, in.DB.Exec(t.Context(), "OPTIMIZE TABLE ivstream.reading_rows FINAL"))
	check(t, in.Tally(t.Context()))

	check(t, in.recount(t.Context(), 0))
	findings, err := in.List(t.Context())
	check(t, err)
	only(t, findings, `lost: site "p" on 2026-06-02 (1 of 1).`)
}
