package browser

import (
	"slices"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"

	"horcrux/internal/browser/chrome"
)

// asForAPerson starts the browser as `horcrux browse` does, though with no screen.
func asForAPerson(options *Options) {
	wholeChrome(options)
	options.Headless, options.Flags = false, append(options.Flags, "--headless")
}

func TestOnlyAHeadlessBrowserDeclaresItself(t *testing.T) {
	t.Parallel()
	// While the Runtime domain is enabled, logging an error calls prepareStackTrace.
	const tell = `<script>
		let stack = false;
		Error.prepareStackTrace = () => { stack = true; return "" };
		console.debug(new Error);
		window.told = "webdriver " + navigator.webdriver + ", stack " + stack</script>`
	for want, kind := range map[string]func(*Options){"webdriver false, stack false": asForAPerson, "webdriver true, stack false": wholeChrome} {
		r := newRig(t, kind)
		r.visit("bank.test", loginForm+tell)
		if got := r.text("told"); got != want {
			t.Errorf("the page sees %s, want %s", got, want)
		}
		r.Close()
	}
}

func TestRestartComesBackUnderGuard(t *testing.T) {
	t.Parallel()
	r := newRig(t, asForAPerson)
	r.visit("bank.test", loginForm)
	first := r.current()
	settings, err := first.newTab(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	show(settings, "chrome://settings/help")
	r.until("the settings", func() bool { return evaluate[bool](t.Context(), settings, "Boolean(chrome.send)") })
	chrome.Send(settings, runtime.Evaluate, runtime.EvaluateParams{Expression: `chrome.send("relaunch")`})
	gone := func() bool {
		select {
		case <-r.Gone():
			return true
		default:
			return false
		}
	}
	r.until("the restart", func() bool { return r.current() != first || gone() })
	if gone() {
		t.Fatal("the browser has gone for good")
	}

	bank, tabs := r.url("bank.test/"), map[string]target.ID{}
	r.until("the two tabs, and no other", func() bool {
		all, _ := chrome.Call(t.Context(), r.process.Session, target.GetTargets, target.GetTargetsParams{})
		pages := slices.DeleteFunc(all.TargetInfos, func(info *target.Info) bool { return info.Type != "page" })
		for _, info := range pages {
			tabs[info.URL] = info.TargetID
		}
		return len(pages) == 2 && tabs[bank] != "" && tabs["chrome://settings/help"] != ""
	})
	chrome.Send(r.process.Session, target.CloseTarget, target.CloseTargetParams{TargetID: tabs["chrome://settings/help"]})
	r.findTab.Do(func() { r.tab, _ = r.awaitTab(t.Context(), tabs[bank]) })
	r.awaitScript("!document.hidden && document.forms[0].password.value")
	r.click("#go")
	r.wantLogin(r.awaitRequest("bank.test/login"))

	r.awaitScript("window.done")
	chrome.Send(r.tab, page.Close, cdp.Empty{})
	r.until("the end, with the last tab", gone)
}
