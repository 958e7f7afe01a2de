// Package core is the trusted part of Horcrux in the browser. It alone holds
// real credentials: it pauses requests, checks them, swaps, and cleans responses.
// It parses no page, and takes every origin from the browser.
package core

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/internal/browser/chrome"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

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
	ctx      context.Context
	browser  chrome.Session
	onChange func()
	writes   sync.RWMutex // held for reading by each write to the vault

	mu sync.Mutex
	// changed is closed and replaced whenever the state below, or a form's, changes.
	changed   chan struct{}
	documents map[cdp.FrameID]*document
	forms     []*Form
	exchanges map[fetch.RequestID]*exchange
	patterns  []string
	// lockedAt is when the vault was last locked, and staleAt when that or a save last outdated what was fetched.
	lockedAt, staleAt time.Time
	holders           map[chrome.Session]bool
	// listening holds the sessions whose WebSocket frames are reported.
	listening map[chrome.Session]func()
	// unwanted, if not nil, picks the HTTP challenges to decline.
	unwanted func(boundary.Challenge) bool
}

// document is what the browser says of a frame's present content.
type document struct {
	session chrome.Session
	context string
	origin  string
	top     cdp.FrameID
	// unreachable is the address that Chrome shows an error or its own login prompt for.
	unreachable string
	// leaving says that the tab has asked for another page.
	leaving bool
	// typed holds what the user has put into password boxes, by node.
	typed map[int64]string
}

// New guards the browser until ctx ends.
func New(ctx context.Context, browser chrome.Session, config Config) *Core {
	c := &Core{
		Config: config, ctx: ctx, browser: browser, changed: make(chan struct{}),
		documents: map[cdp.FrameID]*document{}, exchanges: map[fetch.RequestID]*exchange{},
		holders: map[chrome.Session]bool{}, listening: map[chrome.Session]func(){},
	}
	c.onChange = c.intercept
	// Only the browser's own session sees the requests of every frame and worker.
	chrome.On(browser, fetch.RequestPaused, func(event fetch.EventRequestPaused) { go c.paused(event) })
	chrome.On(browser, fetch.AuthRequired, c.challenged)
	chrome.OnOversize(browser, c.oversize)
	return c
}

// Watch follows the documents of a tab or frame that has not run yet. top is its tab's main frame.
func (c *Core) Watch(session chrome.Session, top cdp.FrameID) {
	var unreachable string
	chrome.On(session, page.FrameNavigated, func(event page.EventFrameNavigated) {
		if event.Frame.ID == top {
			// The document's context is announced before or after this.
			unreachable = event.Frame.UnreachableURL
			c.update(func() {
				if d := c.documents[top]; d != nil {
					d.unreachable = unreachable
				}
			})
		}
	})
	chrome.On(session, page.FrameStoppedLoading, func(event page.EventFrameStoppedLoading) { go c.stay(event.FrameID) })
	chrome.On(session, runtime.ExecutionContextCreated, func(event runtime.EventExecutionContextCreated) {
		var about struct {
			IsDefault bool
			FrameID   cdp.FrameID
		}
		if json.Unmarshal(event.Context.AuxData, &about) == nil && about.IsDefault {
			c.drop(func(frame cdp.FrameID, _ *document) bool { return frame == about.FrameID })
			c.update(func() {
				c.documents[about.FrameID] = &document{session: session, context: event.Context.UniqueID, origin: event.Context.Origin, top: top, unreachable: unreachable}
			})
		}
	})
	chrome.On(session, runtime.ExecutionContextDestroyed, func(event runtime.EventExecutionContextDestroyed) {
		c.drop(func(_ cdp.FrameID, d *document) bool { return d.context == event.ExecutionContextUniqueID })
	})
	chrome.On(session, runtime.ExecutionContextsCleared, func(runtime.EventExecutionContextsCleared) {
		c.drop(func(_ cdp.FrameID, d *document) bool { return d.session == session })
	})
	c.watchSockets(session)
	c.hearTyping(session)
}

// Forget ends the forms of a tab, frame or worker that has closed.
func (c *Core) Forget(session chrome.Session) {
	c.drop(func(_ cdp.FrameID, d *document) bool { return d.session == session })
	c.update(func() {
		delete(c.holders, session)
		for _, f := range c.forms {
			if f.document.session == session {
				f.apply(redirected{})
				f.apply(documentClosed{})
			}
		}
	})
}

// Lock forgets every account. Nothing is swapped until the vault answers again.
func (c *Core) Lock() {
	c.update(func() {
		c.lockedAt, c.staleAt = time.Now(), time.Now()
		for _, f := range c.forms {
			f.apply(locked{})
		}
	})
}

func (c *Core) drop(gone func(cdp.FrameID, *document) bool) {
	c.update(func() {
		maps.DeleteFunc(c.documents, func(frame cdp.FrameID, d *document) bool {
			if !gone(frame, d) {
				return false
			}
			for _, f := range c.forms {
				if f.Frame == frame {
					f.apply(documentClosed{})
				}
			}
			return true
		})
	})
}

func (c *Core) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	c.publish()
}

// publish wakes whoever waits for a change, and sets what the browser pauses. The caller holds the lock.
func (c *Core) publish() {
	c.forms = slices.DeleteFunc(c.forms, func(f *Form) bool { return f.phase == ended && f.deciding == 0 })
	close(c.changed)
	c.changed = make(chan struct{})
	c.onChange()
}

func read[T any](c *Core, get func() T) T {
	c.mu.Lock()
	defer c.mu.Unlock()
	return get()
}

// await waits up to limit for a condition on the state, and reports whether it came.
func (c *Core) await(ctx context.Context, limit time.Duration, condition func() bool) bool {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for {
		c.mu.Lock()
		met, changed := condition(), c.changed
		c.mu.Unlock()
		if met || ctx.Err() != nil {
			return met
		}
		select {
		case <-ctx.Done():
		case <-changed:
		}
	}
}
