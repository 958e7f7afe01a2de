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
	"github.com/chromedp/cdproto/storage"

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

	// resending says that a redirect which keeps the credentials is still to be followed. The core's lock guards both.
	resending, reported bool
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
			t.swapped, t.swappedAt, t.landed = f.summary, time.Now(), false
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
	time.AfterFunc(longest, func() { c.land(r.id, "no answer") })
}

// land reports the outcome of the flight that is on record under id, and ends it.
// One that Chrome may yet send on stays on record, since a page can put that off for any time.
func (c *Core) land(id fetch.RequestID, outcome string) {
	var f *flight
	c.update(func() {
		if f = c.flights[id]; f == nil {
			return
		}
		if !f.resending {
			delete(c.flights, id)
		}
		if f.summary == "" || f.reported {
			f = nil
			return
		}
		f.ticket.swapped, f.ticket.landed, f.reported = f.summary+": "+outcome, true, true
	})
	if f != nil && f.ticket.form.Asked == "" {
		c.reportf("%s: swapped: %s: %s", f.ticket.site, f.summary, outcome)
	}
}

// redirected judges a flight's next hop. After a 307 or 308, Chrome sends the swapped body again.
func (c *Core) redirected(f *flight, r request, previous fetch.RequestID) {
	c.update(func() { f.resending = false })
	reasons := f.ticket.login.Check(swap.Request{URL: r.URL}, nil, f.allowHTTP)
	switch carries := len(r.Body) > 0 || r.Partial || f.inHeader; {
	case carries && len(reasons) > 0:
		c.stop(r.id)
		c.land(previous, fmt.Sprintf("stopped its redirect to %s (%s)", address(r.URL), string(reasons[0])))
	case carries && publishes().MatchString(pathOf(r.URL)):
		c.stop(r.id)
		c.land(previous, "stopped its redirect to "+address(r.URL))
	default:
		c.launch(f, r)
		c.update(func() { delete(c.flights, previous) })
	}
}

// scrubCookies reports whether a cookie held the password. Chrome has stored a
// response's cookies by the time that it shows the response, so they are mended in the jar.
func (c *Core) scrubCookies(ctx context.Context, f *flight, url string) (found bool) {
	// A tab's session reaches its own jar, which in an incognito window is not the browser's.
	session := f.ticket.document.session
	jar, err := chrome.Call(ctx, session, storage.GetCookies, storage.GetCookiesParams{})
	if err != nil {
		session = c.browser
		jar, _ = chrome.Call(ctx, session, storage.GetCookies, storage.GetCookiesParams{})
	}
	for _, old := range jar.Cookies {
		if !strings.Contains(url, strings.TrimPrefix(old.Domain, ".")) {
			continue
		}
		if value := string(f.echoes.scrub([]byte(old.Value))); value != old.Value {
			cookie := network.CookieParam{
				Name: old.Name, Value: value, Domain: old.Domain, Path: old.Path, Secure: old.Secure,
				HTTPOnly: old.HTTPOnly, SameSite: old.SameSite, PartitionKey: old.PartitionKey,
			}
			_, _ = chrome.Call(ctx, session, storage.SetCookies, storage.SetCookiesParams{Cookies: []*network.CookieParam{&cookie}})
			found = true
		}
	}
	return found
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
	c.update(func() {
		f.resending = redirect && (status >= 307 || f.inHeader || event.Request.Method != http.MethodPost && event.Request.HasPostData)
	})
	ctx, cancel := context.WithTimeout(c.ctx, responseLimit)
	defer cancel()
	cookies := make(chan bool, 1)
	go func() { cookies <- f.echoes != nil && c.scrubCookies(ctx, f, event.Request.URL) }()
	var body []byte
	if !redirect && f.echoes != nil {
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
	if inCookie := <-cookies; echoed || inCookie {
		c.reportf("%s: the response repeated the password, which was replaced with the dummy", f.ticket.site)
		// The cache lies below the point of interception, and may hold the original.
		defer chrome.Send(f.ticket.document.session, network.ClearBrowserCache, cdp.Empty{})
	}
	if echoed {
		if len(clean.Body) == 0 {
			clean.Body = []byte("\n") // with none, Chrome would deliver the original
		}
		chrome.Send(c.browser, fetch.FulfillRequest, clean)
	} else {
		chrome.Send(c.browser, fetch.ContinueRequest, fetch.ContinueRequestParams{RequestID: id})
	}
	if redirect {
		time.Sleep(afterlife) // the next hop takes over, unless the page does not follow it
	}
	c.land(id, fmt.Sprintf("HTTP %d", status))
}
