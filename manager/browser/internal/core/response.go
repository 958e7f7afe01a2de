package core

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/storage"

	"horcrux/internal/browser/chrome"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/swap"
)

// responseLimit bounds the wait for the whole body of a login's response.
const responseLimit = time.Minute

// exchange is a swapped request, from its departure through its redirects to its response.
type exchange struct {
	action
	form *Form
	// session reaches the cookies and the cache of the page that sent it.
	session chrome.Session
	origin  string
	first   fetch.RequestID
	// These say where it holds a real credential.
	inBody, inHeader bool
	// summary and echoes are empty if only a username was swapped.
	summary string
	echoes  echoes

	// The core's lock guards the rest. resending says that a redirect which keeps the credentials is still to be followed.
	resending, reported bool
	// answered holds the hops whose challenge has been answered.
	answered []fetch.RequestID
}

func (f *Form) exchange(r request, act action) *exchange {
	x := &exchange{action: act, form: f, origin: originOf(r.URL), first: r.id, echoes: echoes{}}
	x.session = read(f.core, func() *document { return cmp.Or(f.core.documents[r.frame], f.document) }).session
	for _, replaced := range act.swapped.Replaced {
		x.inBody = x.inBody || replaced.Place == swap.Body
		x.inHeader = x.inHeader || replaced.Place == swap.Authorization
		if replaced.Secret == swap.Password {
			x.summary, x.echoes[replaced.Real] = describe(r.method, r.URL, replaced.Field), replaced.Dummy
		}
	}
	if about := f.setup; x.summary != "" {
		password := f.now().password(act.account)
		x.echoes[password] = about.Password.Dummy
		// Beside its username, even a short password is no word of the page.
		if x.inHeader {
			x.echoes[act.account.Username+":"+password] = about.Username.Dummy + ":" + about.Password.Dummy
		}
		if about.enrolment != nil {
			x.echoes[about.enrolment.password] = about.NewPassword.Dummy
		}
	}
	return x
}

// send lets an exchange go, or its next hop, and asks to see the response before the page does.
func (c *Core) send(x *exchange, r request) {
	params := fetch.ContinueRequestParams{RequestID: r.id, InterceptResponse: new(true)}
	if x.inBody && len(r.Body) > 0 {
		params.PostData = x.swapped.Body
	}
	// Chrome asks nobody about a script's request that has credentials, so the real ones must take the
	// dummies' place, where the page does not see it. It does ask about a navigation, once that has none.
	if real := x.swapped.Challenge; real != nil && r.id == x.first && !x.form.setup.Challenge {
		params.URL = x.swapped.URL
		if !r.navigation {
			params.URL = withUser(x.swapped.URL, *real)
		}
	}
	if x.inHeader && r.Header.Get("Authorization") != "" {
		r.Header.Set("Authorization", x.swapped.Header.Get("Authorization"))
		r.Header.Del("Cookie") // the network stack adds it
		for name := range r.Header {
			params.Headers = append(params.Headers, &fetch.HeaderEntry{Name: name, Value: r.Header.Get(name)})
		}
	}
	// The exchange is on record, and so every redirect pauses, before anything leaves.
	c.update(func() { c.exchanges[r.id] = x })
	chrome.Send(c.browser, fetch.ContinueRequest, params)
	// Chrome does not say when a page gives a request up.
	time.AfterFunc(longest, func() { c.finish(r.id, 0, "no answer") })
}

// finish reports the outcome of the exchange that is on record under id, and ends it.
// One that Chrome may yet send on stays on record, since a page can put that off for any time.
func (c *Core) finish(id fetch.RequestID, status int, outcome string) {
	var news *exchange
	c.update(func() {
		x := c.exchanges[id]
		if x != nil && !x.resending {
			delete(c.exchanges, id)
		}
		if x == nil || x.summary == "" || x.reported {
			return
		}
		if x.form.setup.Challenge && len(x.answered) == 0 {
			outcome += ", with no challenge for the password"
		}
		news, x.reported = x, true
		if !x.again {
			x.form.apply(responseEnded{boundary.Swap{Description: x.summary + ": " + outcome, Status: status}})
		}
	})
	// `horcrux login` reports its own swap, and nobody wants to hear of each call of an API.
	if news != nil && (news.again && !news.inHeader || !news.again && news.form.setup.Asked == "") {
		c.User.Swapped(news.form.setup.site, news.summary+": "+outcome, news.again)
	}
	if news != nil && news.inHeader && !news.again {
		c.keepHeaderLogins()
	}
}

// redirected judges an exchange's next hop. After a 307 or 308, Chrome sends the swapped body again.
func (c *Core) redirected(x *exchange, r request, previous fetch.RequestID) {
	c.update(func() {
		x.resending = false
		if len(r.Body) == 0 {
			x.form.apply(redirected{})
		}
	})
	reasons := x.form.setup.login.Check(swap.Request{URL: r.URL}, nil, x.account.Login.AllowHTTP)
	switch carries := len(r.Body) > 0 || r.Partial || x.inHeader && x.swapped.Challenge == nil; {
	case carries && len(reasons) > 0:
		c.stop(r.id)
		c.finish(previous, 0, fmt.Sprintf("stopped its redirect to %s (%s)", address(r.URL), string(reasons[0])))
	case carries && x.inBody && publishes().MatchString(pathOf(r.URL)):
		c.stop(r.id)
		c.finish(previous, 0, "stopped its redirect to "+address(r.URL))
	default:
		c.send(x, r)
		c.update(func() { delete(c.exchanges, previous) })
	}
}

// scrubCookies reports whether a cookie held the password. Chrome has stored a
// response's cookies by the time that it shows the response, so they are mended in the jar.
func (c *Core) scrubCookies(ctx context.Context, x *exchange, address string) (found bool) {
	// A tab's session reaches its own jar, which in an incognito window is not the browser's.
	session := x.session
	jar, err := chrome.Call(ctx, session, storage.GetCookies, storage.GetCookiesParams{})
	if err != nil {
		session = c.browser
		jar, _ = chrome.Call(ctx, session, storage.GetCookies, storage.GetCookiesParams{})
	}
	for _, old := range jar.Cookies {
		if !strings.Contains(address, strings.TrimPrefix(old.Domain, ".")) {
			continue
		}
		if value := string(x.echoes.scrub([]byte(old.Value))); value != old.Value {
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

// responded replaces the real password in an exchange's response with the dummy.
func (c *Core) responded(event fetch.EventRequestPaused) {
	id, status := event.RequestID, int(event.ResponseStatusCode)
	x := read(c, func() *exchange { return c.exchanges[id] })
	if x == nil {
		c.stop(id) // it came too late to be cleaned
		return
	}
	if status == 0 {
		c.resume(id)
		c.finish(id, 0, "the connection failed ("+string(event.ResponseErrorReason)+")")
		return
	}
	redirect := slices.Contains([]int{301, 302, 303, 307, 308}, status) &&
		slices.ContainsFunc(event.ResponseHeaders, func(h *fetch.HeaderEntry) bool { return strings.EqualFold(h.Name, "Location") && h.Value != "" })
	c.update(func() {
		x.resending = redirect && (status >= 307 || x.inHeader || event.Request.Method != http.MethodPost && event.Request.HasPostData)
	})
	ctx, cancel := context.WithTimeout(c.ctx, responseLimit)
	defer cancel()
	cookies := make(chan bool, 1)
	go func() { cookies <- len(x.echoes) > 0 && c.scrubCookies(ctx, x, event.Request.URL) }()
	var body []byte
	if !redirect && len(x.echoes) > 0 {
		got, err := chrome.Call(ctx, c.browser, fetch.GetResponseBody, fetch.GetResponseBodyParams{RequestID: id})
		body = got.Body
		if err != nil {
			c.stop(id)
			c.finish(id, 0, "its response could not be checked, and was dropped")
			return
		}
	}
	clean := fetch.FulfillRequestParams{RequestID: id, ResponseCode: int64(status), Body: x.echoes.scrub(body)}
	clean.ResponsePhrase = string(x.echoes.scrub([]byte(event.ResponseStatusText)))
	echoed := !bytes.Equal(clean.Body, body) || clean.ResponsePhrase != event.ResponseStatusText
	moved := false
	for _, h := range event.ResponseHeaders {
		value := string(x.echoes.scrub([]byte(h.Value)))
		// A relative address would inherit the real credentials, and show them to the page.
		if redirect && x.swapped.Challenge != nil && id == x.first && strings.EqualFold(h.Name, "Location") {
			value, moved = resolve(x.swapped.URL, value), true
			h.Value = resolve(x.swapped.URL, h.Value)
		}
		echoed = echoed || value != h.Value
		if name := http.CanonicalHeaderKey(h.Name); name != "Content-Length" && name != "Content-Encoding" {
			clean.ResponseHeaders = append(clean.ResponseHeaders, &fetch.HeaderEntry{Name: h.Name, Value: value})
		}
	}
	inCookie := <-cookies
	if echoed || inCookie {
		c.User.Tell(x.form.setup.site, "the response repeated the password, which was replaced with the dummy")
		// The cache lies below the point of interception, and may hold the original.
		defer chrome.Send(x.session, network.ClearBrowserCache, cdp.Empty{})
	}
	if echoed || moved {
		if len(clean.Body) == 0 {
			clean.Body = []byte("\n") // with none, Chrome would deliver the original
		}
		chrome.Send(c.browser, fetch.FulfillRequest, clean)
	} else {
		c.resume(id)
	}
	outcome := fmt.Sprintf("HTTP %d", status)
	if redirect {
		// The next hop takes over, unless the page does not follow it.
		time.AfterFunc(lateRequests, func() { c.finish(id, status, outcome) })
		return
	}
	c.finish(id, status, outcome)
}

func withUser(address string, user swap.Credentials) string {
	return strings.Replace(userInfo().ReplaceAllString(address, "$1"), "://", "://"+url.UserPassword(user.Username, user.Password).String()+"@", 1)
}

// resolve gives a redirect's whole address, or one that leads nowhere.
func resolve(from, location string) string {
	base, err := url.Parse(from)
	if err == nil {
		base, err = base.Parse(location)
	}
	if err != nil || base.Host == "" {
		return "about:invalid"
	}
	return base.String()
}
