package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/PuerkitoBio/goquery"

	"horcrux/internal/swapscan/evidence"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/validation"
	"horcrux/internal/testenv"
	"horcrux/sql"
)

const loginForm = `<h1>Log in</h1><form><input name=user><input type=password name=pass><button>Log in</button></form>`

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// studiedRun stores six sites in a database, of which the first three were tested. The fourth has a login that the scan missed.
func studiedRun(t *testing.T, location string) {
	t.Chdir(t.TempDir())
	t.Setenv(databaseVariable, location)
	var results []scan.Result
	for rank := 1; rank <= 6; rank++ {
		r, markup := postedTo(rank, fmt.Sprintf("s%d.example", rank), func(password, _ string) string { return password }), "<p>News"
		r.Screenshot, r.LastScreenshot = []byte("first"), []byte("last")
		if rank > 3 {
			r = scan.Result{Site: r.Site, Status: scan.NoLogin, Reason: scan.NoLoginFound}
		}
		if rank <= 4 {
			markup = loginForm
		}
		document, err := goquery.NewDocumentFromReader(strings.NewReader(markup))
		check(t, err)
		page := scan.Page{Role: scan.Front, URL: r.URL, Status: 200, HTML: evidence.HTML(document), Reading: "no login"}
		if rank <= 3 {
			page.Reading, err = evidence.Read(page)
			check(t, err)
		}
		r.Pages = []scan.Page{page}
		results = append(results, r)
	}
	db, err := sql.Create(t.Context(), location)
	check(t, err)
	defer db.Close()
	run, err := db.EnsureRun(t.Context(), scan.Run{Name: "study", Unranked: true, Settings: scan.Settings{Pages: scan.AllPages, Screenshots: true}})
	check(t, err)
	check(t, db.AddResults(t.Context(), run, results))
}

func TestStoredEvidence(t *testing.T) {
	studiedRun(t, defaultDatabase)
	expectOf(t, "show s4.example --pages pages", 0, "front  200  https://s4.example/  (no login)")
	files, _ := filepath.Glob("pages/*.html")
	expectOf(t, "detect "+strings.Join(files, " "), 0, "login form")
	if changed := expectOf(t, "redetect --json", 0, `"site":"https://s4.example/"`, `"before":"no login","after":"login form`, "6 sites again: 1 now"); strings.Count(changed, "\n") != 1 {
		t.Errorf("got %s", changed)
	}
	expectOf(t, "show s1.example --last-screenshot last.jpg", 0)
	expectOf(t, "export --screenshots shots", 0, "-last.jpg\thttps://s3.example/")
	last, _ := os.ReadFile("last.jpg")
	if shots, _ := filepath.Glob("shots/*"); len(shots) != 6 || string(last) != "last" {
		t.Errorf("wrote %v, and %q", shots, last)
	}
	expectOf(t, "sample --size 3", 0, "drew 3 of the 6 sites")
	expectOf(t, "export --public --screenshots shots", 2)
	expectOf(t, "export --public --disclose", 2)
}

func TestFromSampleToCorrectedShare(t *testing.T) {
	studiedRun(t, testenv.PostgresURL(t))
	expectOf(t, "sample --size 0", 2, "from 1 to")
	expectOf(t, "sample --size 10 --seed 7", 0, "drew 6 of the 6 sites", filepath.Join("sample", "index.html"))
	expectOf(t, "label sample/labels.csv", 0, "read 0 labels; 6 rows without an answer")

	saveAs(t, "sample/labels.csv", "Site;Has login\r\ns1.example;Yes\r\nhttps://s2.example/;y\r\nS3.example;TRUE\r\ns4.example;yes\r\ns5.example;no\r\ns6.example;nope\r\ns9.example;no\r\n")
	expectOf(t, "sample", 1, "has been filled in")
	expectOf(t, "label sample/labels.csv --by ann", 1, `line 7: s6.example: has_login is "nope"`, "line 8: site s9.example not found", "5 labels by ann", "2 rows could not")
	saveAs(t, "ben.csv", "site,has_login,labeller\ns1.example,no,ben\ns5.example,no,\ns6.example,no,\n")
	expectOf(t, "label ben.csv", 0, "ann and ben agree on 1 of the 2 sites", "https://s1.example/  yes  no")
	saveAs(t, "ben.csv", "site,has_login,labeller\ns1.example,yes,ben\n")
	expectOf(t, "label ben.csv", 0, "changes 1 earlier answer", "agree on 2 of the 2 sites that both labelled (Cohen's kappa 1.00)")

	expectOf(t, "report --public", 0)
	var report struct{ Validation validation.Findings }
	text, _ := os.ReadFile("report/report.json")
	check(t, json.Unmarshal(text, &report))
	v := report.Validation
	if got := fmt.Sprint(v.Precision.Share, v.Recall.Share, v.LoginShare.Share, len(v.Agreement), v.Caveats); got != "1 0.75 0.66666667 1 []" {
		t.Errorf("got %s", got)
	}
	page, _ := os.ReadFile("report/index.html")
	if text := string(page); !strings.Contains(text, "a recall of 75.0%") || strings.Contains(text, "unvalidated") || strings.Contains(text, `class="axes"`) {
		t.Error("the page lacks the recall, or charts a list with no ranks")
	}
	expectOf(t, "sample --out report", 1, "is not a sample's")
	if left := expectOf(t, "label --withdraw ann", 0); left != "3 labels by ben\n" {
		t.Errorf("left %s", left)
	}
}

func TestDetectKeepsAPagesTextFromTheTerminal(t *testing.T) {
	t.Chdir(t.TempDir())
	saveAs(t, "page.html", "<meta charset=utf-8><form><input name='\u202euser'><input type=password name='pass\u009b2J'><button>Log in</button></form>")
	for _, line := range []string{"detect page.html", "detect --json page.html"} {
		if printed := expectOf(t, line, 0, "2J"); strings.ContainsAny(printed, "\u202e\u009b") {
			t.Errorf("%s printed %q", line, printed)
		}
	}
}
