package visit

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"

	"horcrux/detect"
	"horcrux/internal/chrome"
	"horcrux/internal/page"
	"horcrux/internal/scan"
	"horcrux/internal/site"
)

// measure finds the login, submits dummies to it once, and keeps the traffic.
func (w *window) measure(ctx context.Context) error {
	form, err := w.findLogin(ctx)
	if err != nil {
		w.photograph(ctx)
		return err
	}
	w.note("find", form.frame.URL, explain(form.Score, form.Signals))
	w.result.Login = &scan.Login{URL: form.frame.URL, TwoStep: form.Password == nil, PasswordOnly: form.Username == nil}
	w.photograph(ctx)
	if form.Captcha {
		return end(scan.Captcha, form.frame.URL)
	}
	if err := w.commit(ctx); err != nil {
		return err
	}
	w.late = scan.SubmitTimeout
	defer w.keepCapture()
	if err := w.startRecording(ctx); err != nil {
		return err
	}
	if form.Password == nil {
		if form, err = w.passFirstStep(ctx, form); err != nil {
			return err
		}
	}
	if err := w.fillAndSubmit(ctx, form); err != nil {
		return err
	}
	if err := w.settle(ctx); err != nil {
		return err
	}
	return end(scan.NothingSent, "") // unless keepCapture finds otherwise
}

// startRecording widens interception to every request of every target.
func (w *window) startRecording(ctx context.Context) (err error) {
	var others []chrome.Session
	var front chrome.Session
	var everything fetch.EnableParams
	w.update(func() {
		w.recorder = &recorder{rules: w.Rules, awaited: map[network.RequestID]bool{}, ours: map[string]bool{site.KeyOf(w.site.URL): true}}
		others, front, everything = slices.Clone(w.intercepting), w.front().session, w.interception()
	})
	for _, session := range others {
		if session != front {
			chrome.Send(session, fetch.Enable, everything)
		}
	}
	_, err = chrome.Call(ctx, front, fetch.Enable, everything)
	return err
}

func (w *window) keepCapture() {
	w.update(func() {
		capture := w.recorder.capture
		capture.Requests = slices.Clone(capture.Requests)
		w.result.Capture, w.result.Dropped = &capture, w.recorder.dropped
		if w.recorder.sent && capture.Password != "" {
			w.result.End(scan.Submitted, "")
		}
	})
}

// passFirstStep submits the username, and returns the form that then asks for the password.
func (w *window) passFirstStep(ctx context.Context, first *login) (*login, error) {
	if err := w.fillAndSubmit(ctx, first); err != nil {
		return nil, err
	}
	seen, err := w.watch(ctx, lateLimit, func(v view) bool { return v.login() != nil && v.login().Password != nil })
	if err != nil {
		return nil, err
	}
	second := seen.login()
	switch {
	case second == nil || second.Password == nil:
		return nil, end(scan.SecondStepNotShown, seen.url())
	case isIdentityProvider(second.frame.URL, w.site.URL):
		return nil, end(scan.SSOOnly, second.frame.URL)
	case second.Captcha:
		return nil, end(scan.Captcha, second.frame.URL)
	}
	w.note("find", second.frame.URL, "the second step, "+explain(second.Score, second.Signals))
	w.update(func() { w.recorder.sent, w.recorder.submitted, w.recorder.navigated = false, false, false })
	return second, nil
}

func (w *window) fillAndSubmit(ctx context.Context, form *login) error {
	form, err := w.fillSteadily(ctx, form)
	if err != nil {
		return err
	}
	w.update(func() { w.recorder.submitted = true })
	if form == nil {
		w.note("submit", "", "the page went on by itself")
		return nil
	}
	return w.submit(ctx, form, cmp.Or(form.Password, form.Username))
}

// submit clicks the form's button once, or else presses Enter once.
func (w *window) submit(ctx context.Context, form *login, last *detect.Field) error {
	if form.Submit != nil {
		if button, err := form.frame.Element(ctx, form.Submit.Node); err == nil {
			err = button.Click(ctx)
			if errors.Is(err, page.ErrDisabled) {
				// Some forms validate only when a field is left, or after a pause.
				_ = page.Type(ctx, form.frame.Session, page.Tab)
				_, _ = w.await(ctx, validationDelay, func() bool { return false })
				err = button.Click(ctx)
			}
			// Any other error may have come after the click, and there must be no second one.
			if !errors.Is(err, page.ErrDisabled) {
				w.note("submit", form.Submit.Text, "a click on the form's button")
				return context.Cause(ctx)
			}
		}
	}
	w.note("submit", fieldName(last), "Enter, as there is no button to click")
	if field, err := form.frame.Element(ctx, last.Node); err == nil && field.Focus(ctx) == nil {
		_ = page.Type(ctx, form.frame.Session, page.Enter)
	}
	return context.Cause(ctx)
}

// settle waits for the submission's traffic, and no longer than it takes to know the answer.
func (w *window) settle(ctx context.Context) error {
	t := read(w, w.front)
	_, err := w.await(ctx, settleLimit, func() bool {
		// A page that has submitted its form has had its say.
		return len(w.recorder.awaited) == 0 && (w.recorder.answered() || w.recorder.navigated && !t.loading)
	})
	if err == nil {
		_, err = w.await(ctx, aftermath, func() bool { return false })
	}
	return err
}
