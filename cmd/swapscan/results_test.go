package main

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"horcrux/analyze"
	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/sql"
)

// postedTo is a tested site whose form held a username, a nonce, a token and the given password field.
func postedTo(rank int, host string, sent func(password, nonce string) string) scan.Result {
	const user, password, nonce = "k3vq8xw2mzp7", "Qx7yU3ZjPBvXbRj5", "5b1f09c4d7e2"
	address := "https://" + host + "/"
	capture := analyze.Capture{Page: address, Username: user, Password: password, Requests: []analyze.Request{{
		Method: "POST", URL: address, Type: "document",
		Header: http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Cookie": {"sid=SECRETcookie"}},
		Body:   []byte("csrf=SECRETtoken&nonce=" + nonce + "&user=" + user + "&pass=" + sent(password, nonce)),
	}}}
	verdict := analyze.Judge(capture, nil)
	return scan.Result{Site: scan.Site{Rank: rank, URL: address}, Status: scan.Tested, Reason: scan.Submitted, Capture: &capture, Verdict: &verdict}
}

// storedRuns makes the default database, in a new working folder, with the runs "march" and then "april".
func storedRuns(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv(databaseVariable, "")
	plain := func(password, _ string) string { return password }
	hashed := func(password, nonce string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(nonce+password))) }
	sealed := func(string, string) string { return "sealed" }
	slow := scan.Result{Site: scan.Site{Rank: 4, URL: "https://slow.example/"}, Status: scan.Timeout, Reason: scan.LoadTimeout}
	db, err := sql.Create(t.Context(), defaultDatabase)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	for i, results := range [][]scan.Result{
		{postedTo(1, "plain.example", plain), postedTo(2, "hashed.example", plain), postedTo(3, "gone.example", plain), postedTo(4, "slow.example", plain)},
		{postedTo(1, "plain.example", plain), postedTo(2, "hashed.example", hashed), postedTo(3, "sealed.example", sealed), slow,
			{Site: scan.Site{Rank: 5, URL: "https://waiting.example/"}}},
	} {
		run, err := db.EnsureRun(t.Context(), scan.Run{Name: []string{"march", "april"}[i]})
		if err == nil {
			err = db.AddResults(t.Context(), run, results)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

// expectOf runs a command line, checks its exit code and that it printed each of wanted, and returns its standard output.
func expectOf(t *testing.T, line string, code int, wanted ...string) string {
	t.Helper()
	var out, messages strings.Builder
	root := rootCommand()
	root.SetArgs(strings.Fields(line))
	root.SetOut(&out)
	root.SetErr(&messages)
	got, printed := cli.Run(root), out.String()+messages.String()
	for _, want := range wanted {
		if !strings.Contains(printed, want) {
			t.Errorf("%s: no %q in\n%s", line, want, printed)
		}
	}
	if got != code {
		t.Errorf("%s: exit code %d, not %d\n%s", line, got, code, printed)
	}
	return out.String()
}

func saveAs(t *testing.T, name, text string) {
	if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestARuleFromSuggestionToFixture(t *testing.T) {
	storedRuns(t)
	expectOf(t, "recheck --strict --write-fixtures captures", 0, "3 requests of 3 sites", "3 unchanged", "wrote 3 fixtures")
	files, _ := filepath.Glob("captures/*")
	for _, file := range files {
		if text, _ := os.ReadFile(file); strings.Contains(string(text), "SECRET") || strings.Contains(string(text), "Cookie") {
			t.Errorf("%s holds %s", file, text)
		}
	}
	rules := expectOf(t, "suggest", 0, `sha256(field("nonce") + password)`, "1 of 2 sites")
	if strings.Contains(rules, "login_hosts") || rules != expectOf(t, "suggest --fixtures captures", 0) {
		t.Errorf("a host is proposed, or the fixtures give other rules than\n%s", rules)
	}
	saveAs(t, "rules.yaml", rules)
	saveAs(t, "broken.yaml", strings.ReplaceAll(rules, "sha256", "sha1"))
	saveAs(t, "bad.yaml", "version: 1\nsites:\n  - site: a.example\n    password: sha3(password)\n")

	for _, from := range []string{"", " --fixtures captures"} {
		expectOf(t, "recheck --rules rules.yaml"+from, 0, "better   https://hashed.example/  username_only → usable: no longer password_not_seen")
		expectOf(t, "recheck --rules rules.yaml --strict --json"+from, 1, `"change":"better","before":"username_only","after":"usable"`)
		expectOf(t, "recheck --rules bad.yaml --update"+from, 1, "bad.yaml: line 4")
		expectOf(t, "recheck --rules rules.yaml --update"+from, 0, "stored 1 new verdict")
		expectOf(t, "recheck --strict"+from, 0, "3 unchanged")
		expectOf(t, "recheck --rules broken.yaml"+from, 1, "worse    https://hashed.example/  usable → username_only: now password_not_seen")
		expectOf(t, "suggest"+from, 0, rules, "0 of 1 site")
		saveAs(t, "mended.yaml", expectOf(t, "suggest --rules broken.yaml"+from, 0, "# Add to the rule for hashed.example: sha256("))
		expectOf(t, "recheck --rules mended.yaml"+from, 1, "1 worse")
	}
	expectOf(t, "export", 0, `"site":"https://hashed.example/","status":"tested","reason":"submitted","stage":"usable"`, "left out 1 site")
	expectOf(t, "recheck --rules broken.yaml --write-fixtures others", 1, "no fixture for https://hashed.example/", "wrote 2 fixtures")
	expectOf(t, "recheck --rules broken.yaml --write-fixtures captures", 1, "other site rules")
}

func TestReadingResults(t *testing.T) {
	storedRuns(t)
	t.Run("a diff of two runs", testDiff)
	t.Run("mistakes are explained", testMistakes)
}

func testDiff(t *testing.T) {
	expectOf(t, "diff march april", 0, `removed  https://gone.example/  usable → no result
worse    https://hashed.example/  usable → username_only: now password_not_seen
added    https://sealed.example/  no result → username_only
changed  https://slow.example/  usable → timeout (load_timeout)
`, "1 worse, 0 better, 1 otherwise changed, 1 unchanged", "2: compatible 2 → 1, usable 2 → 1")
	if lines := expectOf(t, "diff april march --json --db-b "+defaultDatabase, 0, `"change":"better"`); strings.Count(lines, "\n") != 4 {
		t.Errorf("got %s", lines)
	}
	if summary := expectOf(t, "diff march april --summary", 0, "usable → username_only"); strings.Contains(summary, "https://") {
		t.Errorf("got %s", summary)
	}
}

func testMistakes(t *testing.T) {
	expectOf(t, "report --run march --out a/b", 0, filepath.Join("a", "b", "index.html"))
	expectOf(t, "report --out "+defaultDatabase, 1, "writing the report")
	expectOf(t, "report --run may", 1, `run "may" not found`)
	expectOf(t, "export --format xml", 2, "jsonl, csv, parquet or har")
	expectOf(t, "diff march", 2, "two runs")
	expectOf(t, "diff march may", 1, `run "may" not found`)
	expectOf(t, "recheck --fixtures missing", 1, "no folder")
	expectOf(t, "recheck --fixtures a", 1, "holds no fixtures")
	expectOf(t, "recheck --fixtures a --run march", 2)
	expectOf(t, "recheck --rules missing.yaml", 1, "missing.yaml")
}
