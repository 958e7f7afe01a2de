package reports

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/PuerkitoBio/goquery"
	"pgregory.net/rapid"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/stage"
	"horcrux/internal/testenv"
)

func figuresIn(t *testing.T, text string) []figure {
	var parsed struct{ Figures []figure }
	must(t, json.Unmarshal([]byte(text), &parsed))
	return parsed.Figures
}

func records(t *testing.T, text string) [][]string {
	all, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	must(t, err)
	return all
}

func document(t *testing.T, text string) *goquery.Document {
	doc, err := goquery.NewDocumentFromReader(strings.NewReader(text))
	must(t, err)
	return doc
}

func TestFiguresOfAKnownCrawl(t *testing.T) {
	want := map[string]string{
		"funnel": "listed 17/17 visited 15/17 responded 13/15 searched 11/13 login_found 9/11 tested 7/9 compatible 5/7 usable 2/5",
		"outcomes": "usable:tested:usable 2/17 compatible:tested:not_usable 3/17 tested:tested:neither 1/17 tested:tested:username_only 1/17 " +
			"login_found:no_request:second_step_not_shown 1/17 login_found:timeout:submit_timeout 1/17 searched:no_login:no_login_found 1/17 " +
			"searched:no_login:sso_only 1/17 responded:blocked:bot_wall 1/17 responded:timeout:search_timeout 1/17 visited:timeout:load_timeout 1/17 " +
			"visited:unreachable:no_such_host 1/17 listed:pending 1/17 listed:skipped:robots_txt 1/17",
		"ranks":           "1-11 9/11 all 9/11",
		"forms":           "two_step 1/9 no_username 0/9",
		"requests":        "https 4/6 http 2/6 post 5/6 get 1/6 other_method 0/6 ajax 1/6 not_ajax 5/6 action 5/6 no_action 1/6",
		"incompatibility": "username_only 1/2 password_only 0/2 neither 1/2",
		"usability":       "compatible 5/7 usable 2/7",
		"bounds":          "compatible_low 5/9 compatible_high 7/9 usable_low 2/9 usable_high 4/9",
		"own_logins":      "login_found 7/11 tested 5/7 compatible 3/5 usable 1/5",
		"proof":           "proven 1/2 unproven 1/2",
		"delivery":        "yes 0/7 possibly 1/7 no 5/7 not_recorded 1/7",
		"gap":             "in_url+not_https 1/3 not_https 1/3 other_site 1/3",
		"transforms":      "none 4/5 hex 1/5 md5 0/5",
		"carriers":        "urlencoded 4/5 url 1/5",
		"exposure":        "password_over_http 2/7 password_in_url 1/7 password_to_third_party 1/7 dummy_to_third_party 1/7",
		"third_parties":   "collector.example 1/7",
		"logins":          "login_found 9/9 tested 7/9 compatible 5/7 usable 2/5",
		"login_hosts":     "",
	}
	testenv.EachDatabase(t, func(t *testing.T, location string) {
		_, files := written(t, location, "small", smallCrawl())
		figures := figuresIn(t, files["report.json"])
		if len(files) != 5 || len(figures) != len(want) {
			t.Errorf("%d files and %d figures", len(files), len(figures))
		}
		for _, f := range figures {
			var got []string
			for _, m := range f.Rows {
				got = append(got, fmt.Sprintf("%s %d/%d", m.Key, m.Count, m.Of))
			}
			if strings.Join(got, " ") != want[f.ID] {
				t.Errorf("%s: got %s", f.ID, got)
			}
		}
		for _, name := range []string{"index.html", "report.md"} {
			for _, text := range []string{"not finished", "v1.2.3", "1m0s", "187,736 of 191,913", "2017", "declares itself", "en-US", "desktop",
				"unvalidated", "between 55.6% and 77.8%", "0, and possibly 1 more; not recorded for 1"} {
				if !strings.Contains(files[name], text) {
					t.Errorf("%s lacks %q", name, text)
				}
			}
		}
		if page := files["index.html"]; !strings.Contains(page, "pass="+password+"&amp;csrf=xxxx") || !strings.Contains(page, "says log in") {
			t.Error("the page lacks the login request or the trail")
		}
		for name, text := range files {
			if strings.Contains(text, sessionToken) || strings.Contains(text, "left-alone") {
				t.Errorf("%s gives away a token or an excluded host", name)
			}
		}
	})
}

func TestASharedLoginIsCountedOnce(t *testing.T) {
	results := []scan.Result{ended(1, scan.NothingSent), submitted(2, "https://*/in", credentials), submitted(3, "https://*/in", credentials), ended(4, scan.NothingSent), ended(5, scan.NothingSent)}
	for i, address := range []string{"https://id.example/in?for=1", "https://id.example/in;jsessionid=2", "https://id.example/in#3", "https://id.example/other", "https://alone.example/in"} {
		results[i].Login.URL = address
	}
	_, files := written(t, "", "shared", results)
	for _, want := range []string{"logins,login_found,Login found,3,5,", "logins,tested,Tested,1,3,", "login_hosts,id.example,id.example,4,5,"} {
		if !strings.Contains(files["figures.csv"], "\n"+want) {
			t.Errorf("no %s in\n%s", want, files["figures.csv"])
		}
	}
	if !strings.Contains(files["index.html"], "distinct ones is 3") || strings.Contains(files["figures.csv"], "alone.example") {
		t.Error("the headline lacks the count, or a host that is not shared is listed")
	}
}

func TestEveryFormatHasTheSameFigures(t *testing.T) {
	_, files := written(t, "", "small", smallCrawl())
	table, page := records(t, files["figures.csv"])[1:], document(t, files["index.html"])
	for _, f := range figuresIn(t, files["report.json"]) {
		rows := page.Find("#" + f.ID + " .measures tbody tr")
		for i, m := range f.Rows {
			e := m.Estimate
			if want := fmt.Sprint([]any{f.ID, m.Key, m.Label, m.Count, m.Of, e.Share, e.Low, e.High}); fmt.Sprint(table[0][:8]) != want {
				t.Errorf("CSV has %v, not %s", table[0], want)
			}
			table = table[1:]
			if want := fmt.Sprintf("%s%s%d of %d%s", m.ShareText(), m.IntervalText(), m.Count, m.Of, m.PaperText()); rows.Eq(i).Find("td").Text() != want {
				t.Errorf("HTML has %q, not %q", rows.Eq(i).Find("td").Text(), want)
			}
			if want := fmt.Sprintf("| %s | %d | %d | %s | %s |", markdown(m.Label), m.Count, m.Of, m.ShareText(), m.IntervalText()); !strings.Contains(files["report.md"], want) {
				t.Errorf("Markdown lacks %q", want)
			}
		}
	}
	if sites := records(t, files["sites.csv"]); len(table) > 0 || len(sites) != 18 || sites[17][2] != "pending" {
		t.Errorf("%d more figures, and the sites %v", len(table), sites)
	}
}

func TestEverySiteIsCountedOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random, sites := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)), rapid.IntRange(0, 150).Draw(t, "sites")
		tied, tally := rapid.IntRange(1, 40).Draw(t, "sites of one rank"), newTally()
		for i := range sites {
			result := randomSite(random, 1+i/tied)
			tally.count(&result)
		}
		r := report{Figures: tally.figures()}
		n := func(s stage.Stage) int { return r.Funnel()[s].Count }
		for id, want := range map[string]int{
			"outcomes": sites, "ranks": 2 * n(stage.LoginFound), "incompatibility": n(stage.Tested) - n(stage.Compatible), "gap": n(stage.Compatible) - n(stage.Usable),
		} {
			for _, m := range r.Figure(id).Rows {
				if want -= m.Count; m.Count < 0 || m.Count > m.Of {
					t.Fatalf("%s has %+v", id, m)
				}
			}
			if want != 0 {
				t.Fatalf("%s is off by %d", id, want)
			}
		}
		previous, counted := 0, 0
		for _, m := range r.Figure("ranks").Rows {
			var first, last int
			if _, err := fmt.Sscanf(m.Key, "%d-%d", &first, &last); err == nil {
				if first <= previous {
					t.Fatalf("rank %d is in two buckets", first)
				}
				previous, counted = last, counted+m.Of
			}
		}
		if counted != n(stage.Searched) {
			t.Fatalf("the buckets hold %d of %d sites", counted, n(stage.Searched))
		}
	})
}

func TestWilson(t *testing.T) {
	for _, c := range []struct {
		count, of int
		low, high float64
	}{{81, 263, 0.2553, 0.3662}, {15, 148, 0.0624, 0.1605}, {0, 20, 0, 0.1611}, {1, 29, 0.0061, 0.1718}, {20, 20, 0.8389, 1}} {
		if e := wilson(c.count, c.of); math.Abs(e.Low-c.low) > 5e-5 || math.Abs(e.High-c.high) > 5e-5 {
			t.Errorf("%d of %d: %+v", c.count, c.of, e)
		}
	}
	if got := percent(0.0001) + percent(0.9999) + percent(0) + percent(1); got != "<0.1%>99.9%0.0%100.0%" {
		t.Error(got)
	}
}

func TestEmptyRun(t *testing.T) {
	_, files := written(t, "", "empty", nil)
	for name, text := range files {
		if text == "" || strings.Contains(text, "NaN") || strings.Contains(text, "ZgotmplZ") {
			t.Errorf("%s: %s", name, text)
		}
	}
}

func TestLargeRunsAreBounded(t *testing.T) {
	var shown selection
	tally := newTally()
	for rank := 1; rank <= 5000; rank++ {
		result := ended(rank, scan.NoLoginFound)
		if rank%3 == 0 {
			result = submitted(rank, fmt.Sprintf("https://party-%d.example/", rank), credentials)
			result.Verdict.Transform = fmt.Sprint(rank)
		}
		shown.consider(&result, isNotable(result.Verdict))
		tally.count(&result)
	}
	if n := len(shown.results); n != 2000 || shown.results[999].Rank != 1000 || shown.results[1000].Rank != 1002 {
		t.Errorf("the table has %d sites", n)
	}
	for _, f := range tally.figures() {
		if len(f.Rows) > maxBuckets+1 {
			t.Errorf("%s has %d rows", f.ID, len(f.Rows))
		}
		if f.ID == "transforms" && f.Rows[maxCategories].Count != 5000/3-maxCategories {
			t.Errorf("the other transforms are %+v", f.Rows[maxCategories])
		}
	}
}

func TestHostileTextStaysText(t *testing.T) {
	_, files := written(t, "", hostile, []scan.Result{hostileSite(1)})
	for name, text := range files {
		if strings.ContainsAny(text, "\x1b\u009b\u202e") {
			t.Errorf("%s can act on a terminal", name)
		}
	}
	page := document(t, files["index.html"])
	if page.Find("script").Length() != 1 || page.Find("img").Length() != 0 || !strings.Contains(page.Find("#rows").Text(), "<script>window.broken") {
		t.Error("the page holds a site's markup, or has lost its text")
	}
	if markup := regexp.MustCompile(`<|[^\\]\[x|\n# y|"\||//[ab]`).FindString(files["report.md"]); markup != "" {
		t.Errorf("Markdown holds %q", markup)
	}
	formula := regexp.MustCompile(`(^|;)[=+@-]`)
	for _, record := range append(records(t, files["sites.csv"]), records(t, files["figures.csv"])...) {
		for _, field := range record {
			if formula.MatchString(field) {
				t.Errorf("a spreadsheet would run %q", field)
			}
		}
	}
}

func TestFailureLeavesTheEarlierReport(t *testing.T) {
	dir, files := written(t, "", "first", smallCrawl())
	db, run := storeResults(t, "", "second", smallCrawl()[:1])
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Write(ctx, db, run, dir); err == nil {
		t.Fatal("no error")
	}
	entries, _ := os.ReadDir(dir)
	if list, _ := os.ReadFile(filepath.Join(dir, "sites.csv")); len(entries) != len(files) || string(list) != files["sites.csv"] {
		t.Errorf("left %v", entries)
	}
}

func TestAFirstStepThatMailsALinkIsNoLogin(t *testing.T) {
	result := scan.Result{Login: &scan.Login{TwoStep: true, Owner: scan.OwnLogin}}
	result.End(scan.MagicLinkOnly, "")
	counts := newTally()
	counts.count(&result)
	if counts.reached(stage.Searched) != 1 || counts.reached(stage.LoginFound)+counts.ownLinked[stage.LoginFound]+counts.traits["two_step"] != 0 {
		t.Errorf("counted as %+v", counts)
	}
}
