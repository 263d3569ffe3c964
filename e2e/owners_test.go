package e2e

import (
	"encoding/csv"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

// owner is a token for one site, and its login to ClickHouse.
type owner struct{ site, token, login string }

func (s *server) newOwner(t *testing.T, tokenFile, site string) owner {
	o := owner{site: site}
	o.token = strings.TrimSpace(run(t, nil, "token", "create", "of "+site, "--site-id", site, "--tokens", tokenFile).ok(t))
	grants := must(auth.ReadGrants(tokenFile))(t)
	user := grants[len(grants)-1].SQLUser()
	contains(t, run(t, nil, "token", "list", "--tokens", tokenFile).ok(t), user)
	address := must(url.Parse(s.AnalystHTTP))(t)
	address.User = url.UserPassword(user, o.token)
	o.login = address.String()
	eventually(t, "the token to be known", func() bool { return s.run("results", "--token", o.token).code == 0 })
	s.run("query", "--token", o.token, "SELECT 1").ok(t)
	return o
}

// ask returns the answer to a query over the login, or the error.
func (o owner) ask(t *testing.T, sql string) string {
	_, answer := fetch(t, "POST", o.login+"&wait_end_of_query=1", sql)
	return answer
}

// walk checks that each view and table shows the owner's site if it has rows of it, and nothing of another.
func (s *server) walk(t *testing.T, o owner) {
	var all []struct{ Name string }
	db := s.owner()
	must(0, db.Select(t.Context(), &all, "SELECT name AS Name FROM system.tables WHERE database = 'ivstream'"))(t)
	for _, table := range all {
		from := "ivstream." + table.Name
		switch table.Name {
		case "schema_migrations": // it has no site
			contains(t, o.ask(t, "SELECT * FROM "+from), "Exception")
			continue
		case "means":
			from = "ivstream.means(site = 'p', since = '2020-01-01', until = '2030-01-01')"
		}
		var own uint64
		must(0, db.QueryRow(t.Context(), "SELECT count() FROM "+from+" WHERE site = ?", o.site).Scan(&own))(t)
		want := strings.Repeat(o.site+"\n", int(min(own, 1)))
		if got := o.ask(t, "SELECT DISTINCT site FROM "+from); got != want {
			t.Errorf("%s shows the owner of %s %.300q, want %q", from, o.site, got, want)
		}
	}
}

// walkSystem checks that no system table, table function or error gives a name.
func (s *server) walkSystem(t *testing.T, o owner, name string) {
	var queries []struct{ SQL string }
	must(0, s.owner().Select(t.Context(), &queries, `SELECT format('SELECT * FROM system.{} LIMIT 20000', name) AS SQL
		FROM system.tables WHERE database = 'system'`))(t)
	if len(queries) < 50 {
		t.Errorf("only %d system tables were found", len(queries))
	}
	for _, q := range queries {
		if strings.Contains(o.ask(t, q.SQL), name) {
			t.Errorf("%s shows %s", q.SQL, name)
		}
	}
	for sql, want := range map[string]string{
		"SELECT * FROM mergeTreeIndex('ivstream', 'result_rows')":                              "cannot use table functions",
		"SELECT * FROM merge('ivstream', 'result_rows')":                                       "cannot use table functions",
		"SELECT * FROM dictionary('any')":                                                      "Exception",
		"SELECT * FROM system.processes":                                                       "Not enough privileges",
		"SELECT device FROM ivstream.results SETTINGS enable_analyzer = 0":                     "should not be changed",
		"SELECT device FROM ivstream.results SETTINGS profile = 'default', compatibility = ''": "\n",
		"SELECT count() FROM ivstream.results WHERE throwIf(site != 'q') = 1":                  "0\n",
		"SELECT count() FROM ivstream.result_rows FINAL PREWHERE throwIf(site != 'q') = 1":     "0\n",
		"SELECT count() FROM ivstream.results WHERE toInt8(device) = 1":                        "Cannot parse",
		"INSERT INTO ivstream.attachment_rows VALUES ('q', '', '')":                            "Exception",
	} {
		if got := o.ask(t, sql); !strings.Contains(got, want) || strings.Contains(got, name) {
			t.Errorf("%s gives %.300s", sql, got)
		}
	}
}

// exportEveryView checks that each format has each view's rows.
func (s *server) exportEveryView(t *testing.T, o owner) {
	for _, view := range query[struct{ Name string }](s, listViews) {
		if view.Name == "means" { // it takes parameters
			continue
		}
		path := filepath.Join(t.TempDir(), "view.")
		for _, format := range []string{"csv", "xlsx", "parquet"} {
			s.do("export", "--token", o.token, "--view", view.Name, "-o", path+format)
		}
		text := must(csv.NewReader(strings.NewReader(string(must(os.ReadFile(path + "csv"))(t)))).ReadAll())(t)
		book := must(excelize.OpenFile(path + "xlsx"))(t)
		sheet := must(book.GetRows(view.Name))(t)
		must(0, book.Close())(t)
		columnar := must(parquet.ReadFile[struct {
			Site string `parquet:"site"`
		}](path + "parquet"))(t)
		want := int(s.number(fmt.Sprintf("count() FROM ivstream.%s WHERE site = '%s'", view.Name, o.site)))
		if len(text)-1 != want || len(sheet)-1 != want || len(columnar) != want {
			t.Errorf("%s has %d rows, but %d, %d and %d are exported", view.Name, want, len(text)-1, len(sheet)-1, len(columnar))
		}
	}
}

func TestAnOwnerGetsOnlyItsOwnSite(t *testing.T) {
	t.Parallel()
	tokenFile := filepath.Join(t.TempDir(), "tokens.yaml")
	run(t, nil, "token", "create", "wall", "--tokens", tokenFile).ok(t)
	s := up(t, "--tokens", tokenFile)
	s.fillEveryTable(t)
	p, q := s.newOwner(t, tokenFile, "p"), s.newOwner(t, tokenFile, "q")
	deviceOfP := steadyPlant("p", 8).ID(2)

	s.walk(t, p)
	s.walk(t, q)
	if got := s.do("query", "--token", q.token, "--format", "csv", "SELECT DISTINCT site FROM ivstream.results"); got != "site\nq\n" {
		t.Errorf("query shows %q", got)
	}
	if got := s.do("changes", "--token", q.token); strings.Contains(got, deviceOfP) || got == "" {
		t.Errorf("the feed shows %.300s", got)
	}
	t.Run("in every system table, view and format", func(t *testing.T) {
		testenv.Trial(t)
		s.walkSystem(t, q, deviceOfP)
		s.exportEveryView(t, q)
	})

	run(t, nil, "token", "revoke", "of q", "--tokens", tokenFile).ok(t)
	eventually(t, "the login to end", func() bool { return strings.Contains(q.ask(t, "SELECT 1"), "Authentication failed") })
	// The API reads the token file at its own moment. Until then the engine refuses the query.
	eventually(t, "the API to refuse the token", func() bool {
		refused := s.run("query", "--token", q.token, "SELECT 1")
		refused.fails(t, 1)
		return strings.Contains(refused.stderr, "revoked")
	})
	contains(t, p.ask(t, "SELECT DISTINCT device FROM ivstream.results"), deviceOfP)
	if strings.Contains(s.log(), "ClickHouse died") {
		t.Error("a change of the tokens counts as a death of the engine")
	}
}

func TestAnOutsideClickHouseRefusesAnOwnersSQL(t *testing.T) {
	t.Parallel()
	address, tokenFile := freeAddress(t), filepath.Join(t.TempDir(), "tokens.yaml")
	startClickHouse(t, address)
	token := strings.TrimSpace(run(t, nil, "token", "create", "owner", "--site-id", "p", "--tokens", tokenFile).ok(t))
	s := up(t, "--tokens", tokenFile, "--clickhouse-url", "clickhouse://ivstream:"+clickHousePassword+"@"+address)
	s.run("query", "--token", token, "SELECT 1").fails(t, 1, "assured only on the embedded ClickHouse", "export --view")
}
