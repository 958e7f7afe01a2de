package core

import (
	"errors"
	"net/url"
	"slices"
	"time"

	"github.com/chromedp/cdproto/cdp"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/tab"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

const (
	// armedFor leaves time for a CAPTCHA between the click and the request.
	armedFor = time.Minute
	// lateRequests is how long a page may go on sending after a swap, or after it has gone.
	lateRequests = 3 * time.Second
	// News of a click and the request that it causes reach us by different ways, in either order.
	armingDelay = 300 * time.Millisecond
	// usernameDelay is how long a password waits for a username that travels in a request of its own.
	usernameDelay = time.Second
	// repeatFor is how long a page may send the password to its endpoint again, and get a one-time code.
	repeatFor = 5 * time.Minute
	// sessionFor is how long a page may go on logging in by the Authorization header, or take to finish a sign-up.
	sessionFor = 12 * time.Hour
	// freshFor is how long fetched accounts are used before they are fetched again.
	freshFor = time.Minute
	// longest bounds a wait for a server.
	longest = 5 * time.Minute
	// keptFor is how long a submitted form that has ended can still be asked about.
	keptFor = time.Hour
)

// phase is where a filled form is in its life. docs/horcrux/browser-core.md lists the transitions.
type phase string

const (
	filled    phase = "filled"    // the form holds dummies, and no request is swapped
	armed     phase = "armed"     // the user has submitted it
	sent      phase = "sent"      // the password is on its way
	delivered phase = "answered"  // its response is over
	repeating phase = "repeating" // only the same request again is swapped
	ended     phase = "ended"     // the form has gone, and its dummies mean nothing
)

// setup is what never changes about a form. Its address names the form.
type setup struct {
	boundary.Form
	// session reaches the form's frame, and top is the main frame of its tab. A login from an earlier run has no tab.
	session chrome.Session
	tab     *tab.Tab
	top     cdp.FrameID
	origin  *url.URL
	site    string
	// via is the site that embeds the form, or that `horcrux login` was sent to.
	via   string
	login *swap.Engine
}

// form is all that decides what becomes of one form's dummies.
type form struct {
	*setup
	// after is the step before, if the login has several.
	after *setup
	phase phase
	// deadline ends the phase. Only a request that was paused before it is swapped.
	deadline time.Time
	repeat   repeat
	// removed says that the form has left its page, and closed that the page has gone too.
	removed, closed bool
	// hidden and leaving say that its tab is hidden, or has asked for another page.
	hidden, leaving bool
	// reloadable says that the next page is the answer to the login itself, which a reload sends again.
	reloadable bool
	// submittedAt is when the user last submitted the form, and passwordAt when the site last got the password.
	submittedAt, passwordAt time.Time

	accounts   []vault.Entry
	vaultError error
	lookedUpAt time.Time

	accountID    string
	username     boundary.Username
	usernameSent bool
	// learning is the ID of the account whose login is being learnt from this one, with no question.
	learning string
	// tries counts the requests with the password since the last click, and questions all that the page has caused.
	tries, questions int
	result           result
	// upgraded says that the login was known only by what an earlier release had stored.
	upgraded bool
	// typed is what the user has put into the box for the password that counts.
	typed   string
	typedAt time.Time
	// enrolment is zero unless the form takes a generated password.
	enrolment enrolment
}

// result is how a form's last submission stands.
type result struct {
	swap        boundary.Swap
	refusal     error
	foreignHost string
	traffic     bool
	outcome     boundary.Outcome
}

// repeat is the one request that is swapped again with no click.
type repeat struct {
	until    time.Time
	endpoint vault.Endpoint
	// inHeader widens the endpoint to its origin, for the Authorization header alone.
	inHeader bool
	// withUsername demands the dummy username too, so that the password goes with no other.
	withUsername bool
}

func (f *form) phaseAt(now time.Time) phase {
	switch {
	case f.phase == sent, f.phase == ended, now.Before(f.deadline):
		return f.phase
	case now.Before(f.repeat.until):
		return repeating
	case f.removed:
		return ended
	}
	return filled
}

func (f *form) forgettable(now time.Time) bool {
	// A form that was sent with no click of the user's may still have a typed password to save.
	unused := now.Sub(f.submittedAt) > keptFor && now.Sub(f.typedAt) > keptFor
	return f.phase == ended && f.closed && unused
}

// guarded reports whether the requests that hold the form's dummies must be paused.
func (f *form) guarded() bool {
	switch {
	case f.phase == ended, f.Username.Dummy+f.Password.Dummy+f.NewPassword.Dummy == "":
		return false
	case f.phase == filled && !f.enrols():
		return !f.hidden && (!f.leaving || !f.passwordAt.IsZero())
	}
	return true
}

func (t *turn) register(f form) {
	if f.after != nil {
		before := t.form(f.after)
		f.learning = before.learning
		if before.vaultError == nil && before.origin.String() == f.origin.String() {
			f.accounts, f.vaultError, f.lookedUpAt = before.accounts, nil, before.lookedUpAt
		}
		if f.CodeOnly {
			f.repeat, f.tries = before.repeat, before.tries
		}
		// The form behind an HTTP challenge may be another account's.
		if before.Challenge && !f.CodeOnly {
			f.after = nil
		}
	}
	t.forms = append(t.forms, f)
}

func (t *turn) note(f *form, news boundary.News) {
	switch n := news.(type) {
	case boundary.Needed:
		t.refresh(f)
	case boundary.Submitted:
		t.refresh(f)
		t.stay(f.top)
		f.arm(n.Username, t.now)
	case boundary.UsernameEdited:
		f.disarm()
	case boundary.Chosen:
		f.disarm()
		f.accountID, f.after = n.AccountID, nil
	case boundary.Hidden:
		if f.hidden = n.Is; !n.Is {
			t.do(reach{f.setup})
		}
	case boundary.Judged:
		f.result.outcome = n.Outcome
	case boundary.Vanished:
		f.expectNewPassword(n.Username, t.now)
	case boundary.Gone:
		// A page may take its form away at the click, and send only after a CAPTCHA.
		f.removed = true
	}
}

func (f *form) arm(username boundary.Username, now time.Time) {
	// One click is reported twice, and either report can come after the request that it caused.
	sameClick := f.phase == sent || f.phase == delivered
	switch {
	case f.phase == ended: // only the username still matters, to a password that the user has typed
	case sameClick:
		f.deadline = now.Add(lateRequests)
	default:
		// A WebSocket's frame is not held, so news of it can come before that of its click.
		dummyOutran := f.enrols() && errors.Is(f.result.refusal, swap.WebSocket)
		if isNew := f.phase != armed || now.Sub(f.submittedAt) > lateRequests; isNew && !dummyOutran {
			f.result = result{}
		}
		if !f.passwordAt.IsZero() {
			f.learning = ""
		}
		f.phase, f.deadline = armed, now.Add(armedFor)
	}
	f.username, f.submittedAt, f.tries = username, now, 0
	if f.phase == armed {
		f.expectNewPassword(username, now)
	}
}

func (f *form) disarm() {
	f.deadline, f.username, f.usernameSent = time.Time{}, boundary.Username{}, false
	if !f.enrols() {
		f.repeat = repeat{}
	}
}

func (f *form) loseDocument(event documentClosed, now time.Time) {
	if f.Frame != event.frame {
		return
	}
	f.deadline = sooner(f.deadline, now.Add(lateRequests))
	// A page keeps the dummies of a header, or of an unfinished sign-up, in its storage.
	if !f.reloadable && !f.repeat.inHeader && !f.awaitsNewPassword() {
		f.repeat.until = sooner(f.repeat.until, f.deadline)
	}
	f.removed, f.closed, f.reloadable = true, true, false
}

func (t *turn) stay(top cdp.FrameID) {
	t.eachForm(func(f *form) {
		if f.top == top && f.leaving && !f.closed {
			f.leaving = false
			t.do(reach{f.setup})
		}
	})
}

func sooner(a, b time.Time) time.Time {
	return slices.MinFunc([]time.Time{a, b}, time.Time.Compare)
}
