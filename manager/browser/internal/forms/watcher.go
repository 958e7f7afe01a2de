// Package forms is the untrusted part of Horcrux in the browser. It reads pages,
// which are hostile, and fills their forms. It only ever holds dummies.
package forms

import (
	"context"
	_ "embed"
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/chromedp/cdproto/cdp"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/detect"
	"horcrux/internal/chrome"
	"horcrux/internal/page"
	"horcrux/manager/browser/internal/boundary"
)

const (
	worldName   = "horcrux"
	bindingName = "horcruxNotify"

	// A page decides how often it changes and how many forms it has.
	scanInterval = 200 * time.Millisecond
	scanLimit    = 20 * time.Second
	maxForms     = 32
	// maxTracked ends the round with a page that makes its form anew each time that it is filled.
	maxTracked = 200
)

//go:embed watch.js
var watchScript string

// Watcher fills the forms of one browser.
type Watcher struct {
	ctx  context.Context
	core boundary.Core
	// driving says that Login is at work, and nothing else is to be filled.
	driving atomic.Bool

	mu      sync.Mutex
	targets []*target
	lastID  int
	// firstSteps holds, by tab, the form that took a username and no password.
	firstSteps map[cdp.FrameID]*form
}

// target is a tab, or a frame in a process of its own. The watcher's lock guards it.
type target struct {
	session chrome.Session
	top     cdp.FrameID
	worlds  map[cdp.FrameID]world
	forms   map[int]*form
	// tracked counts the forms since the last navigation.
	tracked int
	loading bool
	// scanning says that a scan is under way, and stale that another must follow.
	scanning, stale bool
}

// world is the script's place in one document.
type world struct {
	id     runtime.ExecutionContextID
	unique string
}

// message is what the script reports.
type message struct {
	Event       string
	ID          int
	OwnUsername bool
}

// New returns a watcher that works until ctx ends.
func New(ctx context.Context, core boundary.Core) *Watcher {
	return &Watcher{ctx: ctx, core: core, firstSteps: map[cdp.FrameID]*form{}}
}

func (w *Watcher) locked(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
}

func on[E any](w *Watcher, t *target, event cdp.Event[E], handle func(E)) {
	chrome.On(t.session, event, func(payload E) { w.locked(func() { handle(payload) }) })
}

// Watch puts the script into each document of a tab or frame. top is its tab's main frame.
func (w *Watcher) Watch(session chrome.Session, top cdp.FrameID) {
	t := &target{session: session, top: top, worlds: map[cdp.FrameID]world{}, forms: map[int]*form{}}
	w.locked(func() { w.targets = append(w.targets, t) })
	on(w, t, runtime.ExecutionContextCreated, func(event runtime.EventExecutionContextCreated) {
		var about struct{ FrameID cdp.FrameID }
		if event.Context.Name == worldName && json.Unmarshal(event.Context.AuxData, &about) == nil {
			t.worlds[about.FrameID] = world{event.Context.ID, event.Context.UniqueID}
		}
	})
	on(w, t, runtime.ExecutionContextDestroyed, func(event runtime.EventExecutionContextDestroyed) {
		maps.DeleteFunc(t.worlds, func(_ cdp.FrameID, in world) bool { return in.unique == event.ExecutionContextUniqueID })
		maps.DeleteFunc(t.forms, func(_ int, f *form) bool { return f.world.unique == event.ExecutionContextUniqueID })
	})
	on(w, t, runtime.ExecutionContextsCleared, func(runtime.EventExecutionContextsCleared) {
		clear(t.worlds)
		clear(t.forms)
		t.tracked = 0
	})
	on(w, t, cdppage.FrameStartedLoading, func(event cdppage.EventFrameStartedLoading) { t.loading = t.loading || event.FrameID == top })
	on(w, t, cdppage.FrameStoppedLoading, func(event cdppage.EventFrameStoppedLoading) { t.loading = t.loading && event.FrameID != top })
	on(w, t, runtime.BindingCalled, func(event runtime.EventBindingCalled) {
		var m message
		if event.Name == bindingName && json.Unmarshal([]byte(event.Payload), &m) == nil {
			w.receive(t, m)
		}
	})
	chrome.Inject(session, worldName, bindingName, watchScript)
}

// Forget drops a tab or frame that has closed.
func (w *Watcher) Forget(session chrome.Session) {
	w.locked(func() {
		w.targets = slices.DeleteFunc(w.targets, func(t *target) bool { return t.session == session })
		maps.DeleteFunc(w.firstSteps, func(_ cdp.FrameID, f *form) bool { return f.target.session == session })
	})
}

// receive is called with the lock held.
func (w *Watcher) receive(t *target, m message) {
	f := t.forms[m.ID]
	switch {
	case m.Event == "changed":
		w.scanSoon(t)
	case f == nil:
	case m.Event == "gone":
		w.retire(f)
	case m.Event == "fill":
		w.exclusively(f, func() { _ = w.fill(w.ctx, f, true) })
	case f.ticket == nil || w.driving.Load():
	case m.Event == "help":
		ticket := f.ticket
		w.exclusively(f, func() { ticket.Explain(w.ctx, nil) })
	default:
		w.arm(f, m.OwnUsername)
		if ticket := f.ticket; m.Event == "submit" && !f.firstStep() {
			w.exclusively(f, func() {
				if _, err := ticket.Settle(w.ctx); err != nil && w.ctx.Err() == nil {
					ticket.Explain(w.ctx, err)
				}
			})
		}
	}
}

// exclusively runs do in the background, unless the form is in the middle of such a thing.
func (w *Watcher) exclusively(f *form, do func()) {
	if f.busy.CompareAndSwap(false, true) {
		go func() {
			defer f.busy.Store(false)
			do()
		}()
	}
}

// scanSoon is called with the lock held.
func (w *Watcher) scanSoon(t *target) {
	if t.stale = true; t.scanning || w.driving.Load() {
		return
	}
	t.scanning = true
	go func() {
		for again := true; again; {
			w.locked(func() { t.stale = false })
			w.scan(t)
			time.Sleep(scanInterval)
			w.locked(func() { again = t.stale && w.ctx.Err() == nil; t.scanning = again })
		}
	}()
}

// view is one visible frame at one moment.
type view struct {
	target *target
	world  world
	frame  *page.Frame
	detect.Page
}

// look returns nothing of a target that is closing or between documents.
func (w *Watcher) look(ctx context.Context, t *target) (views []view) {
	ctx, cancel := context.WithTimeout(ctx, scanLimit)
	defer cancel()
	var worlds map[cdp.FrameID]world
	w.locked(func() { worlds = maps.Clone(t.worlds) })
	frames, _ := page.Snapshot(ctx, t.session)
	for _, frame := range frames {
		if in, ok := worlds[frame.ID]; ok && !frame.Hidden {
			views = append(views, view{t, in, frame, detect.Read(frame.Document, frame.URL)})
		}
	}
	return views
}

func (w *Watcher) scan(t *target) {
	for _, v := range w.look(w.ctx, t) {
		for _, found := range v.Forms {
			if found.Hidden || !isLogin(found) && found.NewPassword == nil || w.driving.Load() {
				continue
			}
			if f := w.track(v, found); f != nil {
				go w.offer(f)
			}
		}
	}
}

func isLogin(f detect.Form) bool {
	return f.Kind == detect.Login && (f.Username != nil || f.Password != nil)
}
