package crawler

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"horcrux/crawler/internal/visit"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
	"horcrux/sql"
)

// visitCalls is what one visit asks of the database while it is under way.
type visitCalls struct {
	*runSession
	claim *sql.Claim
	began time.Time
	// committed says that keys may have been pressed, and failed that a call went unanswered.
	committed, failed atomic.Bool
}

func (c *visitCalls) worker(process context.Context) visit.Worker {
	// A visit that has begun to type outlasts the signal to stop, but not a database that stays away.
	call := func(ctx context.Context, step func(context.Context) error) error {
		bounded, cancel := wait.Outlive(process, storeGrace)
		defer cancel()
		defer context.AfterFunc(ctx, cancel)()
		err := c.persist(bounded, step)
		if err != nil && ctx.Err() == nil {
			c.failed.Store(true)
		}
		return err
	}
	return visit.Worker{
		Draft: func(draft scan.Result) { c.claim.Draft(c.signed(draft)) },
		Commit: func(ctx context.Context) error {
			// The site has one try, which is not to be spent by a worker in trouble.
			if fault := c.faultSince(c.began); fault != nil {
				return fault
			}
			err := call(ctx, c.claim.MarkSubmitted)
			c.committed.Store(err == nil)
			return err
		},
		Enter: func(ctx context.Context, url string) error {
			return call(ctx, func(ctx context.Context) error { return c.claim.Enter(ctx, url) })
		},
		Shared: func(ctx context.Context, login string) (shared *scan.Result, err error) {
			err = call(ctx, func(ctx context.Context) (err error) {
				shared, err = c.claim.Shared(ctx, login)
				return err
			})
			return shared, err
		},
	}
}

// afterTyping is the result of a visit that cannot be repeated. If the worker may have spoilt it, it says only that.
func (c *visitCalls) afterTyping(result scan.Result, fault error) scan.Result {
	if fault == nil && c.failed.Load() {
		fault = errors.New("the database did not answer")
	}
	if fault != nil {
		result.End(scan.LostAfterSubmit, "the worker failed after it began to type; its log says why")
		c.Logger.Warn("lost a submission", "site", result.URL, "cause", fault)
	}
	return result
}
