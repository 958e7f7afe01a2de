package sql

import (
	"cmp"
	"context"
	dbsql "database/sql"
	"errors"
	"slices"
	"sync"
	"time"

	"horcrux/internal/site"
	"horcrux/internal/swapscan/scan"
)

const (
	// leaseMargin is the time that a worker has, beyond the site's timeout, to store the result.
	leaseMargin = 10 * time.Second
	// maxCrashes is how often a site may take its browser or worker down.
	maxCrashes = 4
)

// ErrClaimLost means that the site has passed to another worker or been cancelled.
var ErrClaimLost = errors.New("the site is no longer this worker's")

var (
	errSettled = errors.New("the site has its result")
	errNotNow  = errors.New("the site must wait")
)

// Claim is the right to visit one site, until its lease ends. Every write names
// the attempt, so a worker that wakes after its lease cannot disturb its successor.
type Claim struct {
	Site scan.Site

	// Postponed counts the earlier visits that were ended with Postpone.
	Postponed int

	db      *DB
	run     scan.Run
	attempt int

	mu    sync.Mutex
	lease time.Duration
	// domains holds those that the claim has locked, and needed the others that a visit led to.
	domains, needed []string
	typing          bool
	// login and draft are what Shared and Draft were told, for MarkSubmitted.
	login string
	draft scan.Result
}

// history is what a site's job remembers of the visits that were handed back.
type history struct {
	Postponed int      `json:"postponed"`
	Domains   []string `json:"domains"`
	Returns   int      `json:"returns"`
}

func lease(run scan.Run) time.Duration { return run.Settings.Timeout + leaseMargin }

// claim takes the site, and locks its domain and those that it is known to lead to. A site that must not be visited
// again gets its result here, which is returned as settled.
func (db *DB) claim(ctx context.Context, run scan.Run, siteID int64, past history) (claim *Claim, settled *scan.Result, err error) {
	c := &Claim{db: db, run: run, Site: scan.Site{ID: siteID}, Postponed: past.Postponed, lease: lease(run), needed: past.Domains}
	err = db.transact(ctx, func(tx *dbsql.Tx) error {
		var state string
		var crashes int
		var submitted, active bool
		if err := tx.QueryRowContext(ctx, `
			SELECT rank, url, bare, state, attempt, crashes, submitted, (SELECT state = 'active' AND revision = $2 FROM runs WHERE id = run_id)
			FROM sites WHERE id = $1`+db.forUpdate, siteID, run.Revision).
			Scan(&c.Site.Rank, &c.Site.URL, &c.Site.Bare, &state, &c.attempt, &crashes, &submitted, &active); err != nil {
			return err
		}
		if state == "done" {
			return errSettled
		}
		if !active {
			return errNotNow
		}
		if !submitted {
			c.attempt++ // else the submitter, if it is only late, may still store the real result
		}
		// In one order, so that two claims cannot wait for each other.
		c.domains = slices.Compact(slices.Sorted(slices.Values(append([]string{site.KeyOf(c.Site.URL)}, past.Domains...))))
		for _, domain := range c.domains {
			if err := c.lockDomain(ctx, tx, domain, false); err != nil {
				return err
			}
		}
		if _, err := change(ctx, tx, "UPDATE sites SET attempt = $2, crashes = crashes + 1 WHERE id = $1", siteID, c.attempt); err != nil {
			return err
		}
		if !submitted && crashes < maxCrashes {
			return nil
		}
		settled = &scan.Result{}
		settled.End(scan.KeptCrashing, "the browser or worker died on every try")
		if submitted {
			if *settled, err = lostResult(ctx, tx, siteID, "the worker died after it began to type"); err != nil {
				return err
			}
		}
		settled.Site = c.Site
		return c.store(ctx, tx, *settled)
	})
	return c, settled, err
}

// MarkSubmitted must succeed before the first key is pressed. From then on no other attempt visits the site
// in this run. It returns ErrDomainBusy if another site has taken the login since Shared. It is safe to repeat.
func (c *Claim) MarkSubmitted(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	err := c.db.transact(ctx, func(tx *dbsql.Tx) error {
		marked, err := change(ctx, tx, "UPDATE sites SET submitted = true WHERE id = $1 AND attempt = $2 AND state <> 'done'", c.Site.ID, c.attempt)
		if err != nil || marked == 0 {
			return cmp.Or(err, ErrClaimLost)
		}
		if c.login != "" {
			if err := c.takeLogin(ctx, tx, c.login); err != nil {
				return err
			}
		}
		return c.insertDraft(ctx, tx, c.draft)
	})
	c.typing = err == nil
	return err
}

// Finish stores the site's one result. It is safe to repeat.
func (c *Claim) Finish(ctx context.Context, result scan.Result) error {
	return c.db.transact(ctx, func(tx *dbsql.Tx) error { return c.store(ctx, tx, result) })
}

// Release gives up a claim under which no key was pressed. A crash counts against the site.
func (c *Claim) Release(ctx context.Context, crashed bool) error {
	return c.db.transact(ctx, func(tx *dbsql.Tx) error {
		held, err := change(ctx, tx, `
			UPDATE sites SET submitted = false, attempt = attempt + 1, crashes = crashes - CASE WHEN $3 THEN 0 ELSE 1 END
			WHERE id = $1 AND attempt = $2`, c.Site.ID, c.attempt, crashed)
		if err != nil {
			return err
		}
		if held > 0 {
			for _, table := range []string{"logins", "drafts"} {
				if _, err := change(ctx, tx, "DELETE FROM "+table+" WHERE site_id = $1", c.Site.ID); err != nil {
					return err
				}
			}
		}
		return c.unlockDomains(ctx, tx)
	})
}

// Postpone is Release after a visit that failed through the worker's own fault. The site's next claim counts it.
func (c *Claim) Postpone(ctx context.Context) error {
	err := c.Release(ctx, false)
	if err == nil {
		c.Postponed++
	}
	return err
}

// Extend renews the lease for a visit that may take longer than the run's timeout.
func (c *Claim) Extend(ctx context.Context, timeout time.Duration) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lease = timeout + leaseMargin
	held, err := change(ctx, c.db.pool, "UPDATE turns SET expires_at = "+c.db.now+" + $3 WHERE site_id = $1 AND attempt = $2",
		c.Site.ID, c.attempt, c.lease.Milliseconds())
	if err == nil && held == 0 {
		return ErrClaimLost
	}
	return err
}
