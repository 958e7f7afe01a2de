package visit

import (
	"context"
	"errors"
	"net"
	"strings"

	"horcrux/internal/browser/login"
	"horcrux/internal/browser/tab"
	"horcrux/internal/site"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
)

// driverOptions puts the scanner's limits and records around the search.
func (w *window) driverOptions() login.Options {
	return login.Options{
		Timeout: w.Settings.Timeout, Slowdown: w.Slowdown, MaxElements: maxElements,
		Forbid:      w.permission,
		DialFailure: func(url string) *login.Stop { return dialFailure(w.passage, url) },
		Note:        w.note,
		Saw:         w.saw,
		Limited:     func(request tab.Request) { w.abort(rateLimit{request}) },
	}
}

// measure finds the login, and submits to it.
func (w *window) measure(ctx context.Context) error {
	form, err := w.find(ctx)
	w.result.Screenshot = w.photograph(ctx)
	if err != nil {
		return w.notTheListedSite(err)
	}
	if refusal := w.permissionAfterAll(ctx, form.Frame.URL); refusal != nil {
		return refusal
	}
	w.result.Login = &scan.Login{
		URL: form.Frame.URL, TwoStep: form.Password == nil, PasswordOnly: form.Username == nil,
		Owner: w.ownerOf(form.Frame.URL), FoundBy: scan.Route(form.FoundBy),
	}
	w.state.Update(func() { w.bound = true })
	if err := context.Cause(ctx); err != nil {
		return err
	}
	if shared, err := w.shareResult(ctx); shared || err != nil {
		return err
	}
	promisedLink := w.lastView.LinkSent()
	err = w.submit(ctx, form)
	if causeOf(err) == login.NoNextStep && w.lastView.LinkSent() && !promisedLink {
		err = end(scan.MagicLinkOnly, "the page says that the first step has sent a link or a code")
	}
	if w.result.Capture != nil {
		w.result.LastScreenshot = w.photograph(ctx)
	}
	return w.notTheListedSite(err)
}

func (w *window) find(ctx context.Context) (*login.Form, error) {
	form, err := w.driver.Find(ctx, func() {
		w.keepLanding()
		w.late = scan.SearchTimeout
	})
	if w.late == scan.LoadTimeout {
		w.keepLanding()
	}
	refusedFrame := wait.Read(&w.state, func() *login.Stop { return w.refusedFrame })
	if causeOf(err) == login.NoLoginFound && refusedFrame != nil {
		return nil, refusedFrame
	}
	return form, err
}

// keepLanding records where the front page has ended up so far.
func (w *window) keepLanding() {
	if url, status := w.driver.Landing(); status != 0 {
		w.result.FinalURL, w.result.HTTPStatus = url, status
	}
}

func (v *visit) ownerOf(address string) scan.Owner {
	if site.KeyOf(address) == site.KeyOf(v.site.URL) {
		return scan.OwnLogin
	}
	return scan.OtherLogin
}

// shareResult takes over the outcome of the run's submission to this login, if another visit has made it.
func (v *visit) shareResult(ctx context.Context) (shared bool, err error) {
	if v.worker.Shared == nil {
		return false, nil
	}
	address, _, _ := strings.Cut(v.result.Login.URL, "#")
	address, _, _ = strings.Cut(address, "?")
	theirs, err := v.worker.Shared(ctx, address)
	if err != nil {
		return false, interruption{err}
	}
	if theirs == nil {
		return false, nil
	}
	v.note("share", address, "it was submitted to for "+theirs.SharedFrom)
	r := &v.result
	r.End(theirs.Reason, theirs.Detail)
	r.SharedFrom, r.RetryAfter, r.PasswordDelivered = theirs.SharedFrom, theirs.RetryAfter, theirs.PasswordDelivered
	r.Verdict, r.Capture, r.Dropped = theirs.Verdict, theirs.Capture, theirs.Dropped
	return true, nil
}

// notTheListedSite keeps the exclusion of the site that holds the login from counting as the listed site's own.
func (v *visit) notTheListedSite(err error) error {
	stop, ok := errors.AsType[*login.Stop](err)
	if !ok || scan.Reason(stop.Cause) != scan.Excluded || v.result.FinalURL == "" {
		return err
	}
	host, _, _ := net.SplitHostPort(stop.Detail)
	if v.ownerOf("https://"+stop.Detail) == scan.OwnLogin {
		return err
	}
	return end(scan.SSOOnly, "the login is at "+host+", which is excluded")
}
