package validation

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/browser"

	"horcrux/analyze"
	"horcrux/internal/browser/page"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
	"horcrux/internal/testenv/filepage"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestACardDoesNotTellTheScannersAnswer(t *testing.T) {
	results := runOf("n")
	missed := results[0]
	missed.Screenshot, missed.Pages = []byte("jpeg"), []scan.Page{{Role: scan.Front, URL: missed.URL, HTML: []byte("<input type=password>"), Reading: "no login"}}
	found := missed
	found.End(scan.Submitted, "detail")
	found.Login, found.Verdict, found.LastScreenshot, found.Trail = &scan.Login{}, &analyze.Verdict{}, []byte("typed"), []scan.Step{{Action: "type"}}
	found.Pages = []scan.Page{missed.Pages[0], missed.Pages[0]}
	found.Pages[0].Reading, found.Pages[1].Role = "login form", scan.LoginStep

	one, err := writeCard(t.TempDir(), missed)
	must(t, err)
	other, err := writeCard(t.TempDir(), found)
	must(t, err)
	if !reflect.DeepEqual(one, other) {
		t.Errorf("%+v differs from %+v", one, other)
	}
}

func TestLabellingByKeyboardInChrome(t *testing.T) {
	const hostile = "&lt;/script>&lt;img src=x onerror=window.broken=1>"
	dir, downloads, results := t.TempDir(), t.TempDir(), runOf("tnb")
	results[0].Screenshot = []byte("GIF89a\x01\x00\x01\x00\x00\x00\x00,\x00\x00\x00\x00\x01\x00\x01\x00\x00\x02\x00;")
	results[0].Pages = []scan.Page{{URL: results[0].URL, HTML: []byte("<title>" + hostile + "</title><label>PIN <input type=password></label><a href=/in>Sign in</a><p>Hello")}}
	bare, err := WriteFolder(dir, []scan.Site{results[0].Site, results[1].Site, results[2].Site}, func(s scan.Site) (scan.Result, error) { return results[s.ID-1], nil })
	if err != nil || bare != 2 {
		t.Fatal(bare, err)
	}
	tab := filepage.Open(t, filepath.Join(dir, "index.html"))
	filepage.Call(tab, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: downloads})
	expect := func(keys, expression, want string) {
		t.Helper()
		must(t, page.Type(t.Context(), tab.Session, keys))
		if got := tab.Evaluate(expression); got != want {
			t.Errorf("after %q, %s is %q", keys, expression, got)
		}
	}
	expect("", `Array.from(document.querySelectorAll("h2, article dd"), (e) => e.textContent)`, "</script><img src=x onerror=window.broken=1>,PIN [password],Sign in,PIN Hello")
	expect("", `[window.broken, screenshot.naturalWidth]`, ",1")
	expect("t=\"yes\", no\ry", `[position.textContent, nothing.hidden]`, "2 of 3,false")
	expect("u", `(back.click(), unsure.ariaPressed)`, "true")
	expect("Ns", `state.value.slice(0, 23)`, "2 of 3 labelled. Saved:")

	var saved []byte
	testenv.Eventually(t, "the download", func() bool {
		saved, _ = os.ReadFile(filepath.Join(downloads, "labels.csv"))
		return len(saved) > 0
	})
	rows, blank, err := ReadRows(string(saved), "ann")
	if got := fmt.Sprint(rows, blank, err); got != "[{2 {{0 0 https://1.example/ false} ann yes} <nil>} {3 {{0 0 https://2.example/ false} ann no} <nil>}] 1 <nil>" {
		t.Errorf("read %s", got)
	}
	if !strings.Contains(string(saved), `"'=""yes"", no"`) {
		t.Errorf("the note is not safe in a spreadsheet:\n%s", saved)
	}
	tab.Load()
	expect("", `position.textContent`, "3 of 3")
}
