package reports

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
)

func TestPageInChrome(t *testing.T) {
	testenv.SkipIfQuick(t)
	results := append(smallCrawl(), hostileSite(18))
	for rank := 19; rank <= 130; rank++ {
		results = append(results, ended(rank, scan.NoLoginFound))
	}
	dir, _ := written(t, "", hostile, results)

	ctx := t.Context()
	path, err := chrome.FindHeadless("")
	must(t, err)
	browser, err := chrome.Launch(ctx, chrome.Options{Path: path, Flags: []string{"--headless", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"}})
	must(t, err)
	defer browser.Close()
	created, err := chrome.Call(ctx, browser.Session, target.CreateTarget, target.CreateTargetParams{URL: "about:blank"})
	must(t, err)
	attached, err := chrome.Call(ctx, browser.Session, target.AttachToTarget, target.AttachToTargetParams{TargetID: created.TargetID, Flatten: new(true)})
	must(t, err)
	tab, loaded := browser.Attached(attached.SessionID), make(chan struct{}, 8)
	chrome.On(tab, cdppage.LoadEventFired, func(cdppage.EventLoadEventFired) { loaded <- struct{}{} })
	chrome.Send(tab, cdppage.Enable, cdppage.EnableParams{})
	chrome.Send(tab, cdppage.Navigate, cdppage.NavigateParams{URL: "file:///" + strings.TrimPrefix(filepath.ToSlash(dir), "/") + "/index.html"})
	evaluate := func(expression string) (value string) {
		t.Helper()
		reply, err := chrome.Call(ctx, tab, runtime.Evaluate, runtime.EvaluateParams{Expression: "String(" + expression + ")"})
		must(t, err)
		must(t, json.Unmarshal(reply.Result.Value, &value))
		return value
	}
	for <-loaded; evaluate("location.protocol") != "file:"; {
		<-loaded
	}

	const shown = `document.querySelectorAll("#rows tr:not([hidden])").length`
	set := func(id, property string) string {
		return fmt.Sprintf(`(%s.%s, filters.dispatchEvent(new Event("input")), %s)`, id, property, shown)
	}
	for _, step := range [][2]string{
		{`window.broken`, "undefined"},
		{`getComputedStyle(document.body).maxWidth`, "1088px"}, // the policy lets the style sheet in
		{`performance.getEntriesByType("resource").length`, "0"},
		{shown, "100"},
		{`(more.click(), ` + shown + `)`, "130"},
		{set("search", `value = "COLLECTOR party"`), "1"},
		{set("search", `value = ""`), "100"},
		{set("outcome", `value = "incompatible"`), "2"},
		{set("exposed", `checked = true`), "0"},
		{set("outcome", `value = ""`), "4"},
		{`matches.value`, "4 of 130"},
		{`document.querySelectorAll("details").forEach((d) => { d.open = true; })`, "undefined"},
	} {
		if got := evaluate(step[0]); got != step[1] {
			t.Errorf("%s is %s, not %s", step[0], got, step[1])
		}
	}
	for _, width := range []int64{320, 700, 1000, 1400} {
		_, err := chrome.Call(ctx, tab, emulation.SetDeviceMetricsOverride, emulation.SetDeviceMetricsOverrideParams{Width: width, Height: 800, DeviceScaleFactor: 1})
		must(t, err)
		if evaluate("document.documentElement.scrollWidth > innerWidth") != "false" {
			t.Errorf("the page scrolls sideways at %d pixels", width)
		}
	}
}
