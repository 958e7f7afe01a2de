package sql

import (
	"context"
	dbsql "database/sql"
	"encoding/json"
	"time"

	"horcrux/internal/swapscan/scan"
)

// Retry makes the run active, queues the sites that ended for one of the reasons, and returns how many. It leaves
// the sites that were submitted to, and those whose Retry-After has not passed. A site keeps its result until it has a new one.
func (db *DB) Retry(ctx context.Context, run scan.Run, reasons []scan.Reason) (retried int, err error) {
	return requeue(ctx, db, run, "reason IN (SELECT value ->> 0 FROM "+db.elements+")", reasons)
}

// RetrySites is Retry for the sites with these IDs.
func (db internal) RetrySites(ctx context.Context, run scan.Run, ids []int64) (retried int, err error) {
	return requeue(ctx, db.DB, run, "site_id IN (SELECT CAST(value ->> 0 AS bigint) FROM "+db.elements+")", ids)
}

func requeue[T any](ctx context.Context, db *DB, run scan.Run, chosen string, values []T) (retried int, err error) {
	rows := make([][1]T, len(values))
	for i, value := range values {
		rows[i][0] = value
	}
	elements, err := json.Marshal(rows)
	if err != nil {
		return 0, err
	}
	err = db.transact(ctx, func(tx *dbsql.Tx) error {
		if retried, err = change(ctx, tx, `
			UPDATE sites SET state = 'waiting', attempt = attempt + 1, crashes = 0
			WHERE state = 'done' AND NOT submitted AND id IN (
				SELECT site_id FROM results WHERE run_id = $1 AND NOT `+db.resting()+` AND `+chosen+`)`, run.ID, string(elements)); err != nil {
			return err
		}
		// A cancelled site's result says only that it has none.
		if _, err := change(ctx, tx, `
			DELETE FROM results WHERE reason = $2 AND site_id IN (SELECT id FROM sites WHERE run_id = $1 AND state <> 'done')`,
			run.ID, scan.Cancelled); err != nil {
			return err
		}
		_, err := change(ctx, tx, "UPDATE runs SET state = $2 WHERE id = $1", run.ID, scan.RunActive)
		return err
	})
	return retried, err
}

// Resting counts the sites of a run that have asked to be left alone, and says how soon the first may be retried.
func (db internal) Resting(ctx context.Context, run scan.Run) (sites int, soonest time.Duration, err error) {
	var millis int64
	err = db.pool.QueryRowContext(ctx, `
		SELECT count(*), coalesce(min(finished_at + retry_after) - `+db.now+`, 0)
		FROM results JOIN sites ON id = site_id WHERE results.run_id = $1 AND NOT submitted AND `+db.resting(), run.ID).Scan(&sites, &millis)
	return sites, time.Duration(millis) * time.Millisecond, err
}

// resting is the condition that a result's Retry-After has not passed.
func (db *DB) resting() string {
	return "(retry_after > 0 AND finished_at + retry_after > " + db.now + ")"
}
