package store

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/testutil/manual"
	"github.com/ivstream/ivstream/internal/testutil/teststack"
)

// lowCardinality says only how a column is stored.
var lowCardinality = regexp.MustCompile(`LowCardinality\((\w+)\)`)

func TestTheReferenceOfViewsIsCurrent(t *testing.T) {
	db := open(t, teststack.ClickHouse(t).URL)
	if err := db.Migrate(t.Context()); err != nil {
		t.Fatal(err)
	}
	const query = `SELECT v.name, v.comment, c.name, c.type, c.comment
		FROM system.tables AS v LEFT JOIN system.columns AS c ON c.database = v.database AND c.table = v.name
		WHERE v.database = 'ivstream' AND v.engine = 'View' ORDER BY v.name, c.position`
	var index, sections strings.Builder
	var last string
	err := db.Each(t.Context(), query, nil, func(rows driver.Rows) error {
		var view, holds, column, kind, meaning string
		if err := rows.Scan(&view, &holds, &column, &kind, &meaning); err != nil {
			return err
		}
		if view != last {
			index.WriteString(manual.Row(fmt.Sprintf("[`%s`](#%[1]s)", view), holds))
			fmt.Fprintf(&sections, "\n## %s\n\n%s.\n", view, holds)
		}
		if view != last && column != "" {
			sections.WriteString("\n| Column | Type | Meaning |\n|---|---|---|\n")
		}
		if column != "" {
			sections.WriteString(manual.Row("`"+column+"`", lowCardinality.ReplaceAllString(kind, "$1"), meaning))
		}
		last = view
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	const head = "# Views\n\nThis page is generated from the schema. The views are in the database `ivstream`.\n" +
		"[Using the data](../how-to/use-the-data.md) says how to query them.\n\n| View | Holds |\n|---|---|\n"
	manual.CheckGenerated(t, "docs/reference/views.md", head+index.String()+sections.String())
}
