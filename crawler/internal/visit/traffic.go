package visit

import (
	"cmp"
	"net"
	"net/http"
	"regexp"
	"strings"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/target"

	"horcrux/analyze"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/site"
	"horcrux/internal/swapscan/scan"
)

// flight is a request that is under way.
type flight struct {
	address string
	awaited bool
	// withPassword holds until the site answers.
	withPassword bool
}

// pause is a request that Chrome has paused, and where it did.
type pause struct {
	fetch.EventRequestPaused
	session chrome.Session
	isTab   bool
}

// watchTraffic counts a target's requests, and follows those that are under way. The caller holds the lock.
func (w *window) watchTraffic(session chrome.Session, info *target.Info) {
	on(w, session, chrome.Brief(network.RequestWillBeSent), func(event chrome.NetworkEvent) {
		if !strings.HasPrefix(event.Request.URL, "data:") {
			w.countRequest(event.Request.URL)
			w.learn(event.Request.URL)
		}
	})
	on(w, session, chrome.Brief(network.ResponseReceived), func(event chrome.NetworkEvent) {
		if answered := w.underWay[event.RequestID]; answered.withPassword {
			delete(w.underWay, event.RequestID)
		}
	})
	ended := func(event chrome.NetworkEvent) { delete(w.underWay, event.RequestID) }
	on(w, session, chrome.Brief(network.LoadingFinished), ended)
	on(w, session, chrome.Brief(network.LoadingFailed), ended)
	w.watchSockets(session, info)
	chrome.WatchNetwork(session)
}

// userInfo finds an address from which Chrome would remember HTTP credentials. It gets none in any other way.
var userInfo = regexp.MustCompile(`^[^/]*//[^/?#]*@`)

func (w *window) countRequest(url string) {
	w.gaveCredentials = w.gaveCredentials || userInfo.MatchString(url)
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
	if !w.sealed {
		w.scripted = w.intercepting
	}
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

// sender is the URL of the frame or worker that made a request.
func (w *window) sender(info *target.Info, frame cdp.FrameID) string {
	return cmp.Or(w.frameURLs[frame], w.frameURLs[cdp.FrameID(info.TargetID)], info.URL)
}

// decide lets a paused request go on, or stops it. The caller holds the lock.
func (w *window) decide(session chrome.Session, info *target.Info, event fetch.EventRequestPaused) {
	p := pause{event, session, event.ResourceType == "Document" && event.FrameID == cdp.FrameID(info.TargetID)}
	if event.ResponseStatusCode != 0 || event.ResponseErrorReason != "" {
		go w.readAnswer(p)
		return
	}
	request := analyze.Request{
		Method: event.Request.Method, URL: event.Request.URL, Header: http.Header{},
		Type: strings.ToLower(string(event.ResourceType)), Frame: w.sender(info, event.FrameID),
	}
	for name, value := range chrome.Header(event.Request) {
		request.Header.Set(name, value)
		if !unneeded[event.ResourceType] {
			w.learn(name + "=" + value)
		}
	}
	if w.sealed && request.Header.Get("Access-Control-Request-Method") != "" {
		chrome.Send(session, fetch.FulfillRequest, consent(event.RequestID, request.Header))
		return
	}
	var s sending
	if w.recorder != nil {
		body, whole := chrome.Body(event.Request)
		request.Body, request.Truncated = body, !whole
		s = w.recorder.record(request, w.sealed)
	}
	switch {
	case event.ResourceType == "Image":
		chrome.Send(session, fetch.FulfillRequest, fetch.FulfillRequestParams{
			RequestID: event.RequestID, ResponseCode: http.StatusOK, ResponseHeaders: placeholderHeaders, Body: placeholder,
		})
	case unneeded[event.ResourceType], w.sealed && p.isTab:
		abortRequest(session, event.RequestID)
	case w.sealed:
		w.hold(s, func(released bool) { w.resume(p, s, released) })
	default:
		go w.resume(p, s, true)
	}
}

// resume sends a request on its way, if it is allowed and its host has not opted out.
func (w *window) resume(p pause, s sending, allowed bool) {
	switch {
	case !allowed && p.ResourceType != "Document":
		chrome.Send(p.session, fetch.FulfillRequest, rejection(p.RequestID, s.Header.Get("Origin")))
		return
	case !allowed, !w.maySend(p, s):
		abortRequest(p.session, p.RequestID)
		return
	}
	w.state.Update(func() {
		// This opens a sealed proxy, but not for a stream that began before the password and could take it along.
		if s.in != nil && (!s.Truncated || s.afterPassword) {
			w.underWay[p.NetworkID] = flight{hostAndPort(s.URL), s.awaited, s.password}
		}
		if s.password {
			w.delivered = scan.Delivered
		}
	})
	chrome.Send(p.session, fetch.ContinueRequest, fetch.ContinueRequestParams{RequestID: p.RequestID, InterceptResponse: &s.Stopped})
}

func (w *window) maySend(p pause, s sending) bool {
	// A script or a frame may send a dummy where no page of the visit has been.
	if (s.username || s.password) && !p.isTab {
		if refusal := w.optOut(s.URL); refusal != nil {
			w.note("stop", s.URL, string(refusal.Cause))
			return false
		}
	}
	return p.ResourceType != "Document" || w.mayOpen(p.Request.URL, p.FrameID, p.isTab)
}

// hostAndPort is a URL's address as the proxy is asked for it.
func hostAndPort(url string) string {
	origin, err := site.Origin(url)
	if err != nil {
		return ""
	}
	return net.JoinHostPort(origin.Hostname(), site.Port(origin))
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
	w.state.Update(func() { w.been.add(url) })
	refusal := w.permission(url)
	if refusal != nil {
		w.driver.Refuse(frame, url, refusal)
	}
	return refusal == nil
}
