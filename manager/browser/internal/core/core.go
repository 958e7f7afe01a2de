// Package core is the trusted part of Horcrux in the browser. It alone holds real credentials.
// It parses no page, and takes every origin from the browser.
//
// There is one way through it. An event comes in at handle, the pure state.next gives the
// next state and the actions, and perform carries those out. Whatever they bring is a new event.
//
// A paused request meets, in this order: request.go finds its form, judge.go checks it, known.go
// compares it with the account's logins, exchange.go sends it, and response.go cleans the answer.
package core

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/storage"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/tab"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// responseLimit bounds the wait for the whole body of a login's response.
const responseLimit = time.Minute

// Vault is what the core needs of a vault.
type Vault interface {
	Lookup(ctx context.Context, site string) ([]vault.Entry, error)
	Write(ctx context.Context, changes []vault.Change) ([]vault.Entry, error)
}

// Config is the core's surroundings. Rules may be nil.
type Config struct {
	Vault Vault
	Rules *swap.Rules
	User  *dialog.User
	// Copy puts a password on the clipboard.
	Copy func(password string) error
	// Keep is given the header logins whenever there is a new one.
	Keep func([]HeaderLogin)
}

// Core guards one browser.
type Core struct {
	Config
	ctx     context.Context
	browser chrome.Session
	timer   *time.Timer
	// typedWorld is where typed.js runs.
	typedWorld *tab.World
	// saving keeps two writes to the vault from undoing each other.
	saving sync.Mutex

	mu    sync.Mutex
	state state
	// changed is closed and replaced after each event.
	changed chan struct{}
	// writes counts the writes to the vault that have not ended.
	writes int
	// questions holds the way to withdraw each open one.
	questions map[*topic]func()
	interceptor
	tabs []*tab.Tab
}

// The actions are these, *lesson, []HeaderLogin, and the commands of Chrome's Fetch domain.
type (
	lookUp struct {
		form  *setup
		began time.Time
	}
	// putQuestion has no ctx if it is about a request.
	putQuestion struct {
		ctx      context.Context
		question dialog.Request
		topic    *topic
	}
	withdraw struct{ topic *topic }
	reply    struct {
		to chan<- grant
		grant
	}
	// inspect reads a response's body, and the cookies of the page that session reaches.
	inspect struct {
		response
		session chrome.Session
	}
	// release stores cookies, and then answers a paused response.
	release struct {
		jar     chrome.Session
		cookies []*network.CookieParam
		then    any
		// The cache lies below the point of interception, and may hold the original.
		clearCache bool
	}
	tell struct{ site, line string }
	// warn tells of a dummy password that got no swap.
	warn struct {
		site     string
		reason   error
		unbidden bool
	}
	inUse struct{}
	// reach brings a form's frame under the interceptor.
	reach        struct{ form *setup }
	keepPassword struct {
		form      *setup
		enrolment enrolment
		due       keeping
	}
	reviewNewPassword struct{ form *setup }
)

// New guards the browser until ctx ends.
func New(ctx context.Context, browser chrome.Session, config Config) *Core {
	c := &Core{Config: config, ctx: ctx, browser: browser, changed: make(chan struct{}), questions: map[*topic]func(){}}
	c.typedWorld = &tab.World{Name: "horcrux-typed", Binding: "horcruxTyped", Receive: c.hearTyping}
	c.holders, c.listening = map[chrome.Session]bool{}, map[chrome.Session]func(){}
	c.timer = time.AfterFunc(longest, func() { c.handle(timePassed{}) })
	context.AfterFunc(ctx, func() { c.timer.Stop() })
	c.hearRequests()
	return c
}

// Lock forgets every account. Nothing is swapped until the vault answers again.
func (c *Core) Lock() { c.handle(locked{}) }

// handle takes one event at a time, and never blocks for long.
func (c *Core) handle(event any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	var actions []any
	c.state, actions = c.state.next(event, now)
	// Every redirect of an exchange must pause, before the exchange leaves.
	c.intercept()
	for _, action := range actions {
		c.perform(action)
	}
	if due := c.state.due(now); !due.IsZero() {
		c.timer.Reset(time.Until(due))
	}
	close(c.changed)
	c.changed = make(chan struct{})
}

// perform leaves whatever takes time to a goroutine.
func (c *Core) perform(action any) {
	switch a := action.(type) {
	case fetch.ContinueRequestParams:
		chrome.Send(c.browser, fetch.ContinueRequest, a)
	case fetch.FailRequestParams:
		chrome.Send(c.browser, fetch.FailRequest, a)
	case fetch.FulfillRequestParams:
		chrome.Send(c.browser, fetch.FulfillRequest, a)
	case fetch.ContinueWithAuthParams:
		chrome.Send(c.browser, fetch.ContinueWithAuth, a)
	case inspect:
		go func() { c.handle(c.inspect(a)) }()
	case release:
		c.release(a)
	case reach:
		go c.reach(c.ctx, a.form)
	case lookUp:
		go func() {
			accounts, err := c.Vault.Lookup(c.ctx, a.form.origin.String())
			c.handle(lookedUp{a.form, a.began, accounts, err})
		}()
	case *lesson:
		c.write(func() { c.remember(a) })
	case keepPassword:
		c.write(func() { c.handle((&Form{c, a.form}).keep(a)) })
	case reviewNewPassword:
		go (&Form{c, a.form}).review(c.ctx)
	case []HeaderLogin:
		c.Keep(a)
	case putQuestion:
		c.put(a)
	case withdraw:
		c.questions[a.topic]()
	case reply:
		a.to <- a.grant
	case tell:
		go c.User.Tell(a.site, "%s", a.line)
	case warn:
		go c.User.Unswapped(c.ctx, a.site, a.reason, a.unbidden)
	case inUse:
		c.User.InUse()
	}
}

func (c *Core) put(a putQuestion) {
	ctx, cancel := context.WithCancel(cmp.Or(a.ctx, c.ctx))
	c.questions[a.topic] = cancel
	go func() {
		defer cancel()
		choice, err := c.User.Put(ctx, a.question)
		if ctx.Err() != nil {
			err = boundary.ErrCancelled // a question that was withdrawn needs no explanation
		}
		c.handle(answered{a.topic, choice, err})
		c.update(func() { delete(c.questions, a.topic) })
	}()
}

func (c *Core) inspect(a inspect) inspected {
	ctx, cancel := context.WithTimeout(c.ctx, responseLimit)
	defer cancel()
	// A tab's session reaches its own jar, which in an incognito window is not the browser's.
	seen := inspected{response: a.response, jar: a.session}
	var both sync.WaitGroup
	var bodyErr error
	if !a.redirects() {
		both.Go(func() {
			var got fetch.GetResponseBodyResult
			got, bodyErr = chrome.Call(ctx, c.browser, fetch.GetResponseBody, fetch.GetResponseBodyParams{RequestID: a.RequestID})
			seen.body = got.Body
		})
	}
	jar, err := chrome.Call(ctx, seen.jar, storage.GetCookies, storage.GetCookiesParams{})
	if err != nil {
		seen.jar = c.browser
		jar, err = chrome.Call(ctx, seen.jar, storage.GetCookies, storage.GetCookiesParams{})
	}
	both.Wait()
	seen.cookies, seen.err = jar.Cookies, errors.Join(bodyErr, err)
	return seen
}

func (c *Core) release(a release) {
	if len(a.cookies) > 0 {
		go func() {
			_, _ = chrome.Call(c.ctx, a.jar, storage.SetCookies, storage.SetCookiesParams{Cookies: a.cookies})
			c.release(release{jar: a.jar, then: a.then, clearCache: a.clearCache})
		}()
		return
	}
	c.perform(a.then)
	if a.clearCache {
		chrome.Send(a.jar, network.ClearBrowserCache, cdp.Empty{})
	}
}
