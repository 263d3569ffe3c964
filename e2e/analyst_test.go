package e2e

import (
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"
)

func (s *server) runDocumentedQueries(t *testing.T) {
	queries := regexp.MustCompile(`(?ms)^(SELECT .*?);$`).FindAllStringSubmatch(string(must(os.ReadFile("../examples/queries.sql"))(t)), -1)
	if len(queries) < 15 {
		t.Errorf("the manual has %d queries", len(queries))
	}
	for _, sql := range queries {
		if o := s.run("query", "--format", "json", sql[1]); o.code != 0 || o.stdout == "" {
			t.Errorf("%sgives no row: %s", sql[1], o.stderr)
		}
	}
}

// askByDSN sends a query as clickhouse-connect does with the read-only URL as its DSN:
// it would take the URL's path for the database, and its query for its own arguments.
func (s *server) askByDSN(t *testing.T, sql string) string {
	dsn := must(url.Parse(s.AnalystHTTP))(t)
	if dsn.RawQuery != "" || dsn.Path != "" {
		t.Fatalf("%s is no DSN", dsn.Redacted())
	}
	to := url.URL{Scheme: dsn.Scheme, Host: dsn.Host, User: dsn.User, RawQuery: "wait_end_of_query=1"}
	status, answer := fetch(t, "POST", to.String(), sql)
	if status != http.StatusOK {
		t.Errorf("%s\ngives %s", sql, answer)
	}
	return answer
}

// runGrafanaQueries runs each query of the dashboard's file as the read-only user, with Grafana's variables and macros filled in.
func (s *server) runGrafanaQueries(t *testing.T) {
	var dashboard struct {
		Panels []struct {
			Title   string
			Targets []struct{ RawSQL string }
		}
		Templating struct {
			List []struct{ Type, Query string }
		}
	}
	must(0, json.Unmarshal(must(os.ReadFile("../deploy/monitoring/grafana-plant.json"))(t), &dashboard))(t)
	var queries []string
	for _, panel := range dashboard.Panels {
		queries = append(queries, panel.Targets[0].RawSQL)
	}
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" {
			queries = append(queries, variable.Query)
		}
	}
	if len(queries) < 8 {
		t.Fatalf("the dashboard has %d queries", len(queries))
	}
	filled := strings.NewReplacer("${site:sqlstring}", "'demo'", "${device:sqlstring}", "'string-017'",
		"$__dateFilter(day)", "day BETWEEN today() - 365 AND today() + 1")
	for _, sql := range queries {
		if sql := filled.Replace(sql); strings.Contains(sql, "$") || s.askByDSN(t, sql) == "" {
			t.Errorf("%s\ngives no row, or has a variable that this test does not know", sql)
		}
	}
}
