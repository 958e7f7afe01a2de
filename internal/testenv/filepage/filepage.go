// Package filepage opens a file that SwapScan wrote in a Chrome that has no network.
package filepage

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/testenv"
)

// Tab shows the file.
type Tab struct {
	chrome.Session
	t      *testing.T
	url    string
	loaded chan struct{}
}

// Open returns once the file has loaded.
func Open(t *testing.T, file string) *Tab {
	testenv.SkipIfQuick(t)
	path, err := chrome.FindHeadless("")
	if err != nil {
		t.Fatal(err)
	}
	browser, err := chrome.Launch(t.Context(), chrome.Options{Path: path, Flags: []string{"--headless", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { browser.Close() })
	tab := &Tab{browser.Session, t, "file:///" + strings.TrimPrefix(filepath.ToSlash(file), "/"), make(chan struct{}, 8)}
	created := Call(tab, target.CreateTarget, target.CreateTargetParams{URL: "about:blank"})
	tab.Session = browser.Attached(Call(tab, target.AttachToTarget, target.AttachToTargetParams{TargetID: created.TargetID, Flatten: new(true)}).SessionID)
	chrome.On(tab.Session, page.LoadEventFired, func(page.EventLoadEventFired) { tab.loaded <- struct{}{} })
	chrome.Send(tab.Session, page.Enable, page.EnableParams{})
	tab.Load()
	return tab
}

// Load loads the file afresh.
func (tab *Tab) Load() {
	chrome.Send(tab.Session, page.Navigate, page.NavigateParams{URL: tab.url})
	for <-tab.loaded; tab.Evaluate("location.protocol") != "file:"; {
		<-tab.loaded
	}
}

// Call runs a command that must succeed.
func Call[P, R any](tab *Tab, command cdp.Command[P, R], params P) R {
	tab.t.Helper()
	reply, err := chrome.Call(tab.t.Context(), tab.Session, command, params)
	if err != nil {
		tab.t.Fatal(err)
	}
	return reply
}

// Evaluate returns an expression's value as text.
func (tab *Tab) Evaluate(expression string) (value string) {
	tab.t.Helper()
	reply := Call(tab, runtime.Evaluate, runtime.EvaluateParams{Expression: "String(" + expression + ")"})
	if err := json.Unmarshal(reply.Result.Value, &value); err != nil {
		tab.t.Fatalf("%s: %v", expression, err)
	}
	return value
}
