package visit

import (
	"context"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/target"

	"horcrux/internal/chrome"
	"horcrux/internal/scan"
	"horcrux/internal/site"
)

// tab is the loading state of one tab. The window's lock guards it.
type tab struct {
	session chrome.Session
	frame   cdp.FrameID
	// frames holds the URL of each frame.
	frames map[cdp.FrameID]string

	// documents counts the main frame's documents, and events everything that may change what it shows.
	documents, events int
	loading, parsed   bool
	// inFlight holds the requests that the page may need before it shows a login.
	inFlight map[network.RequestID]flight
	// ownEnded is when the last of them that went to the page's own site ended.
	ownEnded time.Time

	navigation navigation
}

type flight struct {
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
	failure   string
	refusal   *ending
	wantsAuth bool
}

func newTab(w *window, session chrome.Session, id target.ID) *tab {
	t := &tab{
		session: session, frame: cdp.FrameID(id), parsed: true,
		frames: map[cdp.FrameID]string{}, inFlight: map[network.RequestID]flight{},
	}
	on(w, session, cdppage.FrameStartedLoading, func(event cdppage.EventFrameStartedLoading) {
		t.loading = t.loading || event.FrameID == t.frame
	})
	on(w, session, cdppage.FrameStoppedLoading, func(event cdppage.EventFrameStoppedLoading) {
		if t.events++; event.FrameID == t.frame {
			t.loading, t.parsed = false, true
		}
	})
	on(w, session, cdppage.FrameNavigated, func(event cdppage.EventFrameNavigated) {
		t.events++
		if t.frames[event.Frame.ID] = event.Frame.URL; event.Frame.ID == t.frame {
			if t.documents++; t.documents > maxDocuments {
				w.abort(end(scan.RedirectLoop, "the page keeps navigating"))
			}
			t.parsed = false
			clear(t.inFlight)
		}
	})
	on(w, session, cdppage.DomContentEventFired, func(cdppage.EventDomContentEventFired) { t.parsed = true })
	return t
}

func (t *tab) requestBegan(event requestEvent) {
	fly := func(data bool) {
		t.inFlight[event.RequestID] = flight{time.Now(), data, site.KeyOf(event.Request.URL) == site.KeyOf(t.frames[t.frame])}
	}
	switch event.Type {
	case "Document":
		if event.FrameID == t.frame {
			if event.RequestID != t.navigation.request {
				t.navigation = navigation{request: event.RequestID}
			}
			t.navigation.url, t.loading, t.parsed = event.Request.URL, true, false
			return
		}
		fallthrough
	case "Script", "Stylesheet":
		fly(false)
	case "XHR", "Fetch":
		fly(true)
	}
}

func (t *tab) requestEnded(event requestEvent) {
	if request, ok := t.inFlight[event.RequestID]; ok {
		delete(t.inFlight, event.RequestID)
		if t.events++; request.own {
			t.ownEnded = time.Now()
		}
	}
	if event.RequestID == t.navigation.request {
		t.navigation.failure = event.ErrorText
	}
}

func (t *tab) lastOwnTraffic() time.Time {
	for _, request := range t.inFlight {
		if request.own {
			return time.Now()
		}
	}
	return t.ownEnded
}

func (t *tab) quiet() bool {
	for _, request := range t.inFlight {
		if !request.data || time.Since(request.began) < longPoll {
			return false
		}
	}
	return !t.loading
}

// awaitPage waits until the front tab has what it needs to work, within limits:
// a page that never ends is read as far as it has come.
func (w *window) awaitPage(ctx context.Context) error {
	current := func() tabVersion { return tabVersion{w.front(), w.front().documents} }
	if read(w, func() bool { return current() == w.waitedOut && w.front().navigation.answered() }) {
		return nil
	}
	for {
		if _, err := w.await(ctx, w.Settings.Timeout/3, func() bool { return w.front().parsed }); err != nil {
			return err
		}
		before := read(w, current)
		quiet, err := w.await(ctx, min(scriptsLimit, w.Settings.Timeout/6), func() bool { return w.front().quiet() || current() != before })
		if err != nil {
			return err
		}
		if read(w, current) == before {
			if !quiet {
				w.waitedOut = before
			}
			return nil
		}
	}
}

// tabVersion names one document of one tab.
type tabVersion struct {
	tab       *tab
	documents int
}

func (n navigation) answered() bool { return n.request == "" || n.status != 0 || n.failure != "" }
