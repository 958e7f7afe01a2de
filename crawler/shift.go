package crawler

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"horcrux/crawler/internal/visit"
	"horcrux/internal/scan"
	"horcrux/internal/wait"
	"horcrux/sql"
)

// storeGrace is how long a stopping worker waits for a database that is down.
const storeGrace = 15 * time.Second

// shift is an unbroken stretch of one worker's work on one run.
type shift struct {
	*worker
	run      scan.Run
	method   visit.Method
	browsers *browsers
	uplink   *uplink
	// stop ends the shift early, and hands back the sites that can be.
	stop context.CancelCauseFunc
}

func (s *shift) work(process context.Context) error {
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

	for ctx.Err() == nil {
		err := s.db.Serve(ctx, s.run, sql.Service{
			Concurrency: s.Concurrency,
			Logger:      queueLogger(s.Logger),
			Settled:     s.report,
			Visit:       func(claim *sql.Claim) bool { return s.visit(ctx, process, claim) },
		})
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
func (s *shift) visit(ctx, process context.Context, claim *sql.Claim) (done bool) {
	result, err := s.measure(ctx, claim)
	storing, cancel := outlive(process, storeGrace)
	defer cancel()
	if err != nil {
		crashed := errors.Is(err, visit.ErrBrowserDied)
		s.metrics.handedBack.Inc()
		s.Logger.Info("handed back", "site", claim.Site.URL, "cause", err)
		// If this fails, the site returns when its lease ends.
		_ = s.persist(storing, func(ctx context.Context) error { return claim.Release(ctx, crashed) })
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
func (s *shift) measure(ctx context.Context, claim *sql.Claim) (scan.Result, error) {
	s.metrics.visiting.Inc()
	defer s.metrics.visiting.Dec()
	browser, err := s.browsers.take()
	if err != nil {
		s.stop(err)
		return scan.Result{}, err
	}
	result, err := s.method.Visit(ctx, browser.Browser, claim.Site, func(ctx context.Context) error {
		return s.persist(ctx, claim.MarkSubmitted)
	})
	s.browsers.give(browser)
	if err == nil && result.Capture == nil && !s.uplink.clears(ctx, result) {
		s.stop(errOffline)
		return result, errOffline
	}
	return result, err
}

func (s *shift) report(result scan.Result) {
	s.metrics.count(result)
	s.Logger.Info("finished", "site", result.URL, "status", result.Status, "reason", result.Reason, "seconds", result.Duration.Round(time.Millisecond).Seconds())
	s.Finished(result)
}

// over reports that other workers have finished the run, or that it was cancelled.
func (s *shift) over(ctx context.Context) bool {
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
