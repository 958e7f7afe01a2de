package login

import (
	"cmp"
	"context"
	"net/http"
	"regexp"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	cdppage "github.com/chromedp/cdproto/page"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/site"
	"horcrux/internal/wait"
)

// tab is the loading state of one tab. The driver's lock guards it.
type tab struct {
	session chrome.Session
	frame   cdp.FrameID
	// remote holds the sessions of the frames that run in other processes.
	remote []chrome.Session
	site   string

	// documents counts the main frame's documents, and events everything that may change what it shows.
	documents, events int
	loading, parsed   bool
	// pending holds the requests that the page may need before it shows a login.
	pending map[network.RequestID]pendingRequest
	// ownEnded is when the last of them that went to the page's own site ended.
	ownEnded time.Time

	navigation navigation
}

type pendingRequest struct {
	began time.Time
	// data says that a script made the request, and may leave it open for ever.
	data bool
	// own says that it goes to the page's own site.
	own bool
}

// navigation is how the main frame's latest request fared.
type navigation struct {
	request network.RequestID
	// url is the last in its chain of redirects.
	url    string
	status int
	// failure is Chrome's error code.
	failure string
	refusal *Stop
	// prompts says that the server wants the browser to ask for a password.
	prompts bool
}

var promptingScheme = regexp.MustCompile(`(?im)(^|,)\s*(Basic|Digest|NTLM|Negotiate)\b`)

func (n navigation) answered() bool { return n.request == "" || n.status != 0 || n.failure != "" }

// documentID names one document of one tab.
type documentID struct {
	tab    *tab
	number int
}

// currentDocument needs the lock.
func (d *Driver) currentDocument() documentID { return documentID{d.front(), d.front().documents} }

// followLoading keeps t up with the events of its own session or a frame's. The caller holds the lock.
func (d *Driver) followLoading(t *tab, session chrome.Session) {
	on(d, session, cdppage.FrameStartedLoading, func(event cdppage.EventFrameStartedLoading) {
		t.loading = t.loading || event.FrameID == t.frame
	})
	on(d, session, cdppage.FrameStoppedLoading, func(event cdppage.EventFrameStoppedLoading) {
		t.events++
		if event.FrameID == t.frame {
			t.loading, t.parsed = false, true
		}
	})
	on(d, session, cdppage.FrameNavigated, func(event cdppage.EventFrameNavigated) {
		t.events++
		if event.Frame.ID == t.frame {
			t.documents++
			t.site, t.parsed, t.pending = site.KeyOf(event.Frame.URL), false, nil
		}
	})
	on(d, session, cdppage.DomContentEventFired, func(cdppage.EventDomContentEventFired) { t.parsed = t.parsed || session == t.session })
	on(d, session, chrome.Brief(network.RequestWillBeSent), t.requestBegan)
	on(d, session, chrome.Brief(network.ResponseReceived), func(event chrome.NetworkEvent) {
		if event.RequestID == t.navigation.request {
			t.navigation.status = event.Response.Status
			t.navigation.prompts = event.Response.Status == http.StatusUnauthorized && promptingScheme.MatchString(event.Response.Headers.Challenge)
		}
	})
	on(d, session, chrome.Brief(network.LoadingFinished), t.requestEnded)
	on(d, session, chrome.Brief(network.LoadingFailed), t.requestEnded)
	d.unwatch = append(d.unwatch, chrome.WatchNetwork(session))
}

func (t *tab) requestBegan(event chrome.NetworkEvent) {
	switch {
	case event.Type == "Document" && event.FrameID == t.frame:
		if event.RequestID != t.navigation.request {
			t.navigation = navigation{request: event.RequestID}
		}
		t.navigation.url, t.loading, t.parsed = event.Request.URL, true, false
	case event.LoaderID == "" || !IsWeb(event.Request.URL):
		// The end of a worker's script is reported by the worker, which we do not hear.
	case event.Type == "Document", event.Type == "Script", event.Type == "Stylesheet", event.Type == "XHR", event.Type == "Fetch":
		if t.pending == nil {
			t.pending = map[network.RequestID]pendingRequest{}
		}
		t.pending[event.RequestID] = pendingRequest{time.Now(), event.Type == "XHR" || event.Type == "Fetch", site.KeyOf(event.Request.URL) == t.site}
	}
}

func (t *tab) requestEnded(event chrome.NetworkEvent) {
	if request, ok := t.pending[event.RequestID]; ok {
		delete(t.pending, event.RequestID)
		t.events++
		if request.own {
			t.ownEnded = time.Now()
		}
	}
	if event.RequestID == t.navigation.request {
		t.navigation.failure = event.ErrorText
	}
}

func (t *tab) lastOwnTraffic() time.Time {
	for _, request := range t.pending {
		if request.own {
			return time.Now()
		}
	}
	return t.ownEnded
}

func (t *tab) quiet(longPoll time.Duration) bool {
	for _, request := range t.pending {
		if !request.data || time.Since(request.began) < longPoll {
			return false
		}
	}
	return !t.loading
}

// Open loads a URL in the first tab. If no page comes, the error is a *Stop.
func (d *Driver) Open(ctx context.Context, address, why string) error {
	d.Note("open", address, why)
	d.closePopups()
	t := wait.Read(&d.state, d.front)
	d.state.Update(func() { t.navigation = navigation{} })
	outcome, err := chrome.Call(ctx, t.session, cdppage.Navigate, cdppage.NavigateParams{URL: address})
	if err != nil {
		return err
	}
	// The reply can overtake the events of the navigation.
	_, err = d.state.Await(ctx, d.slowed(eventLimit), func() bool {
		return t.navigation.failure != "" || outcome.ErrorText == "" && (outcome.LoaderID == "" || t.navigation.status != 0)
	})
	if err != nil || outcome.ErrorText == "" {
		return err
	}
	failed := wait.Read(&d.state, func() navigation { return t.navigation })
	failed.request, failed.failure, failed.url = "failed", outcome.ErrorText, cmp.Or(failed.url, address)
	failure := d.failureOf(failed)
	if outcome.IsDownload {
		failure = stop(Download, failed.url)
	}
	if failure == nil {
		return nil
	}
	d.Note("fail", failed.url, failure.Error())
	return failure
}

// AwaitLoad waits up to limit while the front tab is loading, and reports whether it was.
func (d *Driver) AwaitLoad(ctx context.Context, limit time.Duration) (waited bool) {
	_, _ = d.state.Await(ctx, limit, func() bool {
		waited = waited || d.front().loading
		return !d.front().loading
	})
	return waited
}

// awaitPage waits until the front tab has what it needs to work, within limits:
// a page that never ends is read as far as it has come.
func (d *Driver) awaitPage(ctx context.Context) error {
	if wait.Read(&d.state, func() bool { return d.currentDocument() == d.waitedOut && d.front().navigation.answered() }) {
		return nil
	}
	for {
		if _, err := d.state.Await(ctx, d.Timeout/3, func() bool { return d.front().parsed }); err != nil {
			return err
		}
		before := wait.Read(&d.state, d.currentDocument)
		quiet, err := d.state.Await(ctx, min(d.slowed(scriptsLimit), d.Timeout/6), func() bool { return d.front().quiet(d.slowed(longPoll)) || d.currentDocument() != before })
		if err != nil {
			return err
		}
		if wait.Read(&d.state, d.currentDocument) == before {
			if !quiet {
				d.waitedOut = before
			}
			return nil
		}
	}
}
