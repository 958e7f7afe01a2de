package forms

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"horcrux/detect"
	"horcrux/internal/chrome"
	"horcrux/internal/page"
	"horcrux/internal/wait"
	"horcrux/manager/browser/internal/boundary"
)

const (
	secondStepWait = 10 * time.Second
	// Some forms enable their button only when a field is left, or after a pause.
	validationDelay = 600 * time.Millisecond
	// aftermath lets a page store its session and move on, once the login has been answered.
	aftermath = 400 * time.Millisecond
)

// ErrIncomplete means that the form is filled, but needs something that only the user can give.
var ErrIncomplete = errors.New("the form needs more than a username and a password")

var (
	errUntypable    = errors.New("cannot type into the form")
	errCaptcha      = fmt.Errorf("%w: it has a CAPTCHA", ErrIncomplete)
	errNoSecondStep = errors.New("the site took the username but asked for no password")
)

// Login opens url in a tab, finds the login, fills and submits it, and describes
// the swap. account may be empty. If it fails, explain tells the user more.
func (w *Watcher) Login(ctx context.Context, tab chrome.Session, url, account string) (swapped string, explain func(), err error) {
	d := &drive{Watcher: w, tab: tab, tried: map[string]bool{}}
	w.driving.Store(true)
	w.locked(func() { d.others = slices.Clone(w.targets) })
	defer w.locked(func() {
		w.driving.Store(false)
		for _, t := range w.targets {
			if t.stale {
				w.scanSoon(t)
			}
		}
	})
	explain = func() {}
	if err := d.search(ctx, url); err != nil {
		return "", explain, err
	}
	about := boundary.Form{Asked: url, Account: account}
	ticket, first, err := d.submit(ctx, about)
	if errors.Is(err, errUntypable) && d.watch(ctx, lateLimit, d.found) {
		ticket, first, err = d.submit(ctx, about) // the page has drawn its form anew
	}
	if err == nil && first {
		if d.watch(ctx, secondStepWait, func() bool { _, f := d.login(); return f != nil && f.Password != nil }) {
			ticket, _, err = d.submit(ctx, about)
		} else {
			err = errNoSecondStep
		}
	}
	if err == nil {
		swapped, err = ticket.Settle(ctx)
	} else if errors.Is(err, errNoSecondStep) {
		err = cmp.Or(ticket.Refusal(), err)
	} else {
		return "", explain, err
	}
	if err != nil {
		return "", func() { ticket.Explain(w.ctx, err) }, err
	}
	for range 3 {
		if wait.For(ctx, aftermath); !d.awaitLoad(ctx) {
			break
		}
	}
	return swapped, explain, nil
}

// submit fills the login in view with real key presses, as the scanner does, and submits it once.
func (d *drive) submit(ctx context.Context, about boundary.Form) (ticket boundary.Ticket, firstStep bool, err error) {
	in, found := d.login()
	f := d.track(in, *found)
	if f == nil {
		return nil, false, ErrNoLogin
	}
	ticket, dummies, err := d.register(ctx, f, about)
	if err == nil {
		err = ticket.Ready(ctx)
	}
	if err != nil {
		return nil, false, err
	}
	if f.Captcha {
		// The dummies go in all the same, for the user to submit.
		if err = d.adopt(ctx, f); err == nil {
			_, err = f.call(ctx, "fill", dummies, true)
		}
		return nil, false, cmp.Or(err, errCaptcha)
	}
	var last page.Element
	ownUsername := false
	for i, field := range []*detect.Field{f.Username, f.Password} {
		if field == nil {
			continue
		}
		// A username that cannot be typed is one that the site has filled in and locked.
		if last, err = enter(ctx, in.frame, field, dummies[i]); err != nil && (i == 1 || f.firstStep()) {
			return nil, false, fmt.Errorf("%w: %w", errUntypable, err)
		}
		if value, _ := last.Value(ctx); i == 0 && value != "" && !strings.EqualFold(value, dummies[0]) && f.Username.Wants == detect.AnyText {
			ownUsername = true
		}
	}
	if d.adopt(ctx, f) == nil {
		_, _ = f.call(ctx, "fill", dummies, true)
	}
	if last.FocusMissing(ctx) {
		return nil, false, ErrIncomplete
	}
	d.locked(func() { d.arm(f, ownUsername) })
	press(ctx, in.frame, f.Submit, last)
	return ticket, f.firstStep(), ctx.Err()
}

func enter(ctx context.Context, frame *page.Frame, field *detect.Field, text string) (page.Element, error) {
	element, err := frame.Element(ctx, field.Node)
	// A script that starts late may move the focus or reset the form, so there is a second try.
	for try := 0; err == nil && try < 2; try++ {
		if value, _ := element.Value(ctx); value == text {
			break
		}
		if err = element.Focus(ctx); errors.Is(err, page.ErrNoFocus) && element.Click(ctx) == nil {
			err = element.Focus(ctx)
		}
		// A modal dialog, such as a newsletter's, keeps the focus to itself.
		if errors.Is(err, page.ErrNoFocus) && page.Type(ctx, frame.Session, page.Escape) == nil {
			err = element.Focus(ctx)
		}
		if err == nil {
			err = page.Type(ctx, frame.Session, text)
		}
	}
	return element, err
}

// press clicks the form's button once, or else presses Enter once. Whether that worked shows in the traffic.
func press(ctx context.Context, frame *page.Frame, submit *detect.Element, last page.Element) {
	if submit != nil {
		if button, err := frame.Element(ctx, submit.Node); err == nil {
			if !errors.Is(button.Click(ctx), page.ErrDisabled) {
				return
			}
			_ = page.Type(ctx, frame.Session, page.Tab)
			if wait.For(ctx, validationDelay); !errors.Is(button.Click(ctx), page.ErrDisabled) {
				return
			}
		}
	}
	if last.Focus(ctx) == nil {
		_ = page.Type(ctx, frame.Session, page.Enter)
	}
}
