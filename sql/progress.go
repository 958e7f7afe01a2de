package sql

import (
	"context"
	dbsql "database/sql"
	"time"

	"horcrux/internal/swapscan/scan"
)

const rateWindow = 5 * time.Minute

// Progress counts a run's sites and results. A site that is being retried is unfinished, and its last result is among the outcomes.
func (db *DB) Progress(ctx context.Context, run scan.Run) (progress scan.Progress, err error) {
	progress.Outcomes, err = collect(ctx, db.pool, func(rows *dbsql.Rows, o *scan.Outcome) error {
		return rows.Scan(&o.Status, &o.Reason, &o.Verdict, &o.Usable, &o.Sites)
	}, `SELECT status, reason, verdict, usable, count(*) FROM results WHERE run_id = $1
		GROUP BY 1, 2, 3, 4 ORDER BY 5 DESC, 1, 2, 3, 4`, run.ID)
	if err != nil {
		return progress, err
	}
	var unfinished int
	var recent, millis int64
	err = db.pool.QueryRowContext(ctx, `
		SELECT (SELECT count(*) FROM sites WHERE run_id = $1),
			(SELECT count(*) FROM sites WHERE run_id = $1 AND state <> 'done'),
			(SELECT count(DISTINCT site_id) FROM turns JOIN sites ON id = site_id WHERE run_id = $1 AND expires_at > `+db.now+`),
			count(*), coalesce(`+db.now+` - min(finished_at), 0)
		FROM results WHERE run_id = $1 AND finished_at > (SELECT `+db.now+`) - $2 AND reason <> $3`,
		run.ID, rateWindow.Milliseconds(), scan.Cancelled).Scan(&progress.Listed, &unfinished, &progress.Visiting, &recent, &millis)
	progress.Finished = progress.Listed - unfinished
	if recent > 1 && millis > 0 {
		progress.Rate = float64(recent) * 1000 / float64(millis)
	}
	return progress, err
}

// Workers sums up a run's results by the worker that gave them, in order of name.
func (db internal) Workers(ctx context.Context, run scan.Run) ([]scan.Worker, error) {
	return collect(ctx, db.pool, func(rows *dbsql.Rows, w *scan.Worker) error {
		var busyMillis, idleMillis float64
		err := rows.Scan(&w.Name, &w.Sites, &w.Blocked, &busyMillis, &idleMillis)
		w.BlockedShare, w.IdleSeconds = float64(w.Blocked)/float64(w.Sites), idleMillis/1000
		if busyMillis > 0 {
			w.Rate = float64(w.Sites-1) * 1000 / busyMillis
		}
		return err
	}, `SELECT worker, count(*), count(*) FILTER (WHERE status = $2), max(finished_at) - min(finished_at), `+db.now+` - max(finished_at)
		FROM results WHERE run_id = $1 AND worker <> '' GROUP BY worker ORDER BY worker`, run.ID, scan.Blocked)
}

// Backlog counts the unfinished sites of active runs.
func (db *DB) Backlog(ctx context.Context) (sites int, err error) {
	err = db.pool.QueryRowContext(ctx, `
		SELECT count(*) FROM sites WHERE state <> 'done' AND run_id IN (SELECT id FROM runs WHERE state = 'active')`).Scan(&sites)
	return sites, err
}

// RecentlyReached returns the URLs of a few of the last sites that answered in a run.
func (db *DB) RecentlyReached(ctx context.Context, run scan.Run, limit int) ([]string, error) {
	return collect(ctx, db.pool, column[string], `
		SELECT url FROM results JOIN sites ON id = site_id WHERE results.run_id = $1 AND status IN ($2, $3)
		ORDER BY finished_at DESC LIMIT $4`, run.ID, scan.Tested, scan.NoLogin, limit)
}
