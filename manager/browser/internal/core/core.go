// Package core is the trusted part of Horcrux in the browser. It alone holds
// real credentials: it pauses requests, checks them, swaps, and cleans responses.
// It parses no page, and takes every origin from the browser.
package core

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/internal/chrome"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// Vault is what the core needs of a vault.
type Vault interface {
	Lookup(ctx context.Context, site string) ([]vault.Entry, error)
	Write(ctx context.Context, changes []vault.Change) ([]vault.Entry, error)
}

// Question is put to the user where no page can read or answer it.
type Question struct {
	Title string   `json:"title"`
	Text  []string `json:"text"`
	// Choices are the answers besides Dismiss, which changes nothing.
	Choices []string `json:"choices"`
	Dismiss string   `json:"dismiss"`
	// Input, if not empty, labels a line of text that starts as Value.
	Input string `json:"input"`
	Value string `json:"value"`
}

// Answer holds an index into Choices, or -1, and the line of text.
type Answer struct {
	Choice int    `json:"choice"`
	Value  string `json:"value"`
}

// Config is the core's surroundings. Only Rules may be nil.
type Config struct {
	Vault Vault
	Rules *swap.Rules
	// Ask returns false if there is nobody to ask.
	Ask func(context.Context, Question) (Answer, bool)
	// Copy puts a password on the clipboard.
	Copy func(password string) error
	// Report gets one line on each thing done or refused. None holds a password.
	Report func(line string)
	// Patience is how long a submission may take to send its dummy.
	Patience time.Duration
}

// Core guards one browser.
type Core struct {
	Config
	ctx     context.Context
	browser chrome.Session
	writes  sync.RWMutex // held for reading by each write to the vault

	mu sync.Mutex
	// changed is closed and replaced whenever the state below, or a ticket's, changes.
	changed   chan struct{}
	documents map[cdp.FrameID]*document
	tickets   []*ticket
	flights   map[fetch.RequestID]*flight
	patterns  []string
	holders   map[chrome.Session]bool
	// listening holds the sessions whose WebSocket frames are reported.
	listening map[chrome.Session]bool
}

// document is what the browser says of a frame's present content.
type document struct {
	session chrome.Session
	context string
	origin  string
	top     cdp.FrameID
	typed   *swap.Credentials
}

// New guards the browser until ctx ends.
func New(ctx context.Context, browser chrome.Session, config Config) *Core {
	c := &Core{
		Config: config, ctx: ctx, browser: browser, changed: make(chan struct{}),
		documents: map[cdp.FrameID]*document{}, flights: map[fetch.RequestID]*flight{},
		holders: map[chrome.Session]bool{}, listening: map[chrome.Session]bool{},
	}
	// Only the browser's own session sees the requests of every frame and worker.
	chrome.On(browser, fetch.RequestPaused, func(event fetch.EventRequestPaused) { go c.paused(event) })
	return c
}

// Flush waits for the writes to the vault that have begun, and allows no more.
func (c *Core) Flush() { c.writes.Lock() }

// Watch follows the documents of a tab or frame that has not run yet. top is its tab's main frame.
func (c *Core) Watch(session chrome.Session, top cdp.FrameID) {
	chrome.On(session, runtime.ExecutionContextCreated, func(event runtime.EventExecutionContextCreated) {
		var about struct {
			IsDefault bool
			FrameID   cdp.FrameID
		}
		if json.Unmarshal(event.Context.AuxData, &about) == nil && about.IsDefault {
			c.drop(func(frame cdp.FrameID, _ *document) bool { return frame == about.FrameID })
			c.update(func() {
				c.documents[about.FrameID] = &document{session: session, context: event.Context.UniqueID, origin: event.Context.Origin, top: top}
			})
		}
	})
	chrome.On(session, runtime.ExecutionContextDestroyed, func(event runtime.EventExecutionContextDestroyed) {
		c.drop(func(_ cdp.FrameID, d *document) bool { return d.context == event.ExecutionContextUniqueID })
	})
	chrome.On(session, runtime.ExecutionContextsCleared, func(runtime.EventExecutionContextsCleared) { c.Forget(session) })
	c.watchSockets(session)
	c.watchTyping(session)
}

// Forget ends the tickets of a tab, frame or worker that has closed.
func (c *Core) Forget(session chrome.Session) {
	c.update(func() { delete(c.holders, session) })
	c.drop(func(_ cdp.FrameID, d *document) bool { return d.session == session })
}

func (c *Core) drop(gone func(cdp.FrameID, *document) bool) {
	c.update(func() {
		maps.DeleteFunc(c.documents, func(frame cdp.FrameID, d *document) bool {
			if !gone(frame, d) {
				return false
			}
			for _, t := range c.tickets {
				if t.document == d {
					t.End()
				}
			}
			c.offerTyped(d)
			return true
		})
	})
}

// update changes the state, and then what the browser pauses.
func (c *Core) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	close(c.changed)
	c.changed = make(chan struct{})
	c.intercept()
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

func (c *Core) reportf(format string, args ...any) { c.Report(fmt.Sprintf(format, args...)) }

// confirm reports whether the user chose the question's first answer.
func (c *Core) confirm(ctx context.Context, question Question) bool {
	answer, asked := c.Ask(ctx, question)
	return asked && answer.Choice == 0
}

// save edits the newest revision of the account that is picks, or a blank one, and stores it.
func (c *Core) save(origin string, is func(vault.Entry) bool, edit func(*vault.Entry)) (saved vault.Entry, err error) {
	if !c.writes.TryRLock() {
		return saved, errors.New("the browser is closing")
	}
	defer c.writes.RUnlock()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), time.Minute)
	defer cancel()
	for range 3 {
		var entries []vault.Entry
		if entries, err = c.Vault.Lookup(ctx, origin); err != nil {
			break
		}
		change := vault.Change{New: &vault.Entry{URLs: []string{origin + "/"}}}
		if i := slices.IndexFunc(entries, is); i >= 0 {
			change = vault.Change{Old: &entries[i], New: new(entries[i].Clone())}
		}
		if edit(change.New); change.New.Password == "" {
			return saved, vault.ErrNotFound
		}
		if _, err = c.Vault.Write(ctx, []vault.Change{change}); !errors.Is(err, vault.ErrConflict) {
			return *change.New, err
		}
	}
	return saved, err
}
