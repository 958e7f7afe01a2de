package visit

import (
	"cmp"
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/detect"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/dummy"
	"horcrux/internal/browser/login"
	"horcrux/internal/browser/page"
	"horcrux/internal/site"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
)

// submit gives dummies to the login, and keeps the traffic.
func (w *window) submit(ctx context.Context, form *login.Form) error {
	if err := w.mayFill(form); err != nil {
		return err
	}
	if err := w.commit(ctx); err != nil {
		return err
	}
	w.late = scan.SubmitTimeout
	first := newRecorder(w.Rules, site.KeyOf(w.site.URL))
	first.cannotCompare = w.takesOneSubmission
	defer w.keepCapture(first)
	if err := w.startRecording(ctx, first); err != nil {
		return err
	}
	if err := w.driver.LogIn(ctx, form, w); err != nil {
		return err
	}
	if err := w.settle(ctx); err != nil {
		return err
	}
	if w.cutShort != nil && !wait.Read(&w.state, first.answered) && w.cutShort(ctx) {
		w.state.Update(func() { first.void = true })
		return end(scan.FieldNotTypeable, "a field lost part of its text")
	}
	w.investigate(ctx)
	// Both stand unless keepCapture finds that the login was sent.
	if wait.Read(&w.state, first.mayBeWaiting) {
		return end(scan.NothingSent, "the login may have needed a request that was held back")
	}
	return end(scan.NothingSent, "")
}

// mayFill returns why a step must be left alone, or nil once its destination is this visit's alone.
func (w *window) mayFill(form *login.Form) error {
	if form.Captcha {
		return end(scan.Captcha, form.Frame.URL)
	}
	if err := w.enter(cmp.Or(form.Action, form.Frame.URL)); err != nil {
		return err
	}
	refusal := w.optOut(form.Action)
	if refusal == nil {
		return nil
	}
	// A site that opens its login page and closes only the form's target can be judged without sending anything there.
	page, _ := w.knownWishes(form.Frame.URL)
	if target, _ := w.knownWishes(form.Action); target != page || form.Password == nil {
		return refusal
	}
	w.state.Update(func() { w.targetClosed = true })
	return nil
}

// startRecording widens interception to every request of every target.
func (w *window) startRecording(ctx context.Context, first *recorder) error {
	front := w.driver.Front()
	var everything fetch.EnableParams
	w.state.Update(func() {
		w.recorder, w.delivered = first, scan.NotDelivered
		everything = w.interception()
		for _, session := range w.intercepting {
			if session != front {
				chrome.Send(session, fetch.Enable, everything)
			}
		}
	})
	_, err := chrome.Call(ctx, front, fetch.Enable, everything)
	return err
}

func (w *window) keepCapture(first *recorder) {
	sent := w.loginWasSent(first)
	w.state.Update(func() {
		w.recorder.over = true // so that nothing goes after the result has said what did
		capture := first.capture
		capture.Requests = slices.Clone(capture.Requests)
		w.result.Capture, w.result.Dropped, w.result.PasswordDelivered = &capture, first.dropped, w.delivered
		if sent && first.submitted && !first.void {
			w.result.End(scan.Submitted, "")
		}
	})
}

// Texts makes the dummies that a step needs, and tells the recorder of them and of the form.
func (w *window) Texts(ctx context.Context, form *login.Form) (texts login.Texts, err error) {
	if err := w.mayFill(form); err != nil {
		return texts, err
	}
	w.lastStep = form
	w.state.Update(func() {
		r, c := w.recorder, &w.recorder.capture
		r.submitted, r.navigated, r.active = false, false, nil // those were an earlier step's
		c.Page, c.Charset, c.Action, c.HasAction = form.Frame.URL, form.Frame.FormCharset(cmp.Or(form.Password, form.Username)), form.Action, form.HasAction
		for _, party := range []string{c.Page, cmp.Or(form.Action, c.Page)} {
			r.ours[site.KeyOf(party)] = true
			w.been.add(party)
		}
		// A later step may ask for another kind of name, such as an email address after a workspace. The last is judged.
		if box := form.Username; box != nil && !form.UsernameKept && (c.Username == "" || box.Wants != detect.AnyText && box.Wants != r.usernameFormat) {
			c.Username, r.usernameFormat, r.usernameHome = dummy.Username(dummy.ShapeOf(box)), box.Wants, false
		}
		if form.Password != nil {
			c.Password = cmp.Or(c.Password, dummy.Password(dummy.ShapeOf(form.Password)))
			r.highStakes = !form.OnlyLogsIn || dummy.CouldBeSomebodys(c.Username)
			r.asksForBoth = form.Username != nil && !form.UsernameKept
		}
		texts = login.Texts{Username: c.Username, Password: c.Password, Sent: func(emptied bool) bool {
			return wait.Read(&w.state, func() bool { return r.navigated || emptied && r.passwordLeft })
		}}
	})
	texts.BeforePassword = func() { w.seal(ctx, form) }
	return texts, nil
}

// Submitting makes up what else the form requires, and tells the recorder that the submission begins.
func (w *window) Submitting(ctx context.Context, form *login.Form, typed login.Typed) error {
	if typed.EmptyBox && !typed.Sent {
		return end(scan.FieldNotTypeable, "the box before the password was not recognised")
	}
	w.cutShort = typed.CutShort
	if typed.Missing && !typed.Sent {
		w.answerMissing(ctx, form)
	}
	if form.Terms != nil && !typed.Sent {
		w.acceptTerms(ctx, form)
	}
	if len(w.recorder.earlier) > 0 {
		w.steady(ctx, form)
	}
	w.state.Update(func() { w.recorder.submitted, w.recorder.stirred = true, time.Now() })
	return nil
}

// acceptTerms is the scanner's alone. The driver also logs in for a person, who must agree for themselves.
func (w *window) acceptTerms(ctx context.Context, form *login.Form) {
	if box, err := form.Frame.Element(ctx, form.Terms.Node); err == nil && !box.Ticked(ctx) && box.Follow(ctx) == nil {
		w.note("answer", form.Terms.Text, "a box that the login asks to have ticked")
	}
}

// answerMissing fills in the further required field, which has the focus.
func (w *window) answerMissing(ctx context.Context, form *login.Form) {
	if neighbour, _ := form.Frame.Element(ctx, cmp.Or(form.Password, form.Username).Node); neighbour.ChooseMissing(ctx) {
		w.note("answer", "a required list", "its first choice, as for a role or a branch")
		return
	}
	w.note("type", "a further required field", "random digits, as for a company code")
	_ = page.Type(ctx, form.Frame.Session, strconv.Itoa(100_000+rand.IntN(900_000)))
}

// settle waits for the submission's traffic, and no longer than it takes to know the answer.
// Only time in which the page has nothing under way counts towards the limit.
func (w *window) settle(ctx context.Context) error {
	r := w.recorder
	left, deadline := w.slowed(settleLimit), time.Now().Add(w.slowed(settleLimit)+min(w.slowed(underWayLimit), w.Settings.Timeout/4))
	for left > 0 && time.Now().Before(deadline) {
		known, err := w.state.Await(ctx, settleSlice, func() bool {
			return r.done() && !w.anyUnderWay(func(f flight) bool { return f.withPassword }) || r.hasRepeated() && !w.busy()
		})
		if known || err != nil {
			break
		}
		left -= settleSlice
		if wait.Read(&w.state, func() bool { return w.busy() && !r.done() }) {
			left = w.slowed(settleLimit)
		}
		// The time that a starved page takes to answer is not time in which it sent nothing.
		if !wait.Read(&w.state, func() bool { return r.passwordLeft || r.navigated }) {
			_, _ = chrome.Call(ctx, w.driver.Front(), runtime.Evaluate, runtime.EvaluateParams{Expression: "0"})
		}
	}
	// A page that has submitted its form has had its say once that is over.
	if !wait.Read(&w.state, r.answered) {
		w.driver.AwaitLoad(ctx, left)
	}
	wait.For(ctx, w.slowed(aftermath))
	return context.Cause(ctx)
}

// busy reports a request that the page may be waiting for, whether it is held or on its way. It needs the lock.
func (w *window) busy() bool { return w.recorder.held > 0 || w.anyUnderWay(flight.isAwaited) }

func (f flight) isAwaited() bool { return f.awaited }

func (w *window) anyUnderWay(is func(flight) bool) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(w.underWay)), is)
}
