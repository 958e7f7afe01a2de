package core

import (
	"context"
	"slices"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/target"

	"horcrux/internal/browser/chrome"
	"horcrux/manager/swap"
)

// Only these kinds of request can have a body. Chrome files fetch() under XHR.
var pausedTypes = []network.ResourceType{"Document", "XHR", "Ping", "Other"}

// pausing always includes documents, to learn in time that a tab is leaving its form.
func pausing(patterns ...string) fetch.EnableParams {
	params := fetch.EnableParams{HandleAuthRequests: new(true)}
	for _, pattern := range patterns {
		for _, kind := range pausedTypes {
			params.Patterns = append(params.Patterns, &fetch.RequestPattern{URLPattern: pattern, ResourceType: kind})
		}
	}
	if !slices.Equal(patterns, []string{chrome.NoURL}) {
		params.Patterns = append(params.Patterns, &fetch.RequestPattern{URLPattern: "*", ResourceType: "Document"})
	}
	return params
}

// intercept pauses requests to a site while one of its forms holds dummies, and
// to every site while a real credential can be on its way and be redirected.
// With nothing to pause it turns the interceptor off, which slows even the requests that it lets by.
func (c *Core) intercept() {
	var patterns []string
	if len(c.holders) > 0 {
		patterns = []string{chrome.NoURL}
	}
	everything := len(c.exchanges) > 0 || c.unwanted != nil
	listen := map[chrome.Session]bool{}
	for _, f := range c.forms {
		if f.dormant() {
			continue
		}
		everything = everything || f.phase != filled && f.phase != repeating || f.deciding > 0
		listen[f.document.session] = listen[f.document.session] || f.phase != repeating
		for _, host := range f.login.Hosts() {
			patterns = append(patterns, "*"+host+"*")
		}
	}
	if everything {
		patterns = []string{"*"}
	}
	switch {
	case slices.Equal(patterns, c.patterns):
	case patterns == nil:
		chrome.Send(c.browser, fetch.Disable, cdp.Empty{})
	default:
		chrome.Send(c.browser, fetch.Enable, pausing(patterns...))
	}
	c.patterns = patterns
	for session, wanted := range listen {
		if wanted && c.listening[session] == nil {
			c.listening[session] = chrome.WatchNetwork(session)
		}
	}
	for session, stop := range c.listening {
		if !listen[session] {
			delete(c.listening, session)
			stop()
		}
	}
}

// dormant reports whether the user cannot submit the form now. The caller holds the lock.
func (f *Form) dormant() bool {
	top := f.core.documents[f.document.top]
	return f.phase == filled && f.deciding == 0 && (f.resting || f.passwordAt.IsZero() && top != nil && top.leaving)
}

// Rest says whether the form's tab is hidden. Meanwhile it costs the other tabs nothing.
func (f *Form) Rest(resting bool) {
	f.core.update(func() { f.resting = resting })
	if !resting {
		go f.reach(f.core.ctx)
	}
}

// leave spares the next page of a tab the interceptor, which a page is under for life if it is on when that page arrives.
func (c *Core) leave(frame cdp.FrameID) {
	c.update(func() {
		if d := c.documents[frame]; d != nil && d.top == frame {
			d.leaving = true
		}
	})
}

// stay undoes leave for a tab whose next page did not come, as with a download.
func (c *Core) stay(top cdp.FrameID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if d := c.documents[top]; d != nil && d.leaving {
		d.leaving = false
		c.publish()
		for _, f := range c.forms {
			if f.document.top == top {
				go f.reach(c.ctx)
			}
		}
	}
}

// Hold keeps the interceptor on until the session is forgotten. A dedicated or
// shared worker needs that: unlike a page, it cannot be brought under it later.
func (c *Core) Hold(session chrome.Session) { c.update(func() { c.holders[session] = true }) }

// reach brings a form's frame and its site's service workers under the
// interceptor, if they started without it. Enabling Fetch on a target makes
// Chrome rebuild that target's loaders, with the browser's interceptor too.
func (f *Form) reach(ctx context.Context) {
	browser := f.core.browser
	rebuild := func(session chrome.Session) {
		_, _ = chrome.Call(ctx, session, fetch.Enable, pausing(chrome.NoURL)) // if this fails, only dummies are sent
		chrome.Send(session, fetch.Disable, cdp.Empty{})
	}
	rebuild(f.document.session)
	all, _ := chrome.Call(ctx, browser, target.GetTargets, target.GetTargetsParams{})
	for _, info := range all.TargetInfos {
		if info.Type != "service_worker" || !f.setup.login.Owns(info.URL) {
			continue
		}
		attached, err := chrome.Call(ctx, browser, target.AttachToTarget, target.AttachToTargetParams{TargetID: info.TargetID, Flatten: new(true)})
		if err == nil {
			rebuild(browser.Attached(attached.SessionID))
			chrome.Send(browser, target.DetachFromTarget, target.DetachFromTargetParams{SessionID: attached.SessionID})
		}
	}
}

// watchSockets notices a dummy in a WebSocket frame, which cannot be paused.
func (c *Core) watchSockets(session chrome.Session) {
	type sent struct {
		Response struct {
			Payload string `json:"payloadData"`
		} `json:"response"`
	}
	chrome.On(session, cdp.Event[sent]{Method: network.WebSocketFrameSent.Method}, func(event sent) {
		r := request{Request: swap.Request{Body: []byte(event.Response.Payload), WebSocket: true}, pausedAt: time.Now()}
		go func() {
			if f := c.owner(&r); f != nil {
				r.URL = f.setup.origin.String()
				f.decide(&r)
			}
		}()
	})
}
