package visit

import (
	"cmp"
	"encoding/base64"
	"net/http"
	"strings"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/target"

	"horcrux/analyze"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/swapscan/scan"
)

const binaryFrame = 2

// watchTraffic counts a target's requests, and follows those that the recorder awaits. The caller holds the lock.
func (w *window) watchTraffic(session chrome.Session, info *target.Info) {
	on(w, session, chrome.Brief(network.RequestWillBeSent), func(event chrome.NetworkEvent) {
		if !strings.HasPrefix(event.Request.URL, "data:") {
			w.countRequest()
		}
	})
	answered := func(event chrome.NetworkEvent) {
		if w.recorder != nil {
			delete(w.recorder.awaited, event.RequestID)
		}
	}
	on(w, session, chrome.Brief(network.ResponseReceived), answered)
	on(w, session, chrome.Brief(network.LoadingFailed), answered)
	w.watchSockets(session, info)
	chrome.WatchNetwork(session)
}

func (w *window) countRequest() {
	w.requests++
	if w.requests > maxRequests {
		w.abort(end(scan.TooManyRequests, ""))
	}
}

// intercept has decide rule on a target's requests. The caller holds the lock.
func (w *window) intercept(session chrome.Session, info *target.Info) {
	if info.Type == "shared_worker" {
		w.cleanUp = append(w.cleanUp, w.browser.sharedWorkers.intercept(cdp.FrameID(info.TargetID), func(event fetch.EventRequestPaused) {
			w.state.Update(func() { w.decide(w.browser.Session, info, event) })
		}))
		return
	}
	on(w, session, fetch.RequestPaused, func(event fetch.EventRequestPaused) { w.decide(session, info, event) })
	declineAuth(session)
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

func (w *window) watchSockets(session chrome.Session, info *target.Info) {
	sockets := map[network.RequestID]string{}
	on(w, session, chrome.Brief(network.WebSocketCreated), func(event chrome.NetworkEvent) {
		sockets[event.RequestID] = event.URL
		w.countRequest()
		if w.recorder != nil {
			w.recorder.record(analyze.Request{Method: http.MethodGet, URL: event.URL, Type: "other", Frame: w.sender(info, "")}, false)
		}
	})
	on(w, session, chrome.Brief(network.WebSocketFrameSent), func(event chrome.NetworkEvent) {
		if w.recorder == nil {
			return
		}
		payload := []byte(event.Response.Payload)
		if event.Response.Opcode == binaryFrame {
			payload, _ = base64.StdEncoding.DecodeString(event.Response.Payload)
		}
		w.recorder.record(analyze.Request{URL: sockets[event.RequestID], Body: payload, Type: "websocket", Frame: w.sender(info, "")}, false)
	})
}

// sender is the URL of the frame or worker that made a request.
func (w *window) sender(info *target.Info, frame cdp.FrameID) string {
	return cmp.Or(w.frameURLs[frame], w.frameURLs[cdp.FrameID(info.TargetID)], info.URL)
}

// decide lets a paused request go on, or stops it. The caller holds the lock.
func (w *window) decide(session chrome.Session, info *target.Info, event fetch.EventRequestPaused) {
	resume := func(allowed bool) {
		if allowed {
			chrome.Send(session, fetch.ContinueRequest, fetch.ContinueRequestParams{RequestID: event.RequestID})
		} else {
			abortRequest(session, event.RequestID)
		}
	}
	isTab := event.FrameID == cdp.FrameID(info.TargetID)
	if w.recorder != nil {
		request := analyze.Request{
			Method: event.Request.Method, URL: event.Request.URL, Header: http.Header{},
			Type: strings.ToLower(string(event.ResourceType)), Frame: w.sender(info, event.FrameID),
		}
		for name, value := range chrome.Header(event.Request) {
			request.Header.Set(name, value)
		}
		body, whole := chrome.Body(event.Request)
		request.Body, request.Truncated = body, !whole
		stopped, hasUsername, hasPassword := w.recorder.record(request, !w.Settings.Deliver || w.targetClosed)
		delete(w.recorder.awaited, event.NetworkID) // it is here again after a redirect
		if hasPassword && !stopped {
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
		// A script or a frame may send a dummy where no page of the visit has been.
		if (hasUsername || hasPassword) && (event.ResourceType != "Document" || !isTab) && !unneeded[event.ResourceType] {
			go func() {
				refusal := w.optOut(request.URL)
				if refusal != nil {
					w.note("stop", request.URL, string(refusal.Cause))
				}
				resume(refusal == nil)
			}()
			return
		}
	}
	if event.ResourceType == "Image" {
		chrome.Send(session, fetch.FulfillRequest, fetch.FulfillRequestParams{
			RequestID: event.RequestID, ResponseCode: http.StatusOK, ResponseHeaders: placeholderHeaders, Body: placeholder,
		})
		return
	}
	if event.ResourceType != "Document" {
		resume(!unneeded[event.ResourceType])
		return
	}
	go func() {
		resume(w.mayOpen(event.Request.URL, event.FrameID, isTab))
	}()
}

// mayOpen rules on the next document of a tab or a frame, and keeps the reason for a refusal.
func (w *window) mayOpen(url string, frame cdp.FrameID, isTab bool) bool {
	if !isTab {
		_, known := w.knownWishes(url)
		refusal := known.on(url)
		if refusal != nil && refusal.Forbidden {
			w.state.Update(func() { w.refusedFrame = refusal })
		}
		return refusal == nil
	}
	refusal := w.permission(url)
	if refusal != nil {
		w.driver.Refuse(frame, url, refusal)
	}
	return refusal == nil
}
