package crawler

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"horcrux/crawler/internal/load"
	"horcrux/crawler/internal/visit"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
	"horcrux/sql"
)

const (
	// storeGrace is how long a stopping worker waits for a database that is down.
	storeGrace = 15 * time.Second
	// maxRevisits ends the tries at a site that really hangs, on a machine that is never idle. Each has twice the time.
	maxRevisits = 2
)

var errStarved = errors.New("this machine was too busy to give the site its time")

// A runSession is an unbroken stretch of one worker's work on one run.
type runSession struct {
	*worker
	run      scan.Run
	method   visit.Method
	browsers *browsers
	outage   *outageCheck
	// stop ends the session early, and hands back the sites that can be.
	stop context.CancelCauseFunc
}

func (s *runSession) work(process context.Context) error {
	ctx, stop := context.WithCancelCause(process)
	defer stop(nil)
	s.stop = stop
	defer s.browsers.close()

	// A browser that cannot start is the worker's fault, and must cost no site an attempt.
	first, err := s.browsers.take()
	if err != nil {
		return err
	}
	s.browsers.give(first)

	service := sql.Service{
		Concurrency: s.load.Most(),
		Logger:      queueLogger(s.Logger),
		Settled:     s.report,
		Visit:       func(claim *sql.Claim) bool { return s.visit(ctx, process, claim) },
	}
	if s.Concurrency <= 0 {
		service.Level = s.load.Level
	}
	for ctx.Err() == nil {
		err := s.db.Serve(ctx, s.run, service)
		if err == nil || s.db.Ping(ctx) == nil {
			stop(err)
			break
		}
		wait.For(ctx, idlePoll)
	}
	if cause := context.Cause(ctx); !errors.Is(cause, context.Canceled) {
		return cause
	}
	return nil
}

// visit ends a claim with the site's result, or hands the site back.
func (s *runSession) visit(ctx, process context.Context, claim *sql.Claim) (done bool) {
	result, err := s.measure(ctx, claim)
	storing, cancel := outlive(process, storeGrace)
	defer cancel()
	if err != nil {
		release := func(ctx context.Context) error { return claim.Release(ctx, errors.Is(err, visit.ErrBrowserDied)) }
		if errors.Is(err, errStarved) {
			s.metrics.starved.Inc()
			release = claim.Postpone
		}
		s.metrics.handedBack.Inc()
		s.Logger.Info("handed back", "site", claim.Site.URL, "cause", err)
		// If this fails, the site returns when its lease ends.
		_ = s.persist(storing, release)
		return false
	}
	switch err := s.persist(storing, func(ctx context.Context) error { return claim.Finish(ctx, result) }); {
	case err == nil:
		s.report(result)
		return true
	case errors.Is(err, sql.ErrClaimLost):
		s.Logger.Warn("dropped a result that came after its lease", "site", claim.Site.URL)
	default:
		s.stop(fmt.Errorf("storing the result of %s: %w", claim.Site.URL, err))
	}
	return false
}

// measure returns an error only if no key was pressed, so that the site may be visited again.
func (s *runSession) measure(ctx context.Context, claim *sql.Claim) (scan.Result, error) {
	s.metrics.visiting.Inc()
	defer s.metrics.visiting.Dec()
	endVisit := sync.OnceValue(s.load.Begin())
	defer endVisit()
	method := s.method
	method.Slowdown = max(s.load.Slowdown(), 1<<claim.Postponed)
	if method.Slowdown > 1 {
		longer := time.Duration(method.Slowdown) * method.Settings.Timeout
		if err := s.persist(ctx, func(ctx context.Context) error { return claim.Extend(ctx, longer) }); err != nil {
			return scan.Result{}, err
		}
	}
	browser, err := s.browsers.take()
	if err != nil {
		s.stop(err)
		return scan.Result{}, err
	}
	result, err := method.Visit(ctx, browser.Browser, claim.Site, visit.Worker{
		Commit: func(ctx context.Context) error { return s.persist(ctx, claim.MarkSubmitted) },
		Enter: func(ctx context.Context, url string) error {
			return s.persist(ctx, func(ctx context.Context) error { return claim.Enter(ctx, url) })
		},
	})
	s.browsers.give(browser)
	if err != nil || result.Capture != nil {
		return result, err
	}
	if mayBeStarvation(result.Reason, method.Slowdown, endVisit()) {
		if claim.Postponed < maxRevisits {
			return result, errStarved
		}
		result.Detail = strings.TrimSpace(result.Detail + " (the worker was short of CPU on every try)")
	}
	if !s.outage.blamesSite(ctx, result) {
		s.stop(errOffline)
		return result, errOffline
	}
	return result, nil
}

// mayBeStarvation reports whether a lack of CPU could explain how a visit
// ended, whose time limits were stretched by the allowed factor.
func mayBeStarvation(reason scan.Reason, allowed int, met load.Strain) bool {
	switch {
	case reason.Status() == scan.Timeout, reason == scan.ConnectTimeout:
		return met.Starved
	case reason == scan.NoLoginFound: // the search waits only so long for a page to draw itself
		return met.Slowdown > allowed
	}
	return false
}

func (s *runSession) report(result scan.Result) {
	s.metrics.count(result)
	s.Logger.Info("finished", "site", result.URL, "status", result.Status, "reason", result.Reason, "seconds", result.Duration.Round(time.Millisecond).Seconds())
	s.Finished(result)
}

// over reports that other workers have finished the run, or that it was cancelled.
func (s *runSession) over(ctx context.Context) bool {
	runs, err := s.db.UnfinishedRuns(ctx)
	return err == nil && !slices.ContainsFunc(runs, func(run scan.Run) bool { return run.ID == s.run.ID })
}

// outlive returns a context that ends a grace after ctx does.
func outlive(ctx context.Context, grace time.Duration) (context.Context, context.CancelFunc) {
	longer, cancel := context.WithCancel(context.WithoutCancel(ctx))
	forget := context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })
	return longer, func() {
		forget()
		cancel()
	}
}
