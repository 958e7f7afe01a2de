// Package visit takes one site from its front page to a judged submission.
package visit

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"

	"horcrux/analyze"
	"horcrux/crawler/internal/guard"
	"horcrux/internal/chrome"
	"horcrux/internal/inert"
	"horcrux/internal/scan"
	"horcrux/manager/swap"
)

// ErrBrowserDied means that the browser went away before any key was pressed, so the site may be tried again.
var ErrBrowserDied = errors.New("the browser died")

var errTimeUp = errors.New("the site's time is up")

// Method is how all sites of a run are visited.
type Method struct {
	Settings scan.Settings
	Rules    *swap.Rules
	Dialer   *guard.Dialer
	trusted  []*x509.Certificate
}

// NewMethod prepares a run's settings for use.
func NewMethod(settings scan.Settings) (Method, error) {
	method := Method{Settings: settings, Dialer: &guard.Dialer{
		AllowPrivate: settings.AllowPrivate, LoopbackOnly: settings.LoopbackOnly,
		Exclude: map[string]bool{}, Timeout: min(connectLimit, settings.Timeout/5),
	}}
	for _, host := range settings.Exclude {
		method.Dialer.Exclude[host] = true
	}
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

type visit struct {
	Method
	browser *Browser
	site    scan.Site
	client  *http.Client
	origins sync.Map // an origin to the func that returns its wishes
	// commit is called once, before the first key is pressed.
	commit func(context.Context) error

	began    time.Time
	lifetime context.Context
	abort    context.CancelCauseFunc
	// late is the reason to give if the time runs out now.
	late   scan.Reason
	result scan.Result

	trailMu sync.Mutex
	trail   []scan.Step
}

// Visit measures one site within the run's timeout. It calls commit before it
// presses the first key, and presses none if that fails. It returns an error
// only if no key was pressed: ErrBrowserDied, commit's error, or ctx's.
func (m Method) Visit(ctx context.Context, b *Browser, site scan.Site, commit func(context.Context) error) (scan.Result, error) {
	v := &visit{
		Method: m, browser: b, site: site,
		began: time.Now(), late: scan.LoadTimeout, result: scan.Result{Site: site, Browser: b.Product},
	}
	v.client = v.newClient()
	defer v.client.CloseIdleConnections()

	// Once keys are pressed there is no second try, so from then on a stopping worker waits for the result.
	timed, cancel := context.WithTimeoutCause(context.WithoutCancel(ctx), m.Settings.Timeout, errTimeUp)
	defer cancel()
	v.lifetime, v.abort = context.WithCancelCause(timed)
	var interruption error
	interruptible := context.AfterFunc(ctx, func() { v.abort(ctx.Err()) })
	defer interruptible()
	v.commit = func(lifetime context.Context) error {
		if interruption = ctx.Err(); interruptible() && interruption == nil {
			interruption = commit(lifetime)
		} else {
			interruption = ctx.Err()
		}
		return interruption
	}
	go func() {
		select {
		case <-b.Gone():
			v.abort(chrome.ErrGone)
		case <-v.lifetime.Done():
		}
	}()

	err := v.run(v.lifetime)
	if cause := context.Cause(v.lifetime); cause != nil && err != nil {
		err = cause
	}
	if v.result.Capture == nil {
		switch {
		case interruption != nil:
			return v.result, interruption
		case ctx.Err() != nil:
			return v.result, ctx.Err()
		case v.browserDied(err):
			return v.result, ErrBrowserDied
		}
	}
	v.conclude(err)
	return v.result, nil
}

func (v *visit) run(ctx context.Context) error {
	var w *window
	defer func() {
		if w != nil {
			w.close()
		}
	}()
	var failure *ending
	for _, address := range candidates(v.site) {
		// A dead host costs no tab.
		refusal := v.permission(address)
		if refusal == nil {
			var err error
			if w == nil {
				if w, err = v.openWindow(ctx); err != nil {
					return err
				}
			}
			if refusal, err = w.open(ctx, address, "the listed site"); err != nil {
				return err
			}
			if refusal == nil {
				v.result.Responded = true
				return w.measure(ctx)
			}
		} else {
			v.note("skip", address, refusal.Error())
		}
		if status := refusal.reason.Status(); status != scan.Unreachable {
			v.result.Responded = status != scan.Skipped
			return refusal
		}
		// The way that got furthest says most about the site.
		if failure == nil || failure.reason == scan.NoSuchHost || refusal.reason == scan.BadCertificate {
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

// browserDied tells a dead browser from a failed page. A browser that is being
// killed may first report its renderers as crashed.
func (v *visit) browserDied(err error) bool {
	if ended, ok := errors.AsType[*ending](err); err == nil || errors.Is(err, errTimeUp) || ok && ended.reason.Status() != scan.Error {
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
	ended, isEnding := errors.AsType[*ending](err)
	switch {
	case r.Reason == scan.Submitted:
		verdict := analyze.Judge(*r.Capture, v.Rules)
		r.Verdict = &verdict
	case isEnding:
		r.End(ended.reason, inert.Clip(ended.detail, maxTrailText))
	case errors.Is(err, errTimeUp):
		r.End(v.late, "")
	case errors.Is(err, chrome.ErrTooLarge):
		r.End(scan.DOMTooLarge, "")
	case errors.Is(err, chrome.ErrGone):
		r.End(scan.LostAfterSubmit, "the browser died after typing began")
	default:
		r.End(scan.PageFailed, inert.Clip(fmt.Sprint(err), maxTrailText))
	}
	r.Duration = time.Since(v.began)
	v.trailMu.Lock()
	defer v.trailMu.Unlock()
	r.Trail, v.trail = v.trail, nil
}

// note adds a step to the trail.
func (v *visit) note(action, target, why string) {
	v.trailMu.Lock()
	defer v.trailMu.Unlock()
	if len(v.trail) < maxTrailSteps {
		v.trail = append(v.trail, scan.Step{
			Millis: time.Since(v.began).Milliseconds(), Action: action,
			Target: inert.Clip(target, maxTrailText), Why: inert.Clip(why, maxTrailText),
		})
	}
}
