package forms

import (
	"cmp"
	"net/http"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	cdppage "github.com/chromedp/cdproto/page"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/site"
)

const (
	// listenFor is how long after a key or a click in a form its target's traffic is heard. That slows a page a little.
	listenFor = time.Minute
	// oneGesture is the time within which a press, its click and the form's submission are all reported.
	oneGesture = 500 * time.Millisecond
)

// traffic is what a target has done since a form was last submitted in it, as far as that tells of the outcome.
type traffic struct {
	since time.Time
	// pending holds the open requests to the page's own site.
	pending map[network.RequestID]bool
	// login is the first of them that sent something, and answer its status.
	login  network.RequestID
	answer int
	// page is the status of the tab's latest document, and failure that of the first one which failed.
	page, failure int
	// raw says that this document is data for a script.
	raw   bool
	alert string
}

type requestEvent struct {
	RequestID   network.RequestID `json:"requestId"`
	FrameID     cdp.FrameID       `json:"frameId"`
	Type        string            `json:"type"`
	DocumentURL string            `json:"documentURL"`
	Request     struct {
		URL    string `json:"url"`
		Method string `json:"method"`
	} `json:"request"`
	Response struct {
		Status   int    `json:"status"`
		MimeType string `json:"mimeType"`
	} `json:"response"`
}

// followTraffic does nothing until someone turns the target's network events on.
func (w *Watcher) followTraffic(t *target) {
	onRequest := func(method string, handle func(requestEvent)) {
		on(w, t, cdp.Event[requestEvent]{Method: method}, handle)
	}
	onRequest(network.RequestWillBeSent.Method, func(e requestEvent) {
		needed := e.Type == "Document" || e.Type == "Script" || e.Type == "XHR" || e.Type == "Fetch"
		if t.pending == nil || !needed || site.KeyOf(e.Request.URL) != site.KeyOf(e.DocumentURL) {
			return
		}
		if e.Type == "Document" && e.FrameID == t.top {
			clear(t.pending) // Chrome does not report the end of what the last document began
		}
		t.pending[e.RequestID] = true
		if e.Request.Method != http.MethodGet {
			t.login = cmp.Or(t.login, e.RequestID)
		}
	})
	onRequest(network.ResponseReceived.Method, func(e requestEvent) {
		if e.RequestID == t.login {
			t.answer = e.Response.Status
		}
		if e.Type == "Document" && e.FrameID == t.top {
			t.page, t.raw = e.Response.Status, e.Response.MimeType == "application/json"
			if t.page >= http.StatusInternalServerError {
				t.failure = cmp.Or(t.failure, t.page)
			}
		}
	})
	for _, method := range []string{network.LoadingFinished.Method, network.LoadingFailed.Method} {
		onRequest(method, func(e requestEvent) { delete(t.pending, e.RequestID) })
	}
	on(w, t, cdppage.JavascriptDialogOpening, func(e cdppage.EventJavascriptDialogOpening) { t.alert = e.Message })
}

// listen turns the target's network events on for a while. The caller holds the watcher's lock.
func (t *target) listen() {
	if t.listening == nil || !t.listening.Stop() {
		t.listening = time.AfterFunc(listenFor, chrome.WatchNetwork(t.session))
	} else {
		t.listening.Reset(listenFor)
	}
}

// submitted starts the record afresh. The caller holds the watcher's lock.
func (t *target) submitted() {
	t.listen()
	if time.Since(t.since) > oneGesture || t.answer != 0 {
		t.traffic = traffic{since: time.Now(), pending: map[network.RequestID]bool{}}
	}
}
