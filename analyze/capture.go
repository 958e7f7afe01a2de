// Package analyze judges a captured login by running Horcrux's own swap engine on it.
//
// It is pure, so a stored capture can be judged again with no browser or network.
package analyze

import (
	"net/http"
	"strings"

	"horcrux/manager/swap"
)

// Request is one request that a page made after the first keystroke.
type Request struct {
	Method string      `json:"method"`
	URL    string      `json:"url"`
	Header http.Header `json:"header,omitempty"`
	Body   []byte      `json:"body,omitempty"`
	// Truncated says that Body is not the whole body.
	Truncated bool `json:"truncated,omitempty"`
	// Type is "document", "xhr", "fetch", "ping", "other" and so on. A WebSocket
	// frame has the type "websocket", the socket's URL, and its payload as Body.
	Type string `json:"type"`
	// Frame is the URL of the sending frame.
	Frame string `json:"frame,omitempty"`
	// Stopped says that the request was held back in the browser.
	Stopped bool `json:"stopped,omitempty"`
}

// Capture is one submission of a login form with dummies.
type Capture struct {
	// Page is the URL of the frame that held the form, and so gives the account's site.
	Page string `json:"page"`
	// Charset is the encoding in which the browser submits the form.
	Charset string `json:"charset,omitempty"`
	// Username and Password are the dummies. One that was not filled is empty.
	Username string `json:"username,omitempty"`
	Password string `json:"password,omitempty"`
	// HasAction says that the form's markup names Action.
	HasAction bool      `json:"has_action,omitempty"`
	Action    string    `json:"action,omitempty"`
	Requests  []Request `json:"requests"`
	// Trial is nil if the login could not be submitted again, or was not.
	Trial *Trial `json:"trial,omitempty"`
}

// Carries reports which of c's dummies r holds, anywhere and in any form that
// the engine or a rule knows. It ignores c.Requests.
func Carries(c Capture, r Request, rules *swap.Rules) (username, password bool) {
	finds := c.engine(rules).Find(c.outgoing(r))
	return best(finds, swap.Username) != nil, best(finds, swap.Password) != nil
}

func (c Capture) engine(rules *swap.Rules) *swap.Engine {
	return swap.New(c.Page, swap.Credentials{Username: c.Username, Password: c.Password}, rules)
}

func (r Request) is(kind string) bool { return strings.EqualFold(r.Type, kind) }

func (c Capture) outgoing(r Request) swap.Request {
	out := swap.Request{URL: r.URL, Header: r.Header, Body: r.Body, Frame: r.Frame, Partial: r.Truncated, WebSocket: r.is("websocket")}
	if r.is("document") {
		// The frame of a navigation is the one that it replaces, which need not be the sender.
		out.Charset, out.Frame = c.Charset, ""
	}
	// Browsers report header names as the page wrote them.
	if _, canonical := r.Header["Content-Type"]; !canonical && len(r.Body) > 0 {
		out.Header = make(http.Header, len(r.Header))
		for name, values := range r.Header {
			out.Header[http.CanonicalHeaderKey(name)] = values
		}
	}
	return out
}

// best returns the first find of secret, preferring one that can be rewritten, or nil.
func best(finds []swap.Find, secret swap.Secret) *swap.Find {
	var first *swap.Find
	for i, find := range finds {
		if find.Secret == secret && find.Place.Rewritable() {
			return &finds[i]
		}
		if find.Secret == secret && (first == nil || find.Place == swap.URL) {
			first = &finds[i]
		}
	}
	return first
}
