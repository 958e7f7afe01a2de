package core

import (
	"net/http"
	"slices"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/text/lazy"
	"horcrux/manager/swap"
)

// request is a paused request.
type request struct {
	swap.Request
	id         fetch.RequestID
	frame      cdp.FrameID
	method     string
	navigation bool
	pausedAt   time.Time
	// password says that it holds a dummy password, and not only a username.
	password bool
	// failure is what came of a question about it, if that was no answer to go on with.
	failure error
}

func (c *Core) requestOf(event fetch.EventRequestPaused) request {
	body, whole := chrome.Body(event.Request)
	r := request{id: event.RequestID, frame: event.FrameID, method: event.Request.Method, pausedAt: time.Now()}
	r.Request = swap.Request{URL: event.Request.URL, Header: http.Header{}, Body: body, Partial: !whole}
	for name, value := range chrome.Header(event.Request) {
		r.Header.Set(name, value)
	}
	// A service worker passes a form on as a request of its own, with the form's headers.
	r.navigation = event.ResourceType == "Document" || r.Header.Get("Upgrade-Insecure-Requests") != ""
	// No script can set Origin. Without it, the frame's is the best that is known.
	r.Frame = r.Header.Get("Origin")
	if r.Frame == "" || r.Frame == "null" {
		r.Frame = read(c, func() string { return c.frameOrigin(event.FrameID) })
	}
	return r
}

func (c *Core) frameOrigin(frame cdp.FrameID) string {
	switch d := c.documents[frame]; {
	case d == nil:
		return "" // a worker, or a new window
	case d.origin == "://":
		return "https://sandbox.invalid"
	default:
		return d.origin
	}
}

func (c *Core) paused(event fetch.EventRequestPaused) {
	if event.ResponseStatusCode != 0 || event.ResponseErrorReason != "" {
		c.responded(event)
		return
	}
	r := c.requestOf(event)
	if x := read(c, func() *exchange { return c.exchanges[event.RedirectedRequestID] }); x != nil {
		c.redirected(x, r, event.RedirectedRequestID)
		return
	}
	f := c.owner(&r)
	if f == nil {
		c.resume(r.id)
		if event.ResourceType == "Document" {
			c.leave(r.frame)
		}
		return
	}
	c.update(func() {
		f.deciding++
		if f.lookup.err != nil && f.phase == repeating {
			f.refresh() // the vault may be open again
		}
	})
	defer c.update(func() { f.deciding-- })
	switch act := f.decide(&r); act.verb {
	case doSwap:
		if !act.again && !f.setup.Challenge {
			go f.remember(act.account, r, act.fields)
			c.User.Used(f.setup.site, act.account.ID)
		}
		c.send(f.exchange(r, act), r)
	case doStop:
		c.stop(r.id)
	default:
		c.resume(r.id)
	}
}

func (c *Core) resume(id fetch.RequestID) {
	chrome.Send(c.browser, fetch.ContinueRequest, fetch.ContinueRequestParams{RequestID: id})
}

// With any other reason, a stopped navigation would replace the page with an error.
func (c *Core) stop(id fetch.RequestID) {
	chrome.Send(c.browser, fetch.FailRequest, fetch.FailRequestParams{RequestID: id, ErrorReason: "Aborted"})
}

// owner returns the newest form whose dummy password is in r, or else whose dummy username is, and sets r.password.
func (c *Core) owner(r *request) (owner *Form) {
	for _, f := range read(c, func() []*Form { return slices.Clone(c.forms) }) {
		s := f.now()
		if s.login.Owns(r.URL) && s.phase == armed && !s.result.Traffic {
			f.handle(trafficSeen{})
		}
		// From here on, the answer to Chrome's prompt is like one that a page gives to XMLHttpRequest.open.
		if s.Challenge && s.phase == armed && r.navigation && r.frame == s.Frame && originOf(r.URL) == s.origin.String() {
			r.URL = withUser(r.URL, swap.Credentials{Username: s.Username.Dummy, Password: s.Password.Dummy})
			r.Frame = "" // that of Chrome's error page
		}
		finds := f.setup.login.Find(r.Request)
		if f.setup.enrolment != nil {
			finds = append(finds, f.setup.enrolment.engine.Find(r.Request)...)
		}
		for _, find := range finds {
			if find.Place != swap.Referer && (find.Secret == swap.Password || !r.password) {
				owner, r.password = f, find.Secret == swap.Password
			}
		}
	}
	return owner
}

var pausedID = lazy.Regexp(`^\{"method":"Fetch.requestPaused","params":\{"requestId":"([^"]+)"`)

// oversize lets a request go that is too large to be read, such as an upload, unless it may be a swapped one.
func (c *Core) oversize(head []byte) {
	m := pausedID().FindSubmatch(head[:min(len(head), 256)])
	if m == nil {
		return
	}
	id := fetch.RequestID(m[1])
	c.mu.Lock()
	defer c.mu.Unlock()
	for other, x := range c.exchanges {
		if other == id || x.resending {
			c.stop(id)
			return
		}
	}
	c.resume(id)
}
