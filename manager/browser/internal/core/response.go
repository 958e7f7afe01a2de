package core

import (
	"bytes"
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/site"
	"horcrux/manager/swap"
)

// The events of an exchange's response.
type (
	// response has come, and the page has not seen it.
	response struct{ fetch.EventRequestPaused }
	// inspected adds its body and the cookies, which Chrome has stored by then. jar is the session that reaches them.
	inspected struct {
		response
		body    []byte
		cookies []*network.Cookie
		jar     chrome.Session
		err     error
	}
	// cookiesSet is any response's Set-Cookie header, which Chrome leaves out of the paused response.
	cookiesSet struct{ header string }
)

func (r response) status() int { return int(r.ResponseStatusCode) }

func (r response) location() string {
	for _, h := range r.ResponseHeaders {
		if strings.EqualFold(h.Name, "Location") {
			return h.Value
		}
	}
	return ""
}

func (r response) redirects() bool {
	return slices.Contains([]int{301, 302, 303, 307, 308}, r.status()) && r.location() != ""
}

func (t *turn) takeResponse(r response) {
	x, known := t.exchanges[r.RequestID]
	switch {
	case !known:
		t.stop(r.RequestID) // it came too late to be cleaned
		return
	case r.status() == 0:
		t.resume(request{id: r.RequestID})
		t.finish(r.RequestID, 0, "the connection failed ("+string(r.ResponseErrorReason)+")")
		return
	}
	keepsBody := r.status() >= 307 || r.Request.Method != http.MethodPost && r.Request.HasPostData
	x.resending = r.redirects() && (keepsBody || x.carries(swap.Authorization))
	t.exchanges[r.RequestID] = x
	if len(x.echoes) == 0 {
		t.clean(inspected{response: r})
	} else {
		t.do(inspect{r, cmp.Or(x.first.session, x.form.session)})
	}
}

// clean replaces the real password in an exchange's response with the dummy, and lets the page have it.
func (t *turn) clean(r inspected) {
	id := r.RequestID
	x, known := t.exchanges[id]
	if !known || r.err != nil {
		t.stop(id)
		t.finish(id, 0, "its response could not be checked, and was dropped")
		return
	}
	cookies, planted := x.mendCookies(r)
	if planted {
		t.learn(raiseAlarm(t.form(x.form), x.account).lesson)
		t.do(release{jar: r.jar, cookies: cookies, then: fetch.FailRequestParams{RequestID: id, ErrorReason: "Aborted"}})
		t.finish(id, 0, "its response was dropped, since the page had put the real password into a cookie")
		return
	}
	cleaned, echoed := x.scrub(r)
	var then any = fetch.ContinueRequestParams{RequestID: id}
	// A relative address would inherit the real credentials, and show them to the page.
	inherits := r.redirects() && x.swapped.Challenge != nil && id == x.first.id
	for _, h := range cleaned.ResponseHeaders {
		if inherits && strings.EqualFold(h.Name, "Location") {
			h.Value = resolve(x.swapped.URL, h.Value)
		}
	}
	// A return address is the page's to choose, so it is asked for afresh, with no body. Chrome ignores a new body for a redirect.
	returns := x.resending && !x.carries(swap.Authorization) && x.pageNamed(resolve(address(r.Request.URL), r.location()))
	if returns {
		cleaned.ResponseCode, cleaned.ResponsePhrase, x.resending = http.StatusSeeOther, "", false
	}
	if echoed || inherits || returns {
		then = cleaned
	}
	if echoed = echoed || len(cookies) > 0; echoed {
		t.form(x.form).noteEcho(t.now)
		t.do(tell{x.form.site, "the response repeated the password, which was replaced with the dummy"})
	}
	t.do(release{jar: r.jar, cookies: cookies, then: then, clearCache: echoed})
	if !r.redirects() {
		t.finish(id, r.status(), describeStatus(r.status()))
		return
	}
	// The next hop takes over, unless the page does not follow it.
	x.status, x.giveUpAt = r.status(), t.now.Add(lateRequests)
	t.exchanges[id] = x
}

func (x exchange) scrub(r inspected) (cleaned fetch.FulfillRequestParams, echoed bool) {
	scrub := func(text []byte) []byte {
		clean := x.echoes.scrub(text)
		echoed = echoed || !bytes.Equal(clean, text)
		return clean
	}
	cleaned = fetch.FulfillRequestParams{RequestID: r.RequestID, ResponseCode: r.ResponseStatusCode, Body: scrub(r.body)}
	cleaned.ResponsePhrase = string(scrub([]byte(r.ResponseStatusText)))
	if len(cleaned.Body) == 0 {
		cleaned.Body = []byte("\n") // with none, Chrome would deliver the original
	}
	for _, h := range r.ResponseHeaders {
		if name := http.CanonicalHeaderKey(h.Name); name != "Content-Length" && name != "Content-Encoding" {
			cleaned.ResponseHeaders = append(cleaned.ResponseHeaders, &fetch.HeaderEntry{Name: h.Name, Value: string(scrub([]byte(h.Value)))})
		}
	}
	return cleaned, echoed
}

// mendCookies returns the site's cookies that hold the password, with the dummy in its place. If the server did not
// set one of them, the page has planted guesses: all that it can read are then emptied, so that none stands out.
func (x exchange) mendCookies(r inspected) (mended []*network.CookieParam, planted bool) {
	var emptied []*network.CookieParam
	for _, old := range r.cookies {
		if !isSentTo(old, r.Request.URL) {
			continue
		}
		cookie := network.CookieParam{
			Name: old.Name, Domain: old.Domain, Path: old.Path, Secure: old.Secure,
			HTTPOnly: old.HTTPOnly, SameSite: old.SameSite, PartitionKey: old.PartitionKey,
		}
		if !old.HTTPOnly {
			emptied = append(emptied, new(cookie))
		}
		if cookie.Value = string(x.echoes.scrub([]byte(old.Value))); cookie.Value != old.Value {
			mended = append(mended, &cookie)
			planted = planted || !old.HTTPOnly && !strings.Contains(x.setCookies, old.Value)
		}
	}
	if planted {
		return emptied, true
	}
	return mended, false
}

func isSentTo(cookie *network.Cookie, url string) bool {
	origin, err := site.Origin(url)
	// Chrome keeps the brackets of an IPv6 address.
	return err == nil && strings.HasSuffix("."+origin.Hostname(), "."+strings.Trim(cookie.Domain, ".[]"))
}
