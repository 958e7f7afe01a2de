package sql

import (
	"context"
	dbsql "database/sql"
	"errors"
	"time"

	"horcrux/internal/scan"
	"horcrux/internal/site"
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

	db      *DB
	run     scan.Run
	key     string
	attempt int
}

func lease(run scan.Run) time.Duration { return run.Settings.Timeout + leaseMargin }

// claim takes the site and its domain's turn. A site that must not be visited
// again gets its result here, which is returned as settled.
func (db *DB) claim(ctx context.Context, run scan.Run, siteID int64) (claim *Claim, settled *scan.Result, err error) {
	c := &Claim{db: db, run: run, Site: scan.Site{ID: siteID}}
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
		if err := c.takeTurn(ctx, tx); err != nil {
			return err
		}
		if _, err := change(ctx, tx, "UPDATE sites SET attempt = $2, crashes = crashes + 1 WHERE id = $1", siteID, c.attempt); err != nil {
			return err
		}
		if !submitted && crashes < maxCrashes {
			return nil
		}
		settled = &scan.Result{Site: c.Site}
		if settled.End(scan.KeptCrashing, "the browser or worker died on every try"); submitted {
			settled.End(scan.LostAfterSubmit, "the worker died after it began to type")
		}
		return c.store(ctx, tx, *settled)
	})
	return c, settled, err
}

func (c *Claim) takeTurn(ctx context.Context, tx *dbsql.Tx) error {
	c.key = site.KeyOf(c.Site.URL)
	taken, err := change(ctx, tx, `
		INSERT INTO turns (site_key, site_id, attempt, expires_at) VALUES ($1, $2, $3, `+c.db.now+` + $4)
		ON CONFLICT (site_key) DO UPDATE
		SET site_id = excluded.site_id, attempt = excluded.attempt, expires_at = excluded.expires_at
		WHERE turns.expires_at < `+c.db.now, c.key, c.Site.ID, c.attempt, lease(c.run).Milliseconds())
	if err == nil && taken == 0 {
		return errNotNow
	}
	return err
}

func (c *Claim) endTurn(ctx context.Context, tx *dbsql.Tx) error {
	_, err := change(ctx, tx, "DELETE FROM turns WHERE site_key = $1 AND site_id = $2 AND attempt = $3", c.key, c.Site.ID, c.attempt)
	return err
}

// MarkSubmitted must succeed before the first key is pressed. From then on no
// other attempt visits the site in this run. It is safe to repeat.
func (c *Claim) MarkSubmitted(ctx context.Context) error {
	marked, err := change(ctx, c.db.pool,
		"UPDATE sites SET submitted = true WHERE id = $1 AND attempt = $2 AND state <> 'done'", c.Site.ID, c.attempt)
	if err == nil && marked == 0 {
		return ErrClaimLost
	}
	return err
}

// Finish stores the site's one result. It is safe to repeat.
func (c *Claim) Finish(ctx context.Context, result scan.Result) error {
	return c.db.transact(ctx, func(tx *dbsql.Tx) error { return c.store(ctx, tx, result) })
}

// Release gives up a claim under which no key was pressed. A crash counts against the site.
func (c *Claim) Release(ctx context.Context, crashed bool) error {
	return c.db.transact(ctx, func(tx *dbsql.Tx) error {
		if _, err := change(ctx, tx, `
			UPDATE sites SET submitted = false, attempt = attempt + 1, crashes = crashes - CASE WHEN $3 THEN 0 ELSE 1 END
			WHERE id = $1 AND attempt = $2`, c.Site.ID, c.attempt, crashed); err != nil {
			return err
		}
		return c.endTurn(ctx, tx)
	})
}
