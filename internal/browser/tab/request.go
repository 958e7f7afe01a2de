package tab

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/site"
)

// maxEnded is how many requests are remembered once they are over.
const maxEnded = 200

// neededTypes are the kinds of request that a page may need before it shows a login, or its outcome.
var neededTypes = []string{"Document", "Script", "Stylesheet", "XHR", "Fetch"}

// Request is how a request for a document, a script, a style sheet or a script's data has fared so far.
type Request struct {
	ID    network.RequestID
	Frame cdp.FrameID
	Type  string
	// Method is the first in its chain of redirects, and URL the last.
	Method, URL string
	DocumentURL string
	// Navigation says that it is for the main frame's document, and Own that it goes to that document's site.
	Navigation, Own bool
	// A request that is still open ends with its page, or with the watch.
	Began, Ended time.Time

	Status int
	MIME   string
	// Challenge and RetryAfter are the answer's WWW-Authenticate and Retry-After headers.
	Challenge, RetryAfter string
	// Failure is Chrome's error code.
	Failure string
}

// Pending reports whether the request is still open.
func (r Request) Pending() bool { return r.ID != "" && r.Ended.IsZero() }

type traffic struct {
	watchers int
	// site is that of the main frame's document.
	site string
	// log holds the requests in the order in which they began.
	log     []*Request
	pending map[network.RequestID]*Request
}

// WatchRequests makes the tab report its requests, until each caller has called stop. That slows its pages a little.
func (t *Tab) WatchRequests() (stop func()) {
	count := func(change int) {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.traffic.watchers += change
		for _, target := range t.targets {
			t.switchNetwork(target)
		}
		if t.traffic.watchers == 0 {
			t.endRequests(func(*Request) bool { return true })
		}
	}
	count(+1)
	return sync.OnceFunc(func() { count(-1) })
}

// Requests returns the open requests and the latest that are over, in the order in which they began.
func (t *Tab) Requests() []Request {
	t.mu.Lock()
	defer t.mu.Unlock()
	requests := make([]Request, len(t.traffic.log))
	for i, r := range t.traffic.log {
		requests[i] = *r
	}
	return requests
}

// Awaits reports whether any open request satisfies a condition, which must not call the tab.
func (t *Tab) Awaits(condition func(Request) bool) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, r := range t.traffic.pending {
		if condition(*r) {
			return true
		}
	}
	return false
}

func (t *Tab) switchNetwork(target *frameTarget) {
	switch wanted := t.traffic.watchers > 0; {
	case wanted && target.unwatch == nil:
		target.unwatch = chrome.WatchNetwork(target.session)
	case !wanted && target.unwatch != nil:
		target.unwatch()
		target.unwatch = nil
	}
}

func (t *Tab) followRequests(target *frameTarget) {
	update := func(apply func(*Request, chrome.NetworkEvent)) func(chrome.NetworkEvent) {
		return func(event chrome.NetworkEvent) {
			if r := t.traffic.pending[event.RequestID]; r != nil {
				apply(r, event)
				t.report(r)
			}
		}
	}
	answered := update(func(r *Request, event chrome.NetworkEvent) {
		r.Status, r.MIME = event.Response.Status, event.Response.MIME
		r.Challenge, r.RetryAfter = event.Response.Headers.Challenge, event.Response.Headers.RetryAfter
	})
	ended := update(func(r *Request, event chrome.NetworkEvent) {
		r.Ended, r.Failure = time.Now(), event.ErrorText
		delete(t.traffic.pending, r.ID)
	})
	on(t, target.session, chrome.Brief(network.RequestWillBeSent), t.requestBegan)
	on(t, target.session, chrome.Brief(network.ResponseReceived), answered)
	on(t, target.session, chrome.Brief(network.LoadingFinished), ended)
	on(t, target.session, chrome.Brief(network.LoadingFailed), ended)
	t.switchNetwork(target)
}

func (t *Tab) requestBegan(event chrome.NetworkEvent) {
	navigation := event.Type == "Document" && event.FrameID == t.ID
	if t.traffic.watchers == 0 || !navigation && !isNeeded(event) {
		return
	}
	r := t.traffic.pending[event.RequestID]
	if r == nil {
		r = &Request{ID: event.RequestID, Frame: event.FrameID, Type: event.Type, Method: event.Request.Method, Navigation: navigation, Began: time.Now()}
		t.traffic.add(r)
	}
	r.URL, r.DocumentURL, r.Own = event.Request.URL, event.DocumentURL, site.KeyOf(event.Request.URL) == t.traffic.site
	if navigation {
		t.state.Navigation, t.state.Loading, t.state.Parsed = *r, true, false
	}
	t.report(r)
}

// isNeeded leaves out a worker's script, which has no loader: only the worker would report its end.
func isNeeded(event chrome.NetworkEvent) bool {
	return event.LoaderID != "" && strings.HasPrefix(event.Request.URL, "http") && slices.Contains(neededTypes, event.Type)
}

func (t *Tab) report(r *Request) {
	if r.ID == t.state.Navigation.ID {
		t.state.Navigation = *r
	}
	t.emit(Requested{*r})
}

// endRequests is for those of whose end Chrome will say nothing.
func (t *Tab) endRequests(which func(*Request) bool) {
	for id, r := range t.traffic.pending {
		if which(r) {
			r.Ended = time.Now()
			delete(t.traffic.pending, id)
			if id == t.state.Navigation.ID {
				t.state.Navigation = *r
			}
		}
	}
}

func (t *traffic) add(r *Request) {
	if t.pending == nil {
		t.pending = map[network.RequestID]*Request{}
	}
	if len(t.log)-len(t.pending) >= maxEnded {
		oldest := slices.IndexFunc(t.log, func(r *Request) bool { return !r.Pending() })
		t.log = slices.Delete(t.log, oldest, oldest+1)
	}
	t.log, t.pending[r.ID] = append(t.log, r), r
}
