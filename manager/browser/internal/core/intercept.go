package core

import (
	"context"
	"slices"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/target"

	"horcrux/internal/chrome"
)

// Only these kinds of request can have a body. Chrome files fetch() under XHR.
var pausedTypes = []network.ResourceType{"Document", "XHR", "Ping", "Other"}

func pausing(patterns ...string) (params fetch.EnableParams) {
	for _, pattern := range patterns {
		for _, kind := range pausedTypes {
			params.Patterns = append(params.Patterns, &fetch.RequestPattern{URLPattern: pattern, ResourceType: kind})
		}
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
	everything := len(c.flights) > 0
	for _, t := range c.tickets {
		everything = everything || t.armed || t.busy > 0
		for _, host := range t.login.Hosts() {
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
	for session := range c.listening {
		if !slices.ContainsFunc(c.tickets, func(t *ticket) bool { return t.document.session == session }) {
			delete(c.listening, session)
			chrome.Send(session, network.Disable, cdp.Empty{})
		}
	}
}

// Hold keeps the interceptor on until the session is forgotten. A dedicated or
// shared worker needs that: unlike a page, it cannot be brought under it later.
func (c *Core) Hold(session chrome.Session) { c.update(func() { c.holders[session] = true }) }

// reach brings a form's frame and its site's service workers under the
// interceptor, if they started without it. Enabling Fetch on a target makes
// Chrome rebuild that target's loaders, with the browser's interceptor too.
func (t *ticket) reach(ctx context.Context) {
	browser := t.core.browser
	rebuild := func(session chrome.Session) {
		_, _ = chrome.Call(ctx, session, fetch.Enable, pausing(chrome.NoURL)) // if this fails, only dummies are sent
		chrome.Send(session, fetch.Disable, cdp.Empty{})
	}
	rebuild(t.document.session)
	all, _ := chrome.Call(ctx, browser, target.GetTargets, target.GetTargetsParams{})
	for _, info := range all.TargetInfos {
		if info.Type != "service_worker" || !t.login.Owns(info.URL) {
			continue
		}
		if attached, err := chrome.Call(ctx, browser, target.AttachToTarget, target.AttachToTargetParams{TargetID: info.TargetID, Flatten: new(true)}); err == nil {
			rebuild(browser.Attached(attached.SessionID))
			chrome.Send(browser, target.DetachFromTarget, target.DetachFromTargetParams{SessionID: attached.SessionID})
		}
	}
}
