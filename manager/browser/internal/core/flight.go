package core

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"

	"horcrux/internal/chrome"
	"horcrux/manager/swap"
)

// responseLimit bounds the wait for the whole body of a login's response.
const responseLimit = time.Minute

// flight is a swapped request, from its departure through its redirects to its response.
type flight struct {
	ticket    *ticket
	swapped   swap.Swapped
	allowHTTP bool
	// inHeader says that the Authorization header holds a real credential.
	inHeader bool
	// summary is empty if only a username was swapped.
	summary string
	echoes  echoes
}

// flight prepares a swapped request. passwords maps each real one to its dummy.
func (t *ticket) flight(r request, swapped swap.Swapped, allowHTTP bool, passwords map[string]string) *flight {
	f := &flight{ticket: t, swapped: swapped, allowHTTP: allowHTTP}
	t.core.update(func() {
		for _, replaced := range swapped.Replaced {
			f.inHeader = f.inHeader || replaced.Place == swap.Authorization
			if replaced.Secret == swap.Username {
				t.usernameSent = true
				continue
			}
			f.summary, passwords[replaced.Real] = describe(r.method, r.URL, replaced.Field), replaced.Dummy
			t.swapped, t.landed = f.summary, false
			t.disarmIn(afterlife)
		}
	})
	if f.summary != "" {
		f.echoes = passwords
	}
	return f
}

// launch sends a flight, or its next hop, and asks to see the response before the page does.
func (c *Core) launch(f *flight, r request) {
	params := fetch.ContinueRequestParams{RequestID: r.id, InterceptResponse: new(true)}
	if len(r.Body) > 0 {
		params.PostData = f.swapped.Body
	}
	if f.inHeader && r.Header.Get("Authorization") != "" {
		r.Header.Set("Authorization", f.swapped.Header.Get("Authorization"))
		r.Header.Del("Cookie") // the network stack adds it
		for name := range r.Header {
			params.Headers = append(params.Headers, &fetch.HeaderEntry{Name: name, Value: r.Header.Get(name)})
		}
	}
	// The flight is on record, and so every redirect pauses, before anything leaves.
	c.update(func() { c.flights[r.id] = f })
	chrome.Send(c.browser, fetch.ContinueRequest, params)
	// Chrome does not say when a page gives a request up.
	time.AfterFunc(longest, func() {
		if read(c, func() bool { return c.flights[r.id] != nil }) {
			c.stop(r.id)
			c.land(r.id, "no answer")
		}
	})
}

// land ends the flight that is on record under id.
func (c *Core) land(id fetch.RequestID, outcome string) {
	var f *flight
	c.update(func() {
		if f = c.flights[id]; f != nil && f.summary != "" {
			f.ticket.swapped, f.ticket.landed = f.summary+": "+outcome, true
		}
		delete(c.flights, id)
	})
	if f != nil && f.summary != "" && f.ticket.form.Asked == "" {
		c.reportf("%s: swapped: %s: %s", f.ticket.site, f.summary, outcome)
	}
}

// redirected judges a flight's next hop. After a 307 or 308, Chrome sends the swapped body again.
func (c *Core) redirected(f *flight, r request, previous fetch.RequestID) {
	reasons := f.ticket.login.Check(swap.Request{URL: r.URL}, nil, f.allowHTTP)
	switch carries := len(r.Body) > 0 || r.Partial || f.inHeader; {
	case carries && len(reasons) > 0:
		c.stop(r.id)
		c.land(previous, fmt.Sprintf("stopped its redirect to %s (%s)", address(r.URL), string(reasons[0])))
	case carries && publishes.MatchString(pathOf(r.URL)):
		c.stop(r.id)
		c.land(previous, "stopped its redirect to "+address(r.URL))
	default:
		c.launch(f, r)
		c.update(func() { delete(c.flights, previous) })
	}
}

// responded replaces the real password in a flight's response with the dummy.
func (c *Core) responded(event fetch.EventRequestPaused) {
	id, status := event.RequestID, int(event.ResponseStatusCode)
	f := read(c, func() *flight { return c.flights[id] })
	if f == nil {
		c.stop(id) // it came too late to be cleaned
		return
	}
	if status == 0 {
		chrome.Send(c.browser, fetch.ContinueRequest, fetch.ContinueRequestParams{RequestID: id})
		c.land(id, "the connection failed ("+string(event.ResponseErrorReason)+")")
		return
	}
	redirect := slices.Contains([]int{301, 302, 303, 307, 308}, status) &&
		slices.ContainsFunc(event.ResponseHeaders, func(h *fetch.HeaderEntry) bool { return strings.EqualFold(h.Name, "Location") && h.Value != "" })
	var body []byte
	if !redirect && f.echoes != nil {
		ctx, cancel := context.WithTimeout(c.ctx, responseLimit)
		defer cancel()
		got, err := chrome.Call(ctx, c.browser, fetch.GetResponseBody, fetch.GetResponseBodyParams{RequestID: id})
		if body = got.Body; err != nil {
			c.stop(id)
			c.land(id, "its response could not be checked, and was dropped")
			return
		}
	}
	clean := fetch.FulfillRequestParams{RequestID: id, ResponseCode: int64(status), Body: f.echoes.scrub(body)}
	clean.ResponsePhrase = string(f.echoes.scrub([]byte(event.ResponseStatusText)))
	echoed := !bytes.Equal(clean.Body, body) || clean.ResponsePhrase != event.ResponseStatusText
	for _, h := range event.ResponseHeaders {
		value := string(f.echoes.scrub([]byte(h.Value)))
		echoed = echoed || value != h.Value
		if name := http.CanonicalHeaderKey(h.Name); name != "Content-Length" && name != "Content-Encoding" {
			clean.ResponseHeaders = append(clean.ResponseHeaders, &fetch.HeaderEntry{Name: h.Name, Value: value})
		}
	}
	if echoed {
		c.reportf("%s: the response repeated the password, which was replaced with the dummy", f.ticket.site)
		if len(clean.Body) == 0 {
			clean.Body = []byte("\n") // with none, Chrome would deliver the original
		}
		chrome.Send(c.browser, fetch.FulfillRequest, clean)
		// The cache lies below the point of interception, and holds the original.
		chrome.Send(f.ticket.document.session, network.ClearBrowserCache, cdp.Empty{})
	} else {
		chrome.Send(c.browser, fetch.ContinueRequest, fetch.ContinueRequestParams{RequestID: id})
	}
	if !redirect {
		c.land(id, fmt.Sprintf("HTTP %d", status))
	}
}
