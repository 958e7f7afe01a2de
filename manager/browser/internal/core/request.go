package core

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"

	"horcrux/internal/chrome"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// News of a click and the request that it causes reach us by different ways, in either order.
const armingDelay = 300 * time.Millisecond

var (
	errNotArmed   = errors.New("the page sent the password without a click on the form's button or Enter in the form")
	errNoUsername = errors.New("no request carried the username in a form that Horcrux knows")
)

// request is a paused request.
type request struct {
	swap.Request
	id         fetch.RequestID
	method     string
	navigation bool
}

func (c *Core) requestOf(event fetch.EventRequestPaused) request {
	body, whole := chrome.Body(event.Request)
	r := request{id: event.RequestID, method: event.Request.Method}
	r.Request = swap.Request{URL: event.Request.URL, Header: http.Header{}, Body: body, Partial: !whole}
	for name, value := range chrome.Header(event.Request) {
		r.Header.Set(name, value)
	}
	// A service worker passes a form on as a request of its own, with the form's headers.
	r.navigation = event.ResourceType == "Document" || r.Header.Get("Upgrade-Insecure-Requests") != ""
	// No script can set Origin. Without it, the frame's is the best that is known.
	if r.Frame = r.Header.Get("Origin"); r.Frame == "" || r.Frame == "null" {
		r.Frame = read(c, func() string { return c.originOf(event.FrameID) })
	}
	return r
}

func (c *Core) originOf(frame cdp.FrameID) string {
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
	if f := read(c, func() *flight { return c.flights[event.RedirectedRequestID] }); f != nil {
		c.redirected(f, r, event.RedirectedRequestID)
		return
	}
	t, password := c.holder(r.Request)
	if t == nil {
		chrome.Send(c.browser, fetch.ContinueRequest, fetch.ContinueRequestParams{RequestID: r.id})
		return
	}
	c.update(func() { t.busy++ })
	defer c.update(func() { t.busy-- })
	f, err := t.decide(r, password)
	switch {
	case err == nil:
		c.launch(f, r)
		return
	case errors.Is(err, errCancelled), t.enrolment != nil && (r.navigation || !errors.Is(err, errNotArmed)):
		// A site that got a dummy for a new password would keep it.
		c.stop(r.id)
	default:
		chrome.Send(c.browser, fetch.ContinueRequest, fetch.ContinueRequestParams{RequestID: r.id})
	}
	if password || !errors.Is(err, errNotArmed) && !errors.Is(err, swap.NoDummy) {
		t.refuse(err, r.URL, password)
	}
}

// With any other reason, a stopped navigation would replace the page with an error.
func (c *Core) stop(id fetch.RequestID) {
	chrome.Send(c.browser, fetch.FailRequest, fetch.FailRequestParams{RequestID: id, ErrorReason: "Aborted"})
}

// refuse keeps the reason for Settle. The first that concerns the password is the most telling.
func (t *ticket) refuse(err error, url string, password bool) {
	if reason, ok := errors.AsType[swap.Reason](err); ok {
		err = fmt.Errorf("%w (%s, %s)", reason, string(reason), address(url))
	}
	t.core.update(func() {
		if password && errors.Is(err, errNotArmed) && t.refusal == nil && t.form.Asked == "" {
			go t.core.reportf("%s: no swap: %v", t.site, err) // nothing waits in Settle to say so
		}
		if password || t.form.Password.Dummy == "" {
			t.refusal = cmp.Or(t.refusal, err)
		}
	})
}

// holder returns the newest ticket whose dummy password is in r, or else whose dummy username is.
func (c *Core) holder(r swap.Request) (holder *ticket, password bool) {
	for _, t := range read(c, func() []*ticket { return slices.Clone(c.tickets) }) {
		if t.login.Owns(r.URL) {
			c.update(func() { t.traffic = true })
		}
		finds := t.login.Find(r)
		if t.enrolment != nil {
			finds = append(finds, t.enrolment.engine.Find(r)...)
		}
		for _, find := range finds {
			if find.Place != swap.Referer && (find.Secret == swap.Password || !password) {
				holder, password = t, find.Secret == swap.Password
			}
		}
	}
	return holder, password
}

// decide returns the request with real credentials in it, or why it gets none.
func (t *ticket) decide(r request, password bool) (*flight, error) {
	c := t.core
	if !c.await(c.ctx, armingDelay, func() bool { return t.armed }) {
		return nil, errNotArmed
	}
	if r.navigation {
		r.Charset = t.form.Charset
	}
	if t.enrolment != nil {
		return t.enrol(r)
	}
	finds := t.login.Find(r.Request)
	// What no account's setting can allow is refused before the user is troubled.
	if reasons := t.login.Check(r.Request, finds, true); len(reasons) > 0 {
		return nil, reasons[0]
	}
	if password && !slices.ContainsFunc(finds, func(f swap.Find) bool { return f.Secret == swap.Username && bindsUsername(r, f) }) &&
		!c.await(c.ctx, c.Patience/8, t.usernameDone) {
		return nil, errNoUsername
	}

	t.deciding.Lock()
	defer t.deciding.Unlock()
	account, err := t.choose(c.ctx)
	if err != nil {
		return nil, err
	}
	if reasons := t.login.Check(r.Request, finds, account.Login.AllowHTTP); len(reasons) > 0 {
		return nil, reasons[0]
	}
	var fields []string
	if password {
		if fields, err = t.bind(r, finds, t.form.Password, account.Login.Endpoints); err != nil {
			return nil, err
		}
	}
	swapped, err := t.login.Swap(r.Request, swap.Credentials{Username: account.Username, Password: account.Password}, account.Login.AllowHTTP,
		func(f swap.Find) bool {
			return f.Secret == swap.Username && bindsUsername(r, f) || f.Secret == swap.Password && slices.Contains(fields, f.Field)
		})
	if err != nil {
		return nil, err
	}
	go t.remember(account, r, fields)
	return t.flight(r, swapped, account.Login.AllowHTTP, map[string]string{account.Password: t.form.Password.Dummy}), nil
}

// usernameDone keeps a real password from being tried with a dummy username.
func (t *ticket) usernameDone() bool {
	return t.form.Username.Dummy == "" || t.ownUsername || t.usernameSent || t.after != nil && t.after.usernameDone()
}

// remember stores the endpoints that the account did not know.
func (t *ticket) remember(account vault.Entry, r request, fields []string) {
	add := func(e *vault.Entry) {
		for _, field := range fields {
			if endpoint := endpointOf(r, field); !slices.Contains(e.Login.Endpoints, endpoint) {
				e.Login.Endpoints = append([]vault.Endpoint{endpoint}, e.Login.Endpoints[:min(len(e.Login.Endpoints), maxEndpoints-1)]...)
			}
		}
	}
	known := account.Login.Endpoints
	if add(&account); slices.Equal(known, account.Login.Endpoints) {
		return
	}
	if _, err := t.core.save(t.document.origin, func(e vault.Entry) bool { return e.ID == account.ID }, add); err != nil {
		t.core.reportf("%s: could not remember where the login goes: %v", t.site, err)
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
		go func() {
			if t, password := c.holder(swap.Request{Body: []byte(event.Response.Payload)}); t != nil {
				c.await(c.ctx, armingDelay, func() bool { return t.armed })
				t.refuse(swap.WebSocket, t.document.origin, password)
			}
		}()
	})
}
