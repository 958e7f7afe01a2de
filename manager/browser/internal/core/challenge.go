package core

import (
	"slices"

	"github.com/chromedp/cdproto/fetch"

	"horcrux/internal/browser/chrome"
	"horcrux/manager/browser/internal/boundary"
)

// DeclineChallenges is here because Chrome tells only one interceptor of a challenge. unwanted runs under the lock.
func (c *Core) DeclineChallenges(unwanted func(boundary.Challenge) bool) (stop func()) {
	c.update(func() { c.unwanted = unwanted })
	return func() { c.update(func() { c.unwanted = nil }) }
}

// challenged gives an exchange's credentials, once, to the origin that they were judged for. Any other challenge is Chrome's to show.
func (c *Core) challenged(event fetch.EventAuthRequired) {
	answer, from := fetch.AuthChallengeResponse{Response: "Default"}, event.AuthChallenge
	about := boundary.Challenge{URL: event.Request.URL, Frame: event.FrameID, Navigation: event.ResourceType == "Document"}
	c.update(func() {
		x := c.exchanges[event.RequestID]
		switch {
		case from.Source == "Proxy":
		case x == nil && c.unwanted != nil && c.unwanted(about):
			answer.Response = "CancelAuth"
		case x == nil || x.swapped.Challenge == nil || originOf(from.Origin) != x.origin:
		case slices.Contains(x.answered, event.RequestID) || from.Scheme != "basic" && from.Scheme != "digest":
			answer.Response = "CancelAuth"
		default:
			x.answered = append(x.answered, event.RequestID)
			answer = fetch.AuthChallengeResponse{Response: "ProvideCredentials", Username: x.swapped.Challenge.Username, Password: x.swapped.Challenge.Password}
		}
	})
	chrome.Send(c.browser, fetch.ContinueWithAuth, fetch.ContinueWithAuthParams{RequestID: event.RequestID, AuthChallengeResponse: &answer})
}
