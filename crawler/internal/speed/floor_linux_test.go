package speed

import (
	"context"
	"errors"
	"log"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"
	"golang.org/x/sync/errgroup"

	"horcrux/crawler/internal/visit"
	"horcrux/internal/browser/chrome"
)

const (
	floorVariable = "FLOOR_LIST"
	floorAtOnce   = 12
)

// The floor runs as a process of its own, so that it is measured as the others are.
func TestMain(m *testing.M) {
	if list := os.Getenv(floorVariable); list == "" {
		os.Exit(m.Run())
	} else if err := floor(list); err != nil {
		log.Fatal(err)
	}
}

// floor loads each site's pages in a fresh context, with the scanner's browser and flags, and does nothing else.
func floor(list string) error {
	urls, readErr := os.ReadFile(list)
	path, findErr := chrome.FindHeadless("")
	if err := errors.Join(readErr, findErr); err != nil {
		return err
	}
	ctx := context.Background()
	browser, err := chrome.Launch(ctx, chrome.Options{Path: path, Flags: append(visit.Flags, "--host-resolver-rules=MAP * 127.0.0.1")})
	if err != nil {
		return err
	}
	defer browser.Close()
	var visits errgroup.Group
	visits.SetLimit(floorAtOnce)
	for url := range strings.FieldsSeq(string(urls)) {
		visits.Go(func() error { return loadPages(ctx, browser.Session, url) })
	}
	return visits.Wait()
}

func loadPages(ctx context.Context, browser chrome.Session, url string) error {
	created, err := chrome.Call(ctx, browser, target.CreateBrowserContext, target.CreateBrowserContextParams{})
	if err != nil {
		return err
	}
	tab, err := chrome.Call(ctx, browser, target.CreateTarget, target.CreateTargetParams{URL: "about:blank", BrowserContextID: created.BrowserContextID})
	if err != nil {
		return err
	}
	attached, err := chrome.Call(ctx, browser, target.AttachToTarget, target.AttachToTargetParams{TargetID: tab.TargetID, Flatten: new(true)})
	if err != nil {
		return err
	}
	paths := map[string][]string{"dead": {""}, "brochure": {""}, "front": {"", "session"}, "app": {"", "members"}}[kindOf(url)]
	if paths == nil {
		paths = []string{"", "members", "session"}
	}
	session := browser.Attached(attached.SessionID)
	for _, path := range paths {
		outcome, err := chrome.Call(ctx, session, page.Navigate, page.NavigateParams{URL: url + path})
		if err != nil || outcome.ErrorText != "" && kindOf(url) != "dead" {
			return errors.Join(err, errors.New(outcome.ErrorText))
		}
		if _, err := chrome.Call(ctx, session, runtime.Evaluate, runtime.EvaluateParams{
			Expression: `document.readyState === "complete" || new Promise((loaded) => addEventListener("load", loaded))`, AwaitPromise: new(true),
		}); err != nil && kindOf(url) != "dead" {
			return err
		}
	}
	_, err = chrome.Call(ctx, browser, target.DisposeBrowserContext, target.DisposeBrowserContextParams{BrowserContextID: created.BrowserContextID})
	return err
}
