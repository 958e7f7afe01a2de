package visit

import (
	"context"
	"sync"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/inspector"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"

	"horcrux/crawler/internal/guard"
	"horcrux/internal/chrome"
	"horcrux/internal/scan"
)

// window is one visit's browser context, with every tab, frame and worker in
// it. Chrome's events change its state, and the visit waits on that state.
type window struct {
	*visit
	id    cdp.BrowserContextID
	proxy *guard.Proxy
	// waitedOut is a document that never went quiet, and is not waited for again.
	waitedOut tabVersion

	mu sync.Mutex
	// changed is closed and replaced whenever the state below changes.
	changed chan struct{}
	closed  bool
	// intercepting holds the sessions that pause their own requests.
	intercepting []chrome.Session
	// cleanUp runs once the context is gone.
	cleanUp []func()
	// tabs holds the first tab, and after it the pop-up that a click opened, if any.
	tabs        []*tab
	popupsSeen  int
	popupWanted bool
	requests    int
	recorder    *recorder
}

func (v *visit) openWindow(ctx context.Context) (*window, error) {
	proxy, err := guard.Listen(v.Dialer, maxReceived, func() { v.abort(end(scan.TooMuchData, "")) })
	if err != nil {
		return nil, err
	}
	w := &window{visit: v, proxy: proxy, changed: make(chan struct{})}
	// If the visit's end cut this call short, the context would leak.
	creating, cancel := context.WithTimeout(context.WithoutCancel(ctx), disposeLimit)
	defer cancel()
	created, err := chrome.Call(creating, v.browser.Session, target.CreateBrowserContext,
		// Chrome would otherwise reach loopback and link-local addresses directly.
		target.CreateBrowserContextParams{ProxyServer: proxy.URL(), ProxyBypassList: "<-loopback>"})
	if err != nil {
		proxy.Close()
		v.browser.Kill()
		return nil, chrome.ErrGone
	}
	w.id = created.BrowserContextID
	v.browser.contexts.Store(w.id, w)
	chrome.Send(v.browser.Session, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "deny", BrowserContextID: w.id})
	if _, err = chrome.Call(ctx, v.browser.Session, target.CreateTarget, target.CreateTargetParams{URL: "about:blank", BrowserContextID: w.id}); err == nil {
		_, err = w.await(ctx, v.Settings.Timeout, func() bool { return len(w.tabs) > 0 })
	}
	if err == nil {
		// A page that starts to load before its renderer has taken our set-up reports none of its first requests.
		_, err = chrome.Call(ctx, read(w, w.front).session, cdppage.GetFrameTree, cdp.Empty{})
	}
	if err != nil {
		w.close()
		return nil, err
	}
	return w, nil
}

// close cuts the network first: a closing page still sends beacons, and no one would hold them back.
func (w *window) close() {
	w.proxy.Close()
	w.update(func() { w.closed = true })
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), disposeLimit)
		defer cancel()
		if _, _ = chrome.Call(ctx, w.browser.Session, target.DisposeBrowserContext, target.DisposeBrowserContextParams{BrowserContextID: w.id}); ctx.Err() != nil {
			w.browser.Kill() // it has hung; the other visits are retried
		}
		w.browser.contexts.Delete(w.id)
		for _, step := range w.cleanUp {
			step()
		}
	}()
}

// update changes the state and wakes the visit.
func (w *window) update(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
	close(w.changed)
	w.changed = make(chan struct{})
}

// read returns a value from the state.
func read[T any](w *window, get func() T) T {
	w.mu.Lock()
	defer w.mu.Unlock()
	return get()
}

// on changes the window's state with each such event of the session.
func on[E any](w *window, session chrome.Session, event cdp.Event[E], change func(E)) {
	chrome.On(session, event, func(payload E) { w.update(func() { change(payload) }) })
}

// Some conditions come true by time alone, such as a request's growing old.
const recheckInterval = 250 * time.Millisecond

// await waits up to limit for a condition on the state, and reports whether it came.
func (w *window) await(ctx context.Context, limit time.Duration, condition func() bool) (bool, error) {
	for deadline := time.Now().Add(limit); ; {
		w.mu.Lock()
		met, changed := condition(), w.changed
		w.mu.Unlock()
		if met || !time.Now().Before(deadline) {
			return met, context.Cause(ctx)
		}
		select {
		case <-ctx.Done():
			return false, context.Cause(ctx)
		case <-changed:
		case <-time.After(min(time.Until(deadline), recheckInterval)):
		}
	}
}

// front is the tab that a person would be looking at. The caller holds the lock.
func (w *window) front() *tab { return w.tabs[len(w.tabs)-1] }

// adopt sets up a new tab, frame or worker before it has run any script.
func (w *window) adopt(session chrome.Session, info *target.Info) {
	w.update(func() {
		defer chrome.Send(session, runtime.RunIfWaitingForDebugger, cdp.Empty{})
		if w.closed {
			return
		}
		w.cleanUp = append(w.cleanUp, session.Forget)
		var t *tab
		if info.Type == "page" {
			t = w.adoptTab(session, info)
		}
		w.watchTraffic(session, info, t)
		w.intercept(session, info, t)
		chrome.On(session, target.AttachedToTarget, func(event target.EventAttachedToTarget) {
			w.adopt(session.Attached(event.SessionID), event.TargetInfo)
		})
		chrome.AutoAttach(session, "iframe", "worker")
	})
}

func (w *window) adoptTab(session chrome.Session, info *target.Info) *tab {
	t := newTab(w, session, info.TargetID)
	chrome.On(session, cdppage.JavascriptDialogOpening, func(dialog cdppage.EventJavascriptDialogOpening) {
		chrome.Send(session, cdppage.HandleJavaScriptDialog, cdppage.HandleJavaScriptDialogParams{Accept: dialog.Type != "prompt"})
		w.note("dialog", string(dialog.Type), dialog.Message)
	})
	chrome.Send(session, cdppage.Enable, cdppage.EnableParams{})
	chrome.Send(session, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})

	if len(w.tabs) > 0 {
		if w.popupsSeen++; w.popupsSeen > maxPopups {
			w.abort(end(scan.TooManyPopups, ""))
		}
		// A pop-up that we did not ask for stays behind, watched like the rest:
		// it may be the target of the login form.
		if !w.popupWanted {
			return t
		}
		w.popupWanted, t.loading, t.parsed = false, true, false
	}
	w.tabs = append(w.tabs, t)
	chrome.On(session, inspector.TargetCrashed, func(inspector.EventTargetCrashed) { w.abort(end(scan.RendererCrashed, "")) })
	on(w, session, inspector.Detached, func(inspector.EventDetached) {
		if len(w.tabs) > 1 && w.front() == t {
			w.tabs = w.tabs[:len(w.tabs)-1]
		}
	})
	return t
}

// closePopups returns to the first tab, and reports whether there was a pop-up before it.
func (w *window) closePopups() (closed bool) {
	w.update(func() {
		for _, popup := range w.tabs[1:] {
			chrome.Send(w.browser.Session, target.CloseTarget, target.CloseTargetParams{TargetID: target.ID(popup.frame)})
		}
		closed, w.tabs = len(w.tabs) > 1, w.tabs[:1]
	})
	return closed
}
