package browser

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"

	"horcrux/internal/browser/chrome"
)

// Closing the last window takes another way out of Chrome than quitting does.
func TestSessionOutlastsItsWindow(t *testing.T) {
	t.Parallel()
	r := newRig(t, wholeChrome)
	r.handle("bank.test/login", func(w http.ResponseWriter, _ *http.Request) {
		http.SetCookie(w, &http.Cookie{Name: "session", Value: "kept"})
		fmt.Fprint(w, welcome)
	})
	r.open(r.url("bank.test/login"))
	r.awaitScript("document.cookie")
	window, err := chrome.Call(t.Context(), r.ownTab(), browser.GetWindowForTarget, browser.GetWindowForTargetParams{})
	if err != nil {
		t.Fatal(err)
	}
	chrome.Send(r.ownTab(), page.Close, cdp.Empty{})
	r.until("the window's end", func() bool {
		_, err := chrome.Call(t.Context(), r.process.Session, browser.GetWindowBounds, browser.GetWindowBoundsParams{WindowID: window.WindowID})
		return err != nil
	})
	r.Close()

	if r.Browser, err = Start(t.Context(), r.options); err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	r.open(r.url("bank.test/home"))
	r.awaitScript("window.done")
	if got := r.text("document.cookie"); got != "session=kept" {
		t.Errorf("the cookies are %q", got)
	}
}
