package crawler

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"horcrux/crawler/internal/visit"
	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
	"horcrux/sql"
)

const (
	// How long a stopping worker waits for a database that is down: with a result, and with a site to hand back.
	storeGrace   = 10 * time.Second
	releaseGrace = 5 * time.Second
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
	// troubledSince is the Unix time, in nanoseconds, of the first fault since the last result, or zero.
	troubledSince atomic.Int64
}

func (s *runSession) work(process context.Context) error {
	ctx, stop := context.WithCancelCause(process)
	defer stop(nil)
	s.stop = stop
	defer s.browsers.close()

	// A browser that cannot start is the worker's fault, and must cost no site an attempt.
	first, err := s.browsers.take()
	if err != nil {
		return errors.Join(s.load.Cramped(), s.load.ShortageSince(time.Now()), err)
	}
	s.browsers.give(first)

	service := sql.Service{
		Concurrency: s.load.Most(),
		Level:       s.load.Level,
		Logger:      queueLogger(s.Logger),
		Settled:     s.report,
		Visit:       func(claim *sql.Claim) bool { return s.visit(ctx, process, claim) },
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
	result, err := s.measure(ctx, process, claim)
	if err != nil {
		s.handBack(ctx, process, claim, err)
		return false
	}
	s.troubledSince.Store(0)
	storing, cancel := wait.Outlive(process, storeGrace)
	defer cancel()
	switch err := s.persist(storing, func(ctx context.Context) error { return claim.Finish(ctx, result) }); {
	case err == nil:
		s.report(result)
		return true
	case errors.Is(err, sql.ErrClaimLost):
		s.Logger.Warn("dropped a result that came after its lease", "site", claim.Site.URL)
	default:
		s.Logger.Error("could not store a result", "site", claim.Site.URL, "status", result.Status, "reason", result.Reason, "error", err)
		s.unstored.Add(1)
		s.stop(nil)
	}
	return false
}

func (s *runSession) handBack(ctx, process context.Context, claim *sql.Claim, cause error) {
	release := func(ctx context.Context) error { return claim.Release(ctx, browserFailed(cause)) }
	if errors.Is(cause, errStarved) {
		s.metrics.starved.Inc()
		release = claim.Postpone
	}
	s.metrics.handedBack.Inc()
	level := slog.LevelInfo
	if isOwnFault(cause) {
		level = slog.LevelWarn
	}
	s.Logger.Log(ctx, level, "handed back", "site", claim.Site.URL, "cause", cause)
	releasing, cancel := wait.Outlive(process, releaseGrace)
	defer cancel()
	// If this fails, the site returns when its lease ends.
	_ = s.persist(releasing, release)
	if isOwnFault(cause) {
		s.rest(ctx, cause)
	}
}

// measure returns an error only if no key was pressed, so that the site may be visited again.
func (s *runSession) measure(ctx, process context.Context, claim *sql.Claim) (scan.Result, error) {
	s.metrics.visiting.Inc()
	defer s.metrics.visiting.Dec()
	endVisit := sync.OnceValue(s.load.Begin())
	defer endVisit()
	calls := &visitCalls{runSession: s, claim: claim, began: time.Now()}
	if fault := s.faultSince(calls.began); fault != nil {
		return scan.Result{}, fault
	}
	method := s.method
	method.Slowdown = max(s.load.Slowdown(), 1<<claim.Postponed)
	if method.Slowdown > 1 {
		longer := time.Duration(method.Slowdown) * method.Settings.Timeout
		if err := s.persist(ctx, func(ctx context.Context) error { return claim.Extend(ctx, longer) }); err != nil {
			return scan.Result{}, err
		}
	}
	result, err := s.browse(ctx, method, claim.Site, calls.worker(process))
	if err == nil && (result.Reason == scan.Submitted || result.SharedFrom != "") {
		return result, nil
	}
	fault := s.faultBehind(ctx, claim, calls.began, result, err)
	if isOwnFault(fault) {
		s.browsers.relieve()
	}
	if fault == nil && err == nil {
		// A stopping worker must still judge a visit that cannot be repeated.
		judging, cancel := wait.Outlive(ctx, releaseGrace)
		defer cancel()
		fault = s.outage.behind(judging, calls.began, result)
	}
	if isOutage(fault) {
		s.stop(fault)
	}
	if err == nil && calls.committed.Load() {
		return calls.afterTyping(result, fault), nil
	}
	if err := cmp.Or(fault, err); err != nil {
		return result, err
	}
	if mayBeStarvation(result.Reason, method.Slowdown, endVisit()) {
		if claim.Postponed < maxRevisits {
			return result, errStarved
		}
		result.Detail = strings.TrimSpace(result.Detail + " (the worker was short of CPU on every try)")
	}
	return result, nil
}

// browse makes the visit in one of the worker's browsers.
func (s *runSession) browse(ctx context.Context, method visit.Method, site scan.Site, calls visit.Worker) (scan.Result, error) {
	browser, err := s.browsers.take()
	if err != nil {
		if ctx.Err() == nil {
			s.load.Lack(err)
		}
		return scan.Result{}, err
	}
	defer s.browsers.give(browser)
	// A shortage spoils the visit, and ending that at once frees what it holds.
	ctx, abandon := context.WithCancel(ctx)
	defer abandon()
	defer context.AfterFunc(s.load.UntilShortage(), abandon)()
	result, err := method.Visit(ctx, browser.Browser, site, calls)
	if browserFailed(err) {
		s.browsers.distrust(browser)
	}
	return s.signed(result), err
}

func (s *runSession) signed(result scan.Result) scan.Result {
	result.Worker, result.ScannerVersion = s.Name, cli.Version()
	return result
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
