package speed

import (
	"context"
	"errors"
	"log"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/storage"
	"github.com/chromedp/cdproto/target"
	"golang.org/x/sync/errgroup"

	"horcrux/crawler/internal/visit"
	"horcrux/internal/browser/chrome"
)

const (
	floorVariable = "FLOOR_LIST"
	// keepVariable has the floor keep its tabs and contexts, and only clear them.
	keepVariable = "FLOOR_KEEPS"
	floorAtOnce  = 12
)

// The floor runs as a process of its own, so that it is measured as the others are.
func TestMain(m *testing.M) {
	if list := os.Getenv(floorVariable); list == "" {
		os.Exit(m.Run())
	} else if err := floor(list, os.Getenv(keepVariable) != ""); err != nil {
		log.Fatal(err)
	}
}

// floor loads each site's pages with the scanner's browser and flags, and does nothing else.
func floor(list string, keep bool) error {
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
	kept := make(chan floorTab, floorAtOnce)
	for url := range strings.FieldsSeq(string(urls)) {
		visits.Go(func() (err error) {
			var tab floorTab
			select {
			case tab = <-kept:
			default:
				if tab, err = openTab(ctx, browser.Session); err != nil {
					return err
				}
			}
			if err := loadPages(ctx, tab.Session, url); err != nil {
				return err
			}
			if !keep {
				_, err = chrome.Call(ctx, browser.Session, target.DisposeBrowserContext, target.DisposeBrowserContextParams{BrowserContextID: tab.context})
				return err
			}
			chrome.Send(tab.Session, network.ClearBrowserCache, cdp.Empty{})
			_, err = chrome.Call(ctx, tab.Session, storage.ClearDataForOrigin, storage.ClearDataForOriginParams{Origin: "*", StorageTypes: "all"})
			kept <- tab
			return err
		})
	}
	return visits.Wait()
}

type floorTab struct {
	chrome.Session
	context cdp.BrowserContextID
}

func openTab(ctx context.Context, browser chrome.Session) (floorTab, error) {
	created, err := chrome.Call(ctx, browser, target.CreateBrowserContext, target.CreateBrowserContextParams{})
	if err != nil {
		return floorTab{}, err
	}
	tab, err := chrome.Call(ctx, browser, target.CreateTarget, target.CreateTargetParams{URL: "about:blank", BrowserContextID: created.BrowserContextID})
	if err != nil {
		return floorTab{}, err
	}
	attached, err := chrome.Call(ctx, browser, target.AttachToTarget, target.AttachToTargetParams{TargetID: tab.TargetID, Flatten: new(true)})
	return floorTab{browser.Attached(attached.SessionID), created.BrowserContextID}, err
}

func loadPages(ctx context.Context, session chrome.Session, url string) error {
	linked := []string{"", "members", "session"}
	paths := map[string][]string{"trivial": linked, "linked": linked, "front": {"", "session"}, "app": {"", "members"}}[kindOf(url)]
	if paths == nil {
		paths = []string{""}
	}
	// A dead host and a real application may fail a navigation, or cut it short with another.
	mustLoad := statusOf[kindOf(url)] != "" && kindOf(url) != "dead"
	for _, path := range paths {
		outcome, err := chrome.Call(ctx, session, page.Navigate, page.NavigateParams{URL: url + path})
		if err != nil || outcome.ErrorText != "" && mustLoad {
			return errors.Join(err, errors.New(outcome.ErrorText))
		}
		if _, err := chrome.Call(ctx, session, runtime.Evaluate, runtime.EvaluateParams{
			Expression: `document.readyState === "complete" || new Promise((loaded) => addEventListener("load", loaded))`, AwaitPromise: new(true),
		}); err != nil && mustLoad {
			return err
		}
	}
	return nil
}
