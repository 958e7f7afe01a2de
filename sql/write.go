package sql

import (
	"context"
	dbsql "database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
)

const requestsPerInsert = 20

func (c *Claim) store(ctx context.Context, tx *dbsql.Tx, result scan.Result) error {
	held, err := change(ctx, tx, "UPDATE sites SET state = 'done' WHERE id = $1 AND attempt = $2", c.Site.ID, c.attempt)
	if err != nil {
		return err
	}
	if held == 0 {
		return ErrClaimLost
	}
	result.Site = c.Site
	if err := c.db.replaceResult(ctx, tx, c.run, result); err != nil {
		return err
	}
	return c.unlockDomains(ctx, tx)
}

func (db *DB) replaceResult(ctx context.Context, tx *dbsql.Tx, run scan.Run, result scan.Result) error {
	oldPages, err := collect(ctx, tx, column[[]byte], "SELECT DISTINCT digest FROM site_pages WHERE site_id = $1 ORDER BY digest", result.ID)
	if err != nil {
		return err
	}
	for _, table := range []string{"results", "drafts"} {
		if _, err := change(ctx, tx, "DELETE FROM "+table+" WHERE site_id = $1", result.ID); err != nil {
			return err
		}
	}
	if err := db.insertResult(ctx, tx, run, result); err != nil {
		return err
	}
	return deleteUnusedPages(ctx, tx, oldPages)
}

func (db *DB) insertResult(ctx context.Context, tx *dbsql.Tx, run scan.Run, result scan.Result) error {
	facts, trail, err := encodeResult(result)
	if err != nil {
		return err
	}
	var verdict analyze.Verdict
	if result.Verdict != nil {
		verdict = *result.Verdict
	}
	if _, err := change(ctx, tx, `
		INSERT INTO results (site_id, run_id, status, reason, verdict, usable, finished_at, facts, trail, screenshot, worker, retry_after)
		VALUES ($1, $2, $3, $4, $5, $6, `+db.now+`, $7, $8, $9, $10, $11)`,
		result.ID, run.ID, result.Status, result.Reason, verdict.Result, verdict.Usable, facts, trail, result.Screenshot,
		storable(result.Worker), result.RetryAfter.Milliseconds()); err != nil {
		return err
	}
	if err := insertEvidence(ctx, tx, run, result); err != nil {
		return err
	}
	if result.Capture == nil {
		return nil
	}
	for i, batch := range slices.Collect(slices.Chunk(result.Capture.Requests, requestsPerInsert)) {
		if err := insertRequests(ctx, tx, result.ID, i*requestsPerInsert, batch); err != nil {
			return err
		}
	}
	return nil
}

func encodeResult(result scan.Result) (facts, trail string, err error) {
	facts, err = factsOf(result)
	steps, trailErr := json.Marshal(result.Trail)
	return facts, string(steps), errors.Join(err, trailErr)
}

// factsOf is the result's JSON less its requests, which have a table of their own.
func factsOf(result scan.Result) (string, error) {
	if result.Capture != nil {
		capture := *result.Capture
		capture.Requests = nil
		result.Capture = &capture
	}
	facts, err := json.Marshal(result)
	return string(facts), err
}

func insertRequests(ctx context.Context, tx *dbsql.Tx, siteID int64, position int, requests []analyze.Request) error {
	var rows []string
	var args []any
	for i, r := range requests {
		headers, err := json.Marshal(r.Header)
		if err != nil {
			return err
		}
		var marks []string
		for _, value := range []any{siteID, position + i, storable(r.Method), storable(r.URL), r.Type, storable(r.Frame),
			string(headers), r.Body, r.Truncated, r.Stopped} {
			args = append(args, value)
			marks = append(marks, fmt.Sprintf("$%d", len(args)))
		}
		rows = append(rows, "("+strings.Join(marks, ", ")+")")
	}
	_, err := change(ctx, tx, `INSERT INTO requests (site_id, position, method, url, type, frame, headers, body, truncated, stopped)
		VALUES `+strings.Join(rows, ", "), args...)
	return err
}

// UpdateVerdicts stores the verdicts of tested results that were read from this database, all or none.
func (db *DB) UpdateVerdicts(ctx context.Context, results []scan.Result) error {
	return db.transact(ctx, func(tx *dbsql.Tx) error {
		for _, result := range results {
			facts, err := factsOf(result)
			if err != nil {
				return err
			}
			if _, err := change(ctx, tx, "UPDATE results SET verdict = $2, usable = $3, facts = $4 WHERE site_id = $1",
				result.ID, result.Verdict.Result, result.Verdict.Usable, facts); err != nil {
				return err
			}
		}
		return nil
	})
}

// AddResults adds finished sites to a run in one transaction, with no visit:
// it fills databases for tests and benchmarks. A result with no status is left unfinished.
func (db *DB) AddResults(ctx context.Context, run scan.Run, results []scan.Result) error {
	return db.transact(ctx, func(tx *dbsql.Tx) error {
		for _, result := range results {
			state := "done"
			if result.Status == "" {
				state = "waiting"
			}
			if err := tx.QueryRowContext(ctx, `
				INSERT INTO sites (run_id, rank, url, bare, state, submitted) VALUES ($1, $2, $3, $4, $5, $6) RETURNING id`,
				run.ID, result.Rank, result.URL, result.Bare, state, result.Capture != nil).Scan(&result.ID); err != nil {
				return err
			}
			if result.Status == "" {
				continue
			}
			if err := db.insertResult(ctx, tx, run, result); err != nil {
				return err
			}
		}
		return nil
	})
}
