package reports

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
	"horcrux/sql"
)

func TestMain(m *testing.M) { os.Exit(testenv.Main(m)) }

const (
	user, password = "k3vq8xw2mzp7", "Qx7yU3ZjPBvXbRj5"
	credentials    = "user=" + user + "&pass=" + password
	sessionToken   = "9f2c41d07be84a6c"
)

func siteAt(rank int) scan.Site {
	return scan.Site{Rank: rank, URL: fmt.Sprintf("https://site-%d.example/", rank)}
}

func ended(rank int, reason scan.Reason) scan.Result {
	r := scan.Result{Site: siteAt(rank), Browser: "Chrome/156", Duration: 4 * time.Second, Worker: "node-1", ScannerVersion: "v1.2.4", PasswordDelivered: scan.NotDelivered}
	r.End(reason, "")
	r.Responded = r.Status != scan.Unreachable && r.Status != scan.Skipped && reason != scan.LoadTimeout
	if r.Status == scan.Tested || r.Status == scan.NoRequest || reason == scan.SubmitTimeout {
		r.Login = &scan.Login{URL: r.URL + "login?sid=" + sessionToken, TwoStep: reason == scan.SecondStepNotShown, Owner: scan.OwnLogin, FoundBy: scan.Link}
	}
	if r.Responded {
		r.FinalURL, r.HTTPStatus = r.URL+"en/"+sessionToken[:8]+"/home?sid="+sessionToken, http.StatusOK
	}
	r.Trail = []scan.Step{{Action: "open", Target: r.URL + "?sid=" + sessionToken, Why: "the listed site"}, {Millis: 900, Action: "click", Target: "Log in", Why: "says log in"}}
	return r
}

// submitted is a site that posted a form to address, in which * stands for the site's host. The real engine judges it.
func submitted(rank int, address, body string) scan.Result {
	r := ended(rank, scan.Submitted)
	request := analyze.Request{Method: "POST", URL: strings.Replace(address, "*", fmt.Sprintf("site-%d.example", rank), 1), Type: "document",
		Header: http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Cookie": {"sid=" + sessionToken}}, Body: []byte(body)}
	if body == "" {
		request.Method, request.Type = "GET", "xhr"
	}
	r.Capture = &analyze.Capture{Page: r.Login.URL, Username: user, Password: password, HasAction: body != "", Requests: []analyze.Request{request}}
	verdict := analyze.Judge(*r.Capture, nil)
	r.Verdict = &verdict
	return r
}

// smallCrawl has a site for each way out of the funnel.
func smallCrawl() []scan.Result {
	results := []scan.Result{
		submitted(1, "https://*/in", credentials+"&csrf="+sessionToken),
		submitted(2, "https://*/in", "user="+user+"&pass="+fmt.Sprintf("%x", password)),
		submitted(3, "http://*/in", credentials),
		submitted(4, "http://*/in?"+credentials, ""),
		submitted(5, "https://collector.example/in", credentials),
		submitted(6, "https://*/in", "user="+user+"&pass=sealed"),
		submitted(7, "https://*/in", "sealed=1"),
		ended(8, scan.SecondStepNotShown), ended(9, scan.SubmitTimeout), ended(10, scan.NoLoginFound), ended(11, scan.SSOOnly),
		ended(12, scan.BotWall), ended(13, scan.SearchTimeout), ended(14, scan.LoadTimeout), ended(15, scan.NoSuchHost),
		ended(16, scan.Robots), {Site: siteAt(17)},
	}
	results[0].Verdict.Proven, results[1].Verdict.Proven = true, false
	results[1].Login.FoundBy, results[2].Login.Owner = scan.Guess, scan.OtherLogin
	results[5].PasswordDelivered, results[6].PasswordDelivered = scan.PossiblyDelivered, ""
	return results
}

// randomSite ends in any way, and is tested about as often as in the paper.
func randomSite(random *rand.Rand, rank int) scan.Result {
	switch n := random.IntN(100); {
	case n < 16:
		return submitted(rank, "https://*/in", credentials+"&csrf="+sessionToken)
	case n < 18:
		return submitted(rank, fmt.Sprintf("http://tracker-%d.example/in", random.IntN(rank)), credentials)
	case n < 20:
		return submitted(rank, "https://*/in", "user="+user)
	case n < 70:
		return ended(rank, scan.NoLoginFound)
	}
	reasons := scan.Statuses[1+random.IntN(len(scan.Statuses)-1)].Reasons()
	return ended(rank, reasons[random.IntN(len(reasons))])
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// storeResults makes a run of results. An empty location is a new SQLite file.
func storeResults(t testing.TB, location, name string, results []scan.Result) (*sql.DB, scan.Run) {
	t.Helper()
	if location == "" {
		location = filepath.Join(t.TempDir(), "scan.db")
	}
	db, err := sql.Create(t.Context(), location)
	must(t, err)
	t.Cleanup(func() { _ = db.Close() })
	run, err := db.EnsureRun(t.Context(), scan.Run{Name: name, Version: "v1.2.3",
		Settings: scan.Settings{Timeout: time.Minute, Exclude: []string{"left-alone.example"}}})
	must(t, err)
	must(t, db.AddResults(t.Context(), run, results))
	return db, run
}

// written returns the folder of a report on results, and its files by name.
func written(t *testing.T, location, name string, results []scan.Result) (dir string, files map[string]string) {
	t.Helper()
	db, run := storeResults(t, location, name, results)
	dir, files = filepath.Join(t.TempDir(), "new", "report"), map[string]string{}
	_, err := Write(t.Context(), db, run, dir)
	must(t, err)
	entries, err := os.ReadDir(dir)
	must(t, err)
	for _, entry := range entries {
		text, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		must(t, err)
		files[entry.Name()] = string(text)
	}
	return dir, files
}

const hostile = "=1+1;@SUM(A1)\"|</td><script>window.broken=1</script><img src=//a.example/>[x](//b.example)\n# y\x1b[2J\u009b\u202e"

// hostileSite has that text in every place that a site controls.
func hostileSite(rank int) scan.Result {
	r := submitted(rank, "https://*/in", credentials+"&x="+hostile)
	r.URL, r.Detail, r.Login.URL, r.Browser = r.URL+hostile, hostile, hostile, hostile
	r.Trail = []scan.Step{{Action: "click", Target: hostile, Why: hostile}}
	v := r.Verdict
	v.Method, v.Transform, v.Carrier, v.UsernameField, v.PasswordField = hostile, hostile, hostile, hostile, hostile
	v.Usable, v.Reasons, v.ThirdParties = false, []string{hostile}, []string{hostile}
	return r
}
