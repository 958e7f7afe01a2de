package visit

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"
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
	defer w.keepCapture()
	if err := w.startRecording(ctx); err != nil {
		return err
	}
	if err := w.driver.LogIn(ctx, form, w); err != nil {
		return err
	}
	if err := w.settle(ctx); err != nil {
		return err
	}
	if w.cutShort != nil && !wait.Read(&w.state, w.recorder.answered) && w.cutShort(ctx) {
		w.state.Update(func() { w.recorder.void = true })
		return end(scan.FieldNotTypeable, "a field lost part of its text")
	}
	return end(scan.NothingSent, "") // unless keepCapture finds otherwise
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
func (w *window) startRecording(ctx context.Context) error {
	front := w.driver.Front()
	var everything fetch.EnableParams
	w.state.Update(func() {
		w.recorder = &recorder{rules: w.Rules, awaited: map[network.RequestID]bool{}, ours: map[string]bool{site.KeyOf(w.site.URL): true}}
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

func (w *window) keepCapture() {
	w.state.Update(func() {
		capture := w.recorder.capture
		capture.Requests = slices.Clone(capture.Requests)
		w.result.Capture, w.result.Dropped = &capture, w.recorder.dropped
		if w.recorder.sent && w.recorder.submitted && !w.recorder.void && capture.Password != "" {
			w.result.End(scan.Submitted, "")
		}
	})
}

// Texts makes the dummies that a step needs, and tells the recorder of them and of the form.
func (w *window) Texts(_ context.Context, form *login.Form) (texts login.Texts, err error) {
	if err := w.mayFill(form); err != nil {
		return texts, err
	}
	w.state.Update(func() {
		r, c := w.recorder, &w.recorder.capture
		if r.submitted { // that was an earlier step
			r.sent, r.submitted, r.navigated = false, false, false
		}
		c.Page, c.Charset, c.Action, c.HasAction = form.Frame.URL, form.Frame.FormCharset(cmp.Or(form.Password, form.Username)), form.Action, form.HasAction
		r.ours[site.KeyOf(c.Page)] = true
		r.ours[site.KeyOf(cmp.Or(form.Action, c.Page))] = true
		// A later step may ask for another kind of name, such as an email address after a workspace. The last is judged.
		if box := form.Username; box != nil && !form.UsernameKept && (c.Username == "" || box.Wants != detect.AnyText && box.Wants != r.usernameFormat) {
			c.Username, r.usernameFormat, r.usernameHome = dummy.Username(dummy.ShapeOf(box)), box.Wants, false
		}
		if form.Password != nil {
			c.Password = cmp.Or(c.Password, dummy.Password(dummy.ShapeOf(form.Password)))
		}
		texts = login.Texts{Username: c.Username, Password: c.Password, Sent: func(emptied bool) bool {
			return wait.Read(&w.state, func() bool { return r.navigated || emptied && r.passwordLeft })
		}}
	})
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
	w.state.Update(func() { w.recorder.submitted = true })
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
func (w *window) settle(ctx context.Context) error {
	left := w.slowed(settleLimit)
	for known := false; !known && left > 0 && ctx.Err() == nil; left -= settleSlice {
		known, _ = w.state.Await(ctx, settleSlice, func() bool {
			return len(w.recorder.awaited) == 0 && (w.recorder.answered() || w.recorder.navigated)
		})
		// The time that a starved page takes to answer is not time in which it sent nothing.
		if !wait.Read(&w.state, func() bool { return w.recorder.sent }) {
			_, _ = chrome.Call(ctx, w.driver.Front(), runtime.Evaluate, runtime.EvaluateParams{Expression: "0"})
		}
	}
	// A page that has submitted its form has had its say once that is over.
	if !wait.Read(&w.state, w.recorder.answered) {
		w.driver.AwaitLoad(ctx, left)
	}
	wait.For(ctx, w.slowed(aftermath))
	return context.Cause(ctx)
}
