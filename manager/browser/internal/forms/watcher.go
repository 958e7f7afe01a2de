// Package forms is the untrusted part of Horcrux in the browser. It reads pages, which are hostile, fills their forms,
// and tells the user what came of them. It holds dummies, and nothing real but what it is about to put into a page.
//
// One goroutine owns each tab (owner.go), and gives each event to the pure machine of the form that it concerns
// (machine.go). Whatever takes time is a job, whose result is the next event. docs/horcrux/browser-forms.md draws it.
package forms

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/login"
	"horcrux/internal/browser/tab"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/swap"
)

// Config is a watcher's surroundings.
type Config struct {
	Core boundary.Core
	User *dialog.User
	// Rules may be nil.
	Rules *swap.Rules
	// Patience is how long a submission may take to send its dummy.
	Patience time.Duration
	// Moved, if not nil, is told of each form's new state, once its page shows that.
	Moved func(url string, to State)
}

// Watcher fills the forms of one browser.
type Watcher struct {
	Config
	// Note, if set before Login, is told of each thing that the login driver does.
	Note func(action, target, why string)

	ctx context.Context
	// driver is set while Login is at work, and nothing else is to be filled.
	driver atomic.Pointer[login.Driver]
	lastID atomic.Int64
	// tabs holds each *watchedTab as a key.
	tabs sync.Map
}

// watchedTab is what any goroutine may use of a tab.
type watchedTab struct {
	*Watcher
	tab   *tab.Tab
	world *tab.World
	// inbox leads to the tab's owner, which waits for nothing else. done is closed once that has ended.
	inbox chan any
	done  chan struct{}
	// since is when the tab's latest submission or search began.
	since atomic.Pointer[time.Time]
}

// New returns a watcher that works until ctx ends.
func New(ctx context.Context, config Config) *Watcher {
	return &Watcher{Config: config, ctx: ctx}
}

// Watch takes on a tab that has not run yet.
func (w *Watcher) Watch(in *tab.Tab) {
	t := &watchedTab{Watcher: w, tab: in, inbox: make(chan any, 64), done: make(chan struct{})}
	t.since.Store(new(time.Now()))
	t.world = &tab.World{Name: "horcrux", Binding: "horcruxNotify", Script: script(), Receive: t.receive}
	in.Inject(t.world)
	in.Subscribe(func(event tab.Event) {
		switch event.(type) {
		case tab.Navigated, tab.Gone, tab.Closed:
			t.post(event)
		}
	})
	if driver := w.driver.Load(); driver != nil {
		driver.Watch(in)
	}
	w.tabs.Store(t, nil)
	go func() {
		newOwner(t).run()
		close(t.done)
		w.tabs.Delete(t)
	}()
}

// Refresh looks anew at each form once the vault is locked, or at those that were waiting for it once it is not.
func (w *Watcher) Refresh(locked bool) { w.broadcast(vaultChanged{unlocked: !locked}) }

func (w *Watcher) driving() bool { return w.driver.Load() != nil }

func (w *Watcher) broadcast(event any) {
	for t := range w.tabs.Range {
		t.(*watchedTab).post(event)
	}
}

// tabOf returns the tab that a session reaches, or nil.
func (w *Watcher) tabOf(session chrome.Session) *watchedTab {
	for key := range w.tabs.Range {
		if t := key.(*watchedTab); slices.Contains(t.tab.Sessions(), session) {
			return t
		}
	}
	return nil
}

func (t *watchedTab) post(event any) {
	select {
	case t.inbox <- event:
	case <-t.done:
	}
}
