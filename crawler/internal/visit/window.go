package visit

import (
	"cmp"
	"context"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/inspector"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"

	"horcrux/crawler/internal/guard"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/login"
	"horcrux/internal/browser/tab"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
)

// window is one visit's stay in a room, with every tab, frame and worker that
// it opens. It puts the guard, the limits and the recording around the login driver.
type window struct {
	*visit
	room    *room
	passage *guard.Passage
	driver  *login.Driver
	// lastStep is the form that was last typed into, and cutShort is that step's.
	lastStep *login.Form
	cutShort func(context.Context) bool
	known    vocabulary
	// steadyTime is what the page's clock shows in each submission after the first.
	steadyTime time.Time

	// state guards the rest.
	state  wait.State
	closed bool
	// been is what this visit adds to the room's past, and bound says that it is too late to move to another room.
	been  past
	bound bool
	// gaveCredentials says that an address had a user and a password.
	gaveCredentials bool
	// targets counts the tabs, frames and workers that have a session, and first is the tab that was there at the start.
	targets int
	first   *tab.Tab
	// intercepting holds the sessions that pause their own requests.
	intercepting []chrome.Session
	// scripted holds those that were there before the password. The scripts of later ones come as answers.
	scripted []chrome.Session
	// cleanUp runs once those are gone.
	cleanUp []func()
	// targetClosed says that robots.txt rules out where the login goes, so that it is not delivered.
	targetClosed bool
	// refusedFrame is why a frame was not loaded, which may have held the login.
	refusedFrame   *login.Stop
	frameURLs      map[cdp.FrameID]string
	tabs, requests int
	// recorder is that of the present submission.
	recorder *recorder
	// sealed says that the password is in the page, and that nothing leaves unless it is released.
	sealed    bool
	released  int
	delivered scan.Delivery
	// underWay holds the requests that were let through since the first key, until they end.
	underWay map[network.RequestID]flight
	// lines is keyed by "host:port".
	lines map[string]*line
}

// on changes the window's state with each such event of the session.
func on[E any](w *window, session chrome.Session, event cdp.Event[E], change func(E)) {
	chrome.On(session, event, func(payload E) { w.state.Update(func() { change(payload) }) })
}

// adopt sets up a new tab, frame or worker before it has run any script.
func (w *window) adopt(session chrome.Session, info *target.Info) {
	w.state.Update(func() {
		defer chrome.Send(session, runtime.RunIfWaitingForDebugger, cdp.Empty{})
		w.targets++
		if w.closed {
			return
		}
		w.cleanUp = append(w.cleanUp, session.Forget)
		if info.Type == "page" {
			w.adoptTab(session, cdp.FrameID(info.TargetID))
		}
		w.watchTraffic(session, info)
		w.intercept(session, info)
		chrome.On(session, target.AttachedToTarget, func(event target.EventAttachedToTarget) {
			w.adopt(session.Attached(event.SessionID), event.TargetInfo)
		})
		chrome.AutoAttach(session, "iframe", "worker")
	})
}

func (w *window) adoptTab(session chrome.Session, top cdp.FrameID) {
	model := tab.New(session, top)
	chrome.On(session, inspector.Detached, func(inspector.EventDetached) { model.Detach(session) })
	documents := 0
	model.Subscribe(func(event tab.Event) {
		switch event := event.(type) {
		case tab.Dialog:
			event.Dismiss()
			w.note("dialog", event.Type, event.Message)
		case tab.Navigated:
			w.state.Update(func() { w.frameURLs[event.Document.Frame] = event.Document.URL })
			if event.Document.IsMain() {
				documents++
			}
			// The first document is the blank one.
			if documents > 1+maxDocuments {
				w.abort(end(scan.RedirectLoop, "the page keeps navigating"))
			}
		}
	})
	w.emulate(session)

	w.first = cmp.Or(w.first, model)
	w.tabs++
	if w.tabs > 1+maxPopups {
		w.abort(end(scan.TooManyPopups, ""))
	}
	// A pop-up that the driver declines stays behind, watched like the rest: it may be the target of the login form.
	driven := w.driver.Watch(model)
	if driven {
		chrome.On(session, inspector.TargetCrashed, func(inspector.EventTargetCrashed) {
			if w.browser.hasJustEndedRenderer() {
				w.abort(end(scan.TooMuchMemory, ""))
			} else {
				w.abort(end(scan.RendererCrashed, ""))
			}
		})
	}
}
