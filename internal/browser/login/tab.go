package login

import (
	"cmp"
	"context"
	"net/http"
	"regexp"
	"time"

	"github.com/chromedp/cdproto/network"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/tab"
	"horcrux/internal/site"
	"horcrux/internal/wait"
)

// drivenTab is a tab, and what the driver notes of it. The driver's lock guards the notes.
type drivenTab struct {
	*tab.Tab
	// events counts everything that may change what the tab shows.
	events int
	// ownEnded is when the last request to the page's own site ended.
	ownEnded time.Time
	// outdated is the navigation before the latest Open.
	outdated network.RequestID
	// refused is the navigation that the caller stopped.
	refused navigation
	// world is the isolated world of the document worldOf. Only the driver's caller uses them.
	world   runtime.ExecutionContextID
	worldOf *tab.Document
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

// navigation needs the lock.
func (t *drivenTab) navigation() (n navigation) {
	if r := t.State().Navigation; r.ID != t.outdated {
		n = navigation{request: r.ID, url: r.URL, status: r.Status, failure: r.Failure}
		n.prompts = r.Status == http.StatusUnauthorized && promptingScheme.MatchString(r.Challenge)
	}
	if t.refused.refusal != nil && t.refused.request == n.request {
		n.refusal, n.url = t.refused.refusal, t.refused.url
	}
	return n
}

// documentID names one document of one tab.
type documentID struct {
	tab      *drivenTab
	document *tab.Document
}

// currentDocument needs the lock.
func (d *Driver) currentDocument() documentID {
	return documentID{d.front(), d.front().State().Document}
}

// notice needs the lock.
func (d *Driver) notice(t *drivenTab, event tab.Event) {
	switch event := event.(type) {
	case tab.Navigated:
		t.events++
	case tab.Loading:
		if event.Stopped {
			t.events++
		}
	case tab.Requested:
		if event.Request.Status == http.StatusTooManyRequests && d.isOurDoing(event.Request) {
			d.Limited(event.Request)
		}
		if r := event.Request; !r.Pending() && !r.Navigation {
			t.events++
			if r.URL == d.clicked.url {
				d.clicked.status = r.Status
			}
			if r.Own {
				t.ownEnded = r.Ended
			}
		}
	case tab.Closed:
		if len(d.tabs) > 1 && d.front() == t {
			d.tabs = d.tabs[:len(d.tabs)-1]
		}
	}
}

// isOurDoing is false of what a page asks for by itself, such as its counters and advertisements. It needs the lock.
func (d *Driver) isOurDoing(r tab.Request) bool {
	switch {
	case r.Navigation, r.Own && r.Type == "Document", r.Own && d.currentDocument() == d.clicked.in:
		return true
	case d.loginSite == "":
		return false
	}
	return r.Own || site.KeyOf(r.URL) == d.loginSite
}

func (t *drivenTab) lastOwnTraffic() time.Time {
	if t.Awaits(func(r tab.Request) bool { return r.Own && !r.Navigation }) {
		return time.Now()
	}
	return t.ownEnded
}

// quiet does not count an old request that a script made, which may stay open for ever.
func (t *drivenTab) quiet(longPoll time.Duration) bool {
	return !t.State().Loading && !t.Awaits(func(r tab.Request) bool {
		isData := r.Type == "XHR" || r.Type == "Fetch"
		return !r.Navigation && (!isData || time.Since(r.Began) < longPoll)
	})
}

// Open loads a URL in the first tab. If no page comes, the error is a *Stop.
func (d *Driver) Open(ctx context.Context, address, why string) error {
	d.Note("open", address, why)
	d.closePopups()
	t := wait.Read(&d.state, d.front)
	d.state.Update(func() { t.outdated, t.refused = t.State().Navigation.ID, navigation{} })
	outcome, err := chrome.Call(ctx, t.Session, cdppage.Navigate, cdppage.NavigateParams{URL: address})
	if err != nil {
		return err
	}
	// The reply can overtake the events of the navigation.
	_, err = d.state.Await(ctx, d.slowed(eventLimit), func() bool {
		n := t.navigation()
		arrived := outcome.LoaderID == "" || n.status != 0
		return n.failure != "" || outcome.ErrorText == "" && arrived
	})
	if err != nil || outcome.ErrorText == "" {
		return err
	}
	failed := wait.Read(&d.state, t.navigation)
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

// Landing returns where the front tab's latest navigation ended up, and its HTTP status or zero.
func (d *Driver) Landing() (url string, status int) {
	n := wait.Read(&d.state, func() navigation { return d.front().navigation() })
	return n.url, n.status
}

// AwaitLoad waits up to limit while the front tab is loading, and reports whether it was.
func (d *Driver) AwaitLoad(ctx context.Context, limit time.Duration) (waited bool) {
	_, _ = d.state.Await(ctx, limit, func() bool {
		waited = waited || d.front().State().Loading
		return !d.front().State().Loading
	})
	return waited
}

// awaitPage waits until the front tab has what it needs to work, within limits:
// a page that never ends is read as far as it has come.
func (d *Driver) awaitPage(ctx context.Context) error {
	if wait.Read(&d.state, func() bool { return d.currentDocument() == d.waitedOut && d.front().navigation().answered() }) {
		return nil
	}
	for {
		if _, err := d.state.Await(ctx, d.Timeout/3, func() bool { return d.front().State().Parsed }); err != nil {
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
