package damage

import (
	"slices"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
)

func TestTablesDescribeTheSchema(t *testing.T) {
	db := storetest.Open(t)
	var stored []struct{ Name, Engine, Partitions string }
	err := db.Select(t.Context(), &stored, `SELECT name AS Name, engine AS Engine, partition_key AS Partitions
		FROM system.tables WHERE database = 'ivstream' AND engine != 'View'`)
	if err != nil || len(stored) != len(Tables) {
		t.Errorf("the schema has %d tables, and Tables %d: %v", len(stored), len(Tables), err)
	}
	for _, s := range stored {
		table, monthly := TableNamed(s.Name), strings.HasPrefix(s.Partitions, "toYYYYMM(")
		switch {
		case !slices.ContainsFunc(Tables, func(listed Table) bool { return listed.Name == s.Name }):
			t.Errorf("%s is not in Tables", s.Name)
		case s.Engine != "ReplacingMergeTree":
			t.Errorf("%s is a %s, so a repair would double its rows", s.Name, s.Engine)
		case !monthly && (s.Partitions != "" || table.Retention != 0):
			t.Errorf("%s is partitioned by %q, and needs months", s.Name, s.Partitions)
		}
		if _, err := (Inspector{DB: db}).count(t.Context(), table, store.Where{}); err != nil {
			t.Error(err)
		}
	}
}
