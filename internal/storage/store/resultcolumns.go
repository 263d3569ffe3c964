package store

import (
	"fmt"
	"io/fs"
	"strings"
	"text/template"
)

// A migration adds columns to the results by defining this template, with one column on each line.
// Nothing else is needed: both tables get them, and the views show them after the first release's.
const addedColumns = "added result columns"

// resultColumnStatements adds the columns of every migration, not only those of the one that is run.
// So two replicas that are at different migrations write the same views.
func resultColumnStatements(files fs.FS) ([]string, error) {
	names, _ := fs.Glob(files, "migrations/*.sql")
	var first string
	var added []string
	for _, name := range names {
		t, err := template.ParseFS(files, name)
		if err != nil {
			return nil, err
		}
		if columns := t.Lookup("result"); columns != nil {
			first = columns.Root.String()
		}
		if columns := t.Lookup(addedColumns); columns != nil {
			added = append(added, codeLines(columns.Root.String())...)
		}
	}
	return alterResults(codeLines(first), added), nil
}

// codeLines returns the lines that are neither empty nor comments, without their final commas.
func codeLines(text string) (columns []string) {
	for line := range strings.Lines(text) {
		line = strings.TrimSuffix(strings.TrimSpace(line), ",")
		if line != "" && !strings.HasPrefix(line, "--") {
			columns = append(columns, line)
		}
	}
	return columns
}

// The low 44 bits of a result's precedence count down the milliseconds at which it was stored.
const (
	storedAtColumn = "stored_at DateTime64(6, 'UTC') COMMENT 'When this row was stored, UTC'"
	storedAt       = "fromUnixTimestamp64Micro(1000 * toInt64(17592186044415 - bitAnd(precedence, 17592186044415)), 'UTC') AS stored_at"
)

func alterResults(first, added []string) []string {
	additions := "ADD COLUMN IF NOT EXISTS " + strings.Join(added, ", ADD COLUMN IF NOT EXISTS ")
	firstNames, firstList := forView(first)
	addedNames, addedList := forView(added)
	// is_current keeps the position that it had in the first release.
	const counts = "withdrawn = '' AND " + NotInFuture
	revisions := func(table, current string) string {
		return fmt.Sprintf("SELECT %s, %s AS is_current, %s FROM ivstream.%s FINAL", firstNames, current, addedNames, table)
	}
	return []string{
		"ALTER TABLE ivstream.result_rows " + additions + ", ADD COLUMN IF NOT EXISTS withdrawn LowCardinality(String)",
		"ALTER TABLE ivstream.superseded_rows " + additions,
		fmt.Sprintf("CREATE OR REPLACE VIEW ivstream.results (%s, %s, %s) AS SELECT %s, %s, %s FROM ivstream.result_rows FINAL WHERE %s "+
			"COMMENT 'One row for each sweep: its current revision'",
			firstList, addedList, storedAtColumn, firstNames, addedNames, storedAt, counts),
		fmt.Sprintf("CREATE OR REPLACE VIEW ivstream.revisions (%s, is_current Bool COMMENT 'Whether this is the revision in results', %s) "+
			"AS SELECT * FROM (%s UNION ALL %s) WHERE 1 COMMENT 'Every revision of every result, with its cause'",
			firstList, addedList, revisions("result_rows", "toBool("+counts+")"), revisions("superseded_rows", "false")),
	}
}

// forView returns the names of some columns, and their definitions without the defaults, which only a table has.
func forView(columns []string) (names, definitions string) {
	var allNames, allDefinitions []string
	for _, column := range columns {
		name, _, _ := strings.Cut(column, " ")
		definition, comment, _ := strings.Cut(column, " COMMENT ")
		definition, _, _ = strings.Cut(definition, " DEFAULT ")
		allNames = append(allNames, name)
		allDefinitions = append(allDefinitions, definition+" COMMENT "+comment)
	}
	return strings.Join(allNames, ", "), strings.Join(allDefinitions, ", ")
}
