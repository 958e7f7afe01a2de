package visit

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/chromedp/cdproto/storage"

	"horcrux/analyze"
	"horcrux/crawler/internal/guard"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/login"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
)

// maxCrumbs is shorter than any PIN.
const maxCrumbs = 3

// awaitable holds the kinds of request that a login can be waiting for. No other kind is ever released.
var awaitable = []string{"xhr", "fetch", "websocket", "script", "stylesheet", "document", "other"}

// seal is called before the password's first key. From then on, Chrome holds each request for a ruling.
// The proxy stops whatever Chrome does not pause, such as WebSocket frames, preconnections and WebRTC.
func (w *window) seal(ctx context.Context, form *login.Form) {
	if wait.Read(&w.state, func() bool { return !w.sealed && !w.recorder.passwordTyped }) {
		w.known.addMarkup(form.Frame.Document)
		w.known.add(form.Frame.URL)
		jar, _ := chrome.Call(ctx, w.browser.Session, storage.GetCookies, storage.GetCookiesParams{BrowserContextID: w.room.id})
		for _, cookie := range jar.Cookies {
			w.known.addPair(cookie.Name, cookie.Value)
		}
	}
	w.state.Update(func() {
		w.recorder.passwordTyped = true
		if w.Settings.Deliver && !w.targetClosed {
			w.delivered = scan.PossiblyDelivered
			return
		}
		w.sealed = true
	})
}

// screen rules on all that Chrome sends. A sealed window opens the proxy to an address only while a request
// that was let through is on its way there.
func (w *window) screen(ctx context.Context, out guard.Outbound) (passed bool) {
	var sealed bool
	w.state.Update(func() {
		if sealed = w.sealed; sealed {
			passed = w.isUnderWayTo(out.Address)
		} else {
			passed = w.mayContact(out.Address)
		}
	})
	if sealed && out.WebSocket {
		return w.screenSocket(ctx, out)
	}
	return passed
}

// isUnderWayTo needs the lock.
func (w *window) isUnderWayTo(address string) bool {
	return w.anyUnderWay(func(f flight) bool { return f.address == address })
}

// hold rules on a request, and calls then on another goroutine. The caller holds the lock.
func (w *window) hold(s sending, then func(released bool)) {
	if !s.awaited {
		go func() { then(w.rule(s)) }()
		return
	}
	s.in.held++
	go func() {
		then(w.rule(s))
		w.state.Update(func() { s.in.held-- })
	}()
}

// rule stops a request unless the login seems to be waiting for it, and it is cleared or may be risked.
func (w *window) rule(s sending) (released bool) {
	r := s.in
	postsPage := s.Type == "document" && s.Method != http.MethodGet
	if s.password || postsPage || !slices.Contains(awaitable, s.Type) {
		return false
	}
	// A page may want the username looked up before it lets itself be submitted.
	if s.whileTyping && !s.username {
		_, _ = w.state.Await(w.lifetime, w.slowed(busyPageLimit), func() bool { return r.submitted || r.done() })
	}
	if done, err := w.state.Await(w.lifetime, w.slowed(clearedDelay), r.done); done || err != nil {
		return false
	}
	s.unknown = w.weigh(s, leniency{literals: true})
	cleared := len(s.unknown) == 0 || w.hasOnlyHarmlessCrumbs(s)
	if !cleared && wait.Read(&w.state, func() bool { return r.mayRisk(s) }) {
		_, _ = w.state.Await(w.lifetime, w.slowed(underWayLimit), func() bool { return r.done() || r.suspect || w.isStuck() })
	}
	w.state.Update(func() {
		switch {
		case r.done(), w.released >= maxReleased, r.highStakes && s.username:
		case !s.awaited && w.released >= maxReleased/2: // heartbeats leave the login its share
		case cleared:
			released = true
		case r.mayRisk(s):
			released, w.delivered = true, scan.PossiblyDelivered
			w.note("risk", s.URL, "the login did not go on without this request, which could not be cleared")
		default:
			r.refuse(s)
		}
		if released {
			w.released++
			w.known.add(s.URL) // it will be the referrer of a frame's or worker's requests
			r.markReleased(s)
		}
	})
	return released
}

// hasOnlyHarmlessCrumbs reports that all that is new in a request is a few characters, such as a counter. Those could
// be a part of the password, so a call, which the page can make again, must have shown that they do not change with it.
func (w *window) hasOnlyHarmlessCrumbs(s sending) bool {
	if len(w.weigh(s, leniency{literals: true, crumbs: maxCrumbs})) > 0 {
		return false
	}
	if s.Type != "xhr" && s.Type != "fetch" {
		return true
	}
	change := wait.Read(&w.state, func() *change { return s.in.compare(s) })
	return change != nil && !change.withPassword
}

// isStuck reports that the page has had all that was cleared, and has made no login of it. It needs the lock.
func (w *window) isStuck() bool {
	if w.delivered != scan.NotDelivered {
		return true // there is nothing left to wait for
	}
	return !w.anyUnderWay(flight.isAwaited) && time.Since(w.recorder.stirred) > w.slowed(unclearedDelay)
}

// values is all that the page has put into a request.
func (w *window) values(dummies analyze.Capture, request analyze.Request) map[string][]string {
	values := analyze.Values(dummies, request, w.Rules)
	for _, texts := range values {
		for i, text := range texts {
			texts[i] = markTime(text, time.Now())
		}
	}
	return values
}

// weigh returns the words of a request that the page did not have before the password. With none, it is cleared.
func (w *window) weigh(s sending, allow leniency) (unknown []string) {
	dummies := wait.Read(&w.state, func() analyze.Capture { return s.in.capture })
	if s.Truncated || len(s.URL)+len(s.Body) > maxWeighed {
		return []string{s.URL, string(s.Body)}
	}
	if s.whileTyping { // it may report a single key
		allow = leniency{}
	}
	allow.numbers = strings.Trim(dummies.Password, "0123456789") != ""
	values := w.values(dummies, s.Request)
	if len(w.known.unknown(values, allow)) == 0 {
		return nil
	}
	w.readScripts()
	return w.known.unknown(values, allow)
}

func (r *recorder) markReleased(s sending) {
	r.gotFurther = true
	if s.index >= 0 {
		r.capture.Requests[s.index].Stopped = false
	}
}

func (r *recorder) refuse(s sending) {
	if len(r.refused) < maxRecorded {
		r.refused = append(r.refused, s)
	}
	forTheLogin := s.username || r.isParty(s)
	r.suspect = r.suspect || forTheLogin && s.scripted() && !s.whileTyping
}
