package reports

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/sql"
)

type exporter func(context.Context, *sql.DB, scan.Run, Format, io.Writer) (int, error)

// readable runs an export, and undoes Parquet's compression.
func readable[Row any](t *testing.T, export exporter, db *sql.DB, run scan.Run, format Format) string {
	var out strings.Builder
	_, err := export(t.Context(), db, run, format, &out)
	must(t, err)
	if format != Parquet {
		return out.String()
	}
	rows, err := parquet.Read[Row](strings.NewReader(out.String()), int64(out.Len()))
	must(t, err)
	text, err := json.Marshal(rows)
	must(t, err)
	return string(text)
}

func TestNothingPrivateIsPublishedInAnyFormat(t *testing.T) {
	results := append(smallCrawl(), ended(18, scan.Excluded), submitted(19, "https://*/in", credentials),
		ended(20, scan.NothingSent), ended(21, scan.NothingSent), submitted(22, "https://*/in/"+sessionToken+"?t="+sessionToken, credentials))
	results[19].Login.URL, results[20].Login.URL = "https://id.left-alone.example/", "https://id.left-alone.example/"
	results[20].Detail, results[20].SharedFrom, results[21].URL = "SECRET", siteAt(19).URL, siteAt(22).URL+"?key=SECRET"
	results[9].FinalURL = "https://www.left-alone.example/"
	db, run := storeResults(t, "", "public", results)
	later, err := db.EnsureRun(t.Context(), scan.Run{Name: "later"})
	must(t, err)
	must(t, db.Exclude(t.Context(), later, []string{"site-19.example"}))

	dir := t.TempDir()
	_, err = WritePublic(t.Context(), db, run, dir)
	must(t, err)
	files := map[string]string{}
	for _, name := range []string{"index.html", "report.md", "report.json", "figures.csv", "sites.csv"} {
		text, err := os.ReadFile(filepath.Join(dir, name))
		must(t, err)
		files[name] = string(text)
	}
	for _, format := range formats {
		files[string(format)] = readable[row](t, ExportPublic, db, run, format)
	}
	for name, text := range files {
		for _, private := range []string{sessionToken[:8], "SECRET", "sid=", "site-10.", "site-16.", "site-18.", "site-19.", "left-alone", "collector", "node-1", "http://site", password} {
			if strings.Contains(text, private) {
				t.Errorf("%s holds %q", name, private)
			}
		}
	}
	for name, want := range map[string]string{
		"report.json": `"excluded_hosts": "2"`,
		"figures.csv": "exposure,password_over_http,Password sent over HTTP,2,9,", "index.html": "site-3.example", "sites.csv": "site-3.example",
		"jsonl": `"final_url":"https://site-1.example/en/"`, "parquet": `"login_url":"https://site-1.example/login"`, "har": `"url":"https://site-22.example/in/"`,
	} {
		if !strings.Contains(files[name], want) {
			t.Errorf("%s lacks %s", name, want)
		}
	}
}

func TestAnExposureLeavesNoMarkOnAPublicRow(t *testing.T) {
	leaky := submitted(1, "https://*/in", credentials)
	leaky.Capture.Requests = append(leaky.Capture.Requests, analyze.Request{Method: "GET", URL: "http://collector.example/?p=" + password, Type: "ping"})
	leaky.Verdict.PasswordToThirdParty, leaky.Verdict.ThirdParties = true, []string{"collector.example"}
	sealed := submitted(1, "https://*/in", "sealed=1")
	for _, pair := range [][2]scan.Result{
		{leaky, submitted(1, "https://*/in", credentials)},
		{submitted(1, "http://*/in", credentials), sealed},
		{submitted(1, "https://*/in?"+credentials, ""), sealed},
		{submitted(1, "https://collector.example/in", credentials), sealed},
	} {
		var c censor
		exposing, safe := &pair[0], &pair[1]
		if !exposesPassword(exposing.Verdict) || exposesPassword(safe.Verdict) {
			t.Fatalf("%+v and %+v", exposing.Verdict, safe.Verdict)
		}
		if !reflect.DeepEqual(c.row(exposing), c.row(safe)) || !reflect.DeepEqual(c.loginRequest(exposing), c.loginRequest(safe)) {
			t.Errorf("%+v differs from %+v", c.row(exposing), c.row(safe))
		}
	}
}

func TestPlainAddress(t *testing.T) {
	for address, want := range map[string]string{
		"https://a.example":                            "https://a.example/",
		"https://me:secret@a.example:8443/v2/sign-in":  "https://a.example:8443/v2/sign-in",
		"https://a.example/Account/LogOn.aspx?s=1#t":   "https://a.example/Account/LogOn.aspx",
		"https://a.example/in;jsessionid=A1/more":      "https://a.example/in",
		"https://a.example/(S(lit3py55t21z5v55))/in":   "https://a.example/",
		"https://a.example/u/ann@b.example/in":         "https://a.example/u/",
		"https://a.example/s/qwhzkxnvbrtplmdfgcsj/in":  "https://a.example/s/",
		"https://a.example/s/aGVsbG8gd29ybGQ/100%/in/": "https://a.example/s/",
		"data:text/html,secret":                        "",
		"":                                             "",
	} {
		if got := plainAddress(address); got != want {
			t.Errorf("%s gave %s", address, got)
		}
	}
}

func TestDisclose(t *testing.T) {
	results := smallCrawl()
	results[4] = submitted(5, "https://collector.example/in", credentials+"&csrf="+sessionToken)
	db, run := storeResults(t, "", "small", results)
	for _, format := range formats {
		text := readable[disclosure](t, Disclose, db, run, format)
		for rank, want := range map[string]bool{"1": false, "3": true, "4": true, "5": true, "6": false} {
			if strings.Contains(text, "site-"+rank+".") != want {
				t.Errorf("%s, site %s:\n%s", format, rank, text)
			}
		}
		if format != HAR && (!strings.Contains(text, "POST https://collector.example/in") || strings.Contains(text, sessionToken)) {
			t.Errorf("%s lacks the evidence, or holds a token:\n%s", format, text)
		}
	}
}
