// Package login is the one driver that finds a login from a page, gets past
// what is in the way, types, submits and follows the login's steps. The scanner
// and `horcrux login` both run it, and differ only by Options and a Filler. It
// handles only the text that its caller gives it.
//
// A caller makes a Driver, tells it of each tab with Watch, and then
// calls Open, Find and LogIn, one at a time.
package login

import (
	"context"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/target"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/tab"
	"horcrux/internal/wait"
)

// Options are all the ways in which one caller's search differs from another's. Only Timeout is required.
type Options struct {
	// Timeout is about how long the caller will wait. No page's loading gets more than a share of it.
	Timeout time.Duration
	// StepLimit is the wait for a login's next step, if that is to be longer than for any late form.
	StepLimit time.Duration
	// Slowdown multiplies every other wait, for a machine that is short of CPU time. Zero counts as one.
	Slowdown int
	// MaxElements ends the work at a larger document.
	MaxElements int
	// Insist searches on from a first page that answers with a refusal.
	Insist bool
	// AcceptOwnUsername submits a form whose page locks or replaces the username.
	AcceptOwnUsername bool

	// Forbid returns why a page must not be asked for or filled in, or nil.
	Forbid func(url string) *Stop
	// DialFailure returns why a proxy could not reach a URL's host, or nil.
	DialFailure func(url string) *Stop
	// Note is told of each thing done or seen. The action is a verb, such as "open" or "click".
	Note func(action, target, why string)
	// Saw is given each view on which the driver decides what to do next.
	Saw func(View)
	// Limited is told at once of a 429 for a page, or for a request that the driver has set off. It must not block.
	Limited func(tab.Request)
}

// Driver works in one tab and the pop-ups that its clicks open.
type Driver struct {
	Options
	// waitedOut is a document that never went quiet, and is not waited for again.
	waitedOut documentID
	// scrolling has Look scroll through a document that does not show enough. scrolls counts how often.
	scrolling bool
	scrolls   map[documentID]int
	// pressed holds the keys of the obstacles that were pressed.
	pressed map[string]bool
	// passed holds the identities of the steps that were submitted.
	passed []string

	// state guards the rest, and the tabs.
	state wait.State
	// tabs holds the first tab, and after it the pop-up that a click opened, if any.
	tabs        []*drivenTab
	popupWanted bool
	unwatch     []func()
	// clicked is the last control that the search has pressed.
	clicked pressedLead
	// loginSite is where the login that Find returned is, as a site.Key.
	loginSite string
}

// New returns a driver with no tab yet. The caller must call Close.
func New(options Options) *Driver {
	allow := func(string) *Stop { return nil }
	if options.Forbid == nil {
		options.Forbid = allow
	}
	if options.DialFailure == nil {
		options.DialFailure = allow
	}
	if options.Note == nil {
		options.Note = func(_, _, _ string) {}
	}
	if options.Saw == nil {
		options.Saw = func(View) {}
	}
	if options.Limited == nil {
		options.Limited = func(tab.Request) {}
	}
	return &Driver{Options: options, pressed: map[string]bool{}, scrolls: map[documentID]int{}}
}

// Watch takes on a tab, and does not block. It declines a pop-up that the driver did not ask for.
func (d *Driver) Watch(model *tab.Tab) (taken bool) {
	d.state.Update(func() {
		if taken = len(d.tabs) == 0 || d.popupWanted; !taken {
			return
		}
		if d.popupWanted {
			model.ExpectPage()
		}
		t := &drivenTab{Tab: model}
		d.tabs, d.popupWanted = append(d.tabs, t), false
		unsubscribe := model.Subscribe(func(event tab.Event) { d.state.Update(func() { d.notice(t, event) }) })
		d.unwatch = append(d.unwatch, unsubscribe, model.WatchRequests())
	})
	return taken
}

// Close stops following the tabs, and leaves them as they are.
func (d *Driver) Close() {
	d.state.Update(func() {
		for _, stop := range d.unwatch {
			stop()
		}
		d.unwatch = nil
	})
}

// Refuse records why the caller has stopped the navigation of a tab's main frame.
func (d *Driver) Refuse(top cdp.FrameID, url string, why *Stop) {
	d.state.Update(func() {
		if t := d.tabOf(top); t != nil {
			t.refused = navigation{request: t.navigation().request, url: url, refusal: why}
		}
	})
}

func (d *Driver) slowed(limit time.Duration) time.Duration {
	return limit * time.Duration(max(1, d.Slowdown))
}

// sharedPatience keeps a limit to a share of the caller's time, even once it is slowed.
func (d *Driver) sharedPatience(limit time.Duration) time.Duration {
	return min(limit, d.Timeout/4/d.slowed(1))
}

func (d *Driver) appPatience() time.Duration { return d.sharedPatience(appLimit) }

// Front returns the tab that a person would be looking at.
func (d *Driver) Front() chrome.Session { return wait.Read(&d.state, d.front).Session }

// front and tabOf need the lock.
func (d *Driver) front() *drivenTab { return d.tabs[len(d.tabs)-1] }

func (d *Driver) tabOf(top cdp.FrameID) *drivenTab {
	for _, t := range d.tabs {
		if t.ID == top {
			return t
		}
	}
	return nil
}

func (d *Driver) closePopups() {
	d.state.Update(func() {
		for _, popup := range d.tabs[1:] {
			chrome.Send(popup.Session.Attached(""), target.CloseTarget, target.CloseTargetParams{TargetID: target.ID(popup.ID)})
		}
		d.tabs = d.tabs[:1]
	})
}

// withPopup runs a click and its sequel, during which a new tab comes to the front.
func (d *Driver) withPopup(ctx context.Context, do func(context.Context) error) error {
	d.state.Update(func() { d.popupWanted = true })
	defer d.state.Update(func() { d.popupWanted = false })
	return do(ctx)
}
