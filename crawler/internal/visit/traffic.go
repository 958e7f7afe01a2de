package visit

import (
	"encoding/base64"
	"net/http"
	"strings"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/target"

	"horcrux/analyze"
	"horcrux/internal/chrome"
	"horcrux/internal/scan"
)

// requestEvent holds the little that we read of Chrome's large network events.
type requestEvent struct {
	RequestID network.RequestID `json:"requestId"`
	FrameID   cdp.FrameID       `json:"frameId"`
	Type      string            `json:"type"`
	URL       string            `json:"url"`
	ErrorText string            `json:"errorText"`
	Request   struct {
		URL string `json:"url"`
	} `json:"request"`
	Response struct {
		Status int `json:"status"`
		// The generated type takes every payload for base64, but only a binary one is.
		Opcode  int    `json:"opcode"`
		Payload string `json:"payloadData"`
	} `json:"response"`
}

func slim[E any](event cdp.Event[E]) cdp.Event[requestEvent] {
	return cdp.Event[requestEvent]{Method: event.Method}
}

const binaryFrame = 2

// watchTraffic follows a target's requests. t is nil unless the target is a tab. The caller holds the lock.
func (w *window) watchTraffic(session chrome.Session, info *target.Info, t *tab) {
	on(w, session, slim(network.RequestWillBeSent), func(event requestEvent) {
		if strings.HasPrefix(event.Request.URL, "data:") {
			return
		}
		if w.requests++; w.requests > maxRequests {
			w.abort(end(scan.TooManyRequests, ""))
		}
		if t != nil {
			t.requestBegan(event)
		}
	})
	answered := func(event requestEvent) {
		if w.recorder != nil {
			delete(w.recorder.awaited, event.RequestID)
		}
	}
	on(w, session, slim(network.ResponseReceived), func(event requestEvent) {
		if answered(event); t != nil && event.RequestID == t.navigation.request {
			t.navigation.status = event.Response.Status
		}
	})
	// Any tab may have made the request: a worker's script is reported as loaded by the worker.
	ended := func(event requestEvent) {
		answered(event)
		for _, t := range w.tabs {
			t.requestEnded(event)
		}
	}
	on(w, session, slim(network.LoadingFinished), ended)
	on(w, session, slim(network.LoadingFailed), ended)
	w.watchSockets(session, info, t)
	// Chrome would keep every response in memory for us.
	chrome.Send(session, network.Enable, network.EnableParams{
		MaxTotalBufferSize: new(int64(1)), MaxResourceBufferSize: new(int64(1)), MaxPostDataSize: new(int64(1)),
	})
}

// intercept has decide rule on a target's requests. The caller holds the lock.
func (w *window) intercept(session chrome.Session, info *target.Info, t *tab) {
	if info.Type == "shared_worker" {
		w.cleanUp = append(w.cleanUp, w.browser.sharedWorkers.intercept(cdp.FrameID(info.TargetID), func(event fetch.EventRequestPaused) {
			w.update(func() { w.decide(w.browser.Session, info, nil, event) })
		}))
		return
	}
	on(w, session, fetch.RequestPaused, func(event fetch.EventRequestPaused) { w.decide(session, info, t, event) })
	on(w, session, fetch.AuthRequired, func(event fetch.EventAuthRequired) {
		if t != nil && event.ResourceType == "Document" && event.FrameID == t.frame {
			t.navigation.wantsAuth = true
		}
		chrome.Send(session, fetch.ContinueWithAuth, fetch.ContinueWithAuthParams{
			RequestID: event.RequestID, AuthChallengeResponse: &fetch.AuthChallengeResponse{Response: "CancelAuth"},
		})
	})
	w.intercepting = append(w.intercepting, session)
	chrome.Send(session, fetch.Enable, w.interception())
}

// interception pauses only documents and unneeded resources until the first key
// is pressed, and then everything. It is on from the start, since turning it on
// later misses the requests of pages that are already loaded.
func (w *window) interception() fetch.EnableParams {
	patterns := []*fetch.RequestPattern{{URLPattern: "*"}}
	if w.recorder == nil {
		patterns[0].ResourceType = "Document"
		for kind := range unneeded {
			patterns = append(patterns, &fetch.RequestPattern{URLPattern: "*", ResourceType: kind})
		}
	}
	return fetch.EnableParams{Patterns: patterns, HandleAuthRequests: new(true)}
}

func (w *window) watchSockets(session chrome.Session, info *target.Info, t *tab) {
	sockets := map[network.RequestID]string{}
	on(w, session, slim(network.WebSocketCreated), func(event requestEvent) {
		sockets[event.RequestID] = event.URL
		if w.requests++; w.recorder != nil {
			w.recorder.record(analyze.Request{Method: http.MethodGet, URL: event.URL, Type: "other", Frame: sender(info, t, "")}, false)
		}
	})
	on(w, session, slim(network.WebSocketFrameSent), func(event requestEvent) {
		if w.recorder == nil {
			return
		}
		payload := []byte(event.Response.Payload)
		if event.Response.Opcode == binaryFrame {
			payload, _ = base64.StdEncoding.DecodeString(event.Response.Payload)
		}
		w.recorder.record(analyze.Request{URL: sockets[event.RequestID], Body: payload, Type: "websocket", Frame: sender(info, t, "")}, false)
	})
}

// sender is the URL of the frame or worker that made a request.
func sender(info *target.Info, t *tab, frame cdp.FrameID) string {
	switch {
	case t == nil:
		return info.URL
	case t.frames[frame] != "":
		return t.frames[frame]
	}
	return t.frames[t.frame]
}

// decide lets a paused request go on, or stops it. The caller holds the lock.
func (w *window) decide(session chrome.Session, info *target.Info, t *tab, event fetch.EventRequestPaused) {
	resume := func(allowed bool) {
		if allowed {
			chrome.Send(session, fetch.ContinueRequest, fetch.ContinueRequestParams{RequestID: event.RequestID})
		} else {
			// With any other reason, a stopped navigation would replace the page with an error.
			chrome.Send(session, fetch.FailRequest, fetch.FailRequestParams{RequestID: event.RequestID, ErrorReason: "Aborted"})
		}
	}
	if w.recorder != nil {
		request := analyze.Request{
			Method: event.Request.Method, URL: event.Request.URL, Header: http.Header{},
			Type: strings.ToLower(string(event.ResourceType)), Frame: sender(info, t, event.FrameID),
		}
		for name, value := range chrome.Header(event.Request) {
			request.Header.Set(name, value)
		}
		body, whole := chrome.Body(event.Request)
		request.Body, request.Truncated = body, !whole
		stopped, hasPassword := w.recorder.record(request, !w.Settings.Deliver)
		if delete(w.recorder.awaited, event.NetworkID); hasPassword && !stopped { // it is here again after a redirect
			w.recorder.awaited[event.NetworkID] = true
		}
		if stopped {
			if event.ResourceType == "Document" {
				resume(false)
			} else {
				chrome.Send(session, fetch.FulfillRequest, rejection(event.RequestID, request.Header.Get("Origin")))
			}
			return
		}
	}
	if event.ResourceType == "Image" {
		chrome.Send(session, fetch.FulfillRequest, fetch.FulfillRequestParams{
			RequestID: event.RequestID, ResponseCode: http.StatusOK, ResponseHeaders: placeholderHeaders, Body: placeholder,
		})
		return
	}
	if event.ResourceType != "Document" || t == nil || event.FrameID != t.frame {
		resume(!unneeded[event.ResourceType])
		return
	}
	go func() {
		refusal := w.permission(event.Request.URL)
		if refusal != nil {
			w.update(func() { t.navigation.refusal, t.navigation.url = refusal, event.Request.URL })
		}
		resume(refusal == nil)
	}()
}
