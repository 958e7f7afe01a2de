// Package visit takes one site from its front page to a judged submission.
package visit

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"

	"horcrux/analyze"
	"horcrux/crawler/internal/guard"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/login"
	"horcrux/internal/swapscan/optout"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/escape"
	"horcrux/manager/swap"
)

// ErrBrowserDied means that the browser went away before any key was pressed, so the site may be tried again.
var ErrBrowserDied = errors.New("the browser died")

// ErrNoTab means that the browser failed before the site was contacted, which says nothing about the site.
var ErrNoTab = errors.New("the browser could not open a tab")

var errTimeUp = errors.New("the site's time is up")

// Method is how all sites of a run are visited.
type Method struct {
	Settings scan.Settings
	Rules    *swap.Rules
	Dialer   *guard.Dialer
	// Slowdown multiplies the timeout and every wait, for a machine that is short of CPU time. Zero counts as one.
	Slowdown int
	trusted  []*x509.Certificate
}

// NewMethod prepares a run's settings for use.
func NewMethod(settings scan.Settings) (Method, error) {
	method := Method{Settings: settings, Dialer: &guard.Dialer{
		AllowPrivate: settings.AllowPrivate, LoopbackOnly: settings.LoopbackOnly,
		Exclude: optout.New(settings.Exclude), Timeout: min(connectLimit, settings.Timeout/5),
	}}
	var err error
	if settings.TrustedCertificates != "" {
		if method.trusted, err = chrome.ParseCertificates([]byte(settings.TrustedCertificates)); err != nil {
			return method, err
		}
	}
	if settings.Rules != "" {
		method.Rules, err = swap.ParseRules([]byte(settings.Rules))
	}
	return method, err
}

// Worker is what a visit needs of the worker that makes it.
type Worker struct {
	// Commit is called once, before the first key is pressed. No key is pressed if it fails.
	Commit func(context.Context) error
	// Draft, if not nil, is called just before Commit with the result so far, which is all that outlives a crash.
	Draft func(scan.Result)
	// Enter, if not nil, is called before each page is opened or filled in, from many
	// goroutines. It returns once no other visit is on that URL's site. An error ends the visit.
	Enter func(ctx context.Context, url string) error
	// Shared, if not nil, is called before Commit with the login's address less the query and the fragment.
	// It returns the result of the run's submission there, or nil if that is this visit's to make.
	Shared func(ctx context.Context, login string) (*scan.Result, error)
}

// interruption ends a visit for a cause that is the worker's and not the site's.
type interruption struct{ error }

func noTab(err error) interruption { return interruption{fmt.Errorf("%w: %w", ErrNoTab, err)} }

type visit struct {
	Method
	worker  Worker
	browser *Browser
	site    scan.Site
	origins sync.Map // an origin to the func that returns its wishes

	// anew says that this is not the first attempt.
	anew bool
	// takesOneSubmission says that the login waited for another site, and could not be submitted again for a comparison.
	takesOneSubmission bool
	// window is nil until a page may be opened.
	window *window

	began    time.Time
	lifetime context.Context
	abort    context.CancelCauseFunc
	// ignoreStop keeps the visit going when the worker stops. It returns false if that comes too late.
	ignoreStop func() bool
	// late is the reason to give if the time runs out now.
	late   scan.Reason
	result scan.Result
	// lastView is what the driver acted on last.
	lastView login.View

	trailMu sync.Mutex
	trail   []scan.Step
}

// Visit measures one site within the run's timeout. It returns an error only if
// no key was pressed: ErrBrowserDied, ErrNoTab, one from the worker's calls, or ctx's.
func (m Method) Visit(ctx context.Context, b *Browser, site scan.Site, worker Worker) (scan.Result, error) {
	m.Settings.Timeout = m.slowed(m.Settings.Timeout)
	v := &visit{Method: m, worker: worker, browser: b, site: site, began: time.Now()}
	result, err := v.attempt(ctx)
	if errors.Is(err, errUsedRoom) {
		v = v.restart(errUsedRoom.Error())
		result, err = v.attempt(ctx)
	}
	if !v.takesOneSubmission || result.Reason != scan.NothingSent {
		return result, err
	}
	// Nothing has left the page, and the submission is on record already.
	v = v.restart("the page takes one submission, and may have needed a request that was held back")
	v.takesOneSubmission, v.worker = true, Worker{Enter: worker.Enter, Commit: func(context.Context) error { return nil }}
	if second, _ := v.attempt(ctx); second.Capture != nil {
		return second, nil
	}
	return result, nil
}

// restart returns a visit that goes on with this one's time and trail, in a room that has no past.
func (v *visit) restart(why string) *visit {
	v.note("restart", v.site.URL, why)
	return &visit{Method: v.Method, worker: v.worker, browser: v.browser, site: v.site, began: v.began, anew: true, trail: v.trailSoFar()}
}

func (v *visit) attempt(ctx context.Context) (scan.Result, error) {
	v.late, v.result = scan.LoadTimeout, scan.Result{Site: v.site, Browser: v.browser.Product, PasswordDelivered: scan.NotDelivered}
	timed, cancel := context.WithDeadlineCause(context.WithoutCancel(ctx), v.began.Add(v.Settings.Timeout), errTimeUp)
	defer cancel()
	v.lifetime, v.abort = context.WithCancelCause(timed)
	v.ignoreStop = context.AfterFunc(ctx, func() { v.abort(interruption{ctx.Err()}) })
	defer v.ignoreStop()
	go func() {
		select {
		case <-v.browser.Gone():
			v.abort(chrome.ErrGone)
		case <-v.lifetime.Done():
		}
	}()

	err := v.run(v.lifetime)
	if v.window != nil {
		v.window.close()
		defer v.window.vacate() // only then, so that nothing in it can change the result
	}
	if _, interrupted := errors.AsType[interruption](err); err != nil && !interrupted {
		err = cmp.Or(context.Cause(v.lifetime), err)
	}
	if v.result.Capture == nil {
		switch interrupted, ok := errors.AsType[interruption](err); {
		case ok && !errors.Is(interrupted.error, ErrNoTab):
			return v.result, interrupted.error
		case ctx.Err() != nil:
			return v.result, ctx.Err()
		case v.browserDied(err):
			return v.result, ErrBrowserDied
		case ok:
			return v.result, interrupted.error
		}
	}
	v.conclude(err)
	return v.result, nil
}

func (m Method) slowed(limit time.Duration) time.Duration {
	return limit * time.Duration(max(1, m.Slowdown))
}

// commit puts the submission on record. Once keys are pressed there is no
// second try, so from then on a stopping worker waits for the result.
func (v *visit) commit(ctx context.Context) error {
	inTime := v.ignoreStop()
	if !inTime {
		<-ctx.Done()
		return context.Cause(ctx)
	}
	if v.worker.Draft != nil {
		draft := v.result
		draft.Trail = v.trailSoFar()
		v.worker.Draft(draft)
	}
	if err := v.worker.Commit(ctx); err != nil {
		return interruption{err}
	}
	return nil
}

func (v *visit) run(ctx context.Context) error {
	var failure *login.Stop
	for _, address := range candidates(v.site) {
		// A dead host, or one that has opted out, costs no tab.
		refusal := v.permission(address)
		if refusal == nil {
			if v.window == nil {
				var err error
				if v.window, err = v.openWindow(ctx); err != nil {
					return noTab(err)
				}
			}
			w := v.window
			err := w.driver.Open(ctx, address, "the listed site")
			w.keepLanding()
			if err == nil {
				v.result.Responded = true
				return w.measure(ctx)
			}
			if !errors.As(err, &refusal) || ctx.Err() != nil {
				return err
			}
		} else {
			v.note("skip", address, refusal.Error())
		}
		if status := statusOf(refusal); status != scan.Unreachable {
			v.result.Responded = status != scan.Skipped && refusal.Cause != login.PageFailed
			return refusal
		}
		// The way that got furthest says most about the site.
		if failure == nil || scan.Reason(failure.Cause) == scan.NoSuchHost || refusal.Cause == login.BadCertificate {
			failure = refusal
		}
	}
	return failure
}

// candidates lists the URLs under which a site is tried, in order.
func candidates(site scan.Site) []string {
	rest, secure := strings.CutPrefix(site.URL, "https://")
	if !site.Bare || !secure {
		return []string{site.URL}
	}
	if strings.HasPrefix(rest, "www.") || isAddress(site.URL) {
		return []string{site.URL, "http://" + rest}
	}
	return []string{site.URL, "https://www." + rest, "http://" + rest}
}

func isAddress(address string) bool {
	u, err := url.Parse(address)
	if err != nil {
		return false
	}
	_, err = netip.ParseAddr(u.Hostname())
	return err == nil || !strings.Contains(u.Hostname(), ".")
}

// browserDied tells a dead browser from a failed page. A browser that is being
// killed may first report its renderers as crashed.
func (v *visit) browserDied(err error) bool {
	if ended, ok := errors.AsType[*login.Stop](err); err == nil || errors.Is(err, errTimeUp) || ok && statusOf(ended) != scan.Error {
		return false
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_, err = chrome.Call(ctx, v.browser.Session, browser.GetVersion, cdp.Empty{})
	return errors.Is(err, chrome.ErrGone)
}

// conclude turns how the visit ended into its status. A submission that was captured is judged whatever came after.
func (v *visit) conclude(err error) {
	r := &v.result
	ended, isStop := errors.AsType[*login.Stop](err)
	limit, isLimit := errors.AsType[rateLimit](err)
	switch {
	case r.SharedFrom != "":
	case r.Reason == scan.Submitted:
		verdict := analyze.Judge(*r.Capture, v.Rules)
		r.Verdict = &verdict
	case isLimit:
		v.note("stop", limit.URL, "HTTP 429")
		r.End(scan.RateLimited, escape.Clip(limit.Error(), maxTrailText))
		r.Responded, r.RetryAfter = true, limit.pause(time.Now())
	case isStop:
		r.End(scan.Reason(ended.Cause), escape.Clip(ended.Detail, maxTrailText))
	case errors.Is(err, errTimeUp):
		r.End(v.late, "")
	case errors.Is(err, chrome.ErrTooLarge):
		r.End(scan.DOMTooLarge, "")
	case errors.Is(err, chrome.ErrGone):
		r.End(scan.LostAfterSubmit, "the browser died after typing began")
	default:
		r.End(scan.PageFailed, escape.Clip(fmt.Sprint(err), maxTrailText))
	}
	r.Duration = time.Since(v.began)
	r.Trail = v.trailSoFar()
	if !scan.KeepsPages(v.Settings.Pages, r) {
		r.Pages = nil
	}
}

func (v *visit) trailSoFar() []scan.Step {
	v.trailMu.Lock()
	defer v.trailMu.Unlock()
	return slices.Clone(v.trail)
}

// note adds a step to the trail.
func (v *visit) note(action, target, why string) {
	v.trailMu.Lock()
	defer v.trailMu.Unlock()
	if len(v.trail) < maxTrailSteps {
		v.trail = append(v.trail, scan.Step{
			Millis: time.Since(v.began).Milliseconds(), Action: action,
			Target: escape.Clip(target, maxTrailText), Why: escape.Clip(why, maxTrailText),
		})
	}
}
