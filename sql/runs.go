package sql

import (
	"context"
	dbsql "database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"time"

	"horcrux/internal/swapscan/scan"
)

// ErrNotFound means that there is no such run or site.
var ErrNotFound = errors.New("not found")

const loadBatch = 5000

const selectRuns = "SELECT id, name, state, list_digest, settings, revision, version, created_at, unranked FROM runs "

func readRun(rows *dbsql.Rows, run *scan.Run) error {
	var settings []byte
	var created int64
	if err := rows.Scan(&run.ID, &run.Name, &run.State, &run.List, &settings, &run.Revision, &run.Version, &created, &run.Unranked); err != nil {
		return err
	}
	run.Created = time.UnixMilli(created).UTC()
	return json.Unmarshal(settings, &run.Settings)
}

// EnsureRun stores a new active run, unless one has its name. It returns the
// stored run, whose settings the caller should compare with its own.
func (db *DB) EnsureRun(ctx context.Context, run scan.Run) (scan.Run, error) {
	settings, err := json.Marshal(run.Settings)
	if err != nil {
		return run, err
	}
	if err := db.transact(ctx, func(tx *dbsql.Tx) error {
		made, err := change(ctx, tx, `
			INSERT INTO runs (name, state, list_digest, settings, version, created_at, unranked)
			VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (name) DO NOTHING`,
			run.Name, scan.RunActive, run.List, string(settings), run.Version, time.Now().UnixMilli(), run.Unranked)
		if err != nil || made == 0 {
			return err
		}
		return addOptOuts(ctx, tx, run, run.Settings.Exclude)
	}); err != nil {
		return run, err
	}
	return db.Run(ctx, run.Name)
}

// Run returns the run of that name, or the latest if the name is empty.
func (db *DB) Run(ctx context.Context, name string) (scan.Run, error) {
	runs, err := collect(ctx, db.pool, readRun, selectRuns+"WHERE $1 IN (name, '') ORDER BY id DESC LIMIT 1", storable(name))
	switch {
	case err != nil:
		return scan.Run{}, err
	case len(runs) > 0:
		return runs[0], nil
	case name == "":
		return scan.Run{}, fmt.Errorf("latest run %w: the database holds none", ErrNotFound)
	}
	return scan.Run{}, fmt.Errorf("run %q %w", name, ErrNotFound)
}

// Runs returns all runs, oldest first.
func (db *DB) Runs(ctx context.Context) ([]scan.Run, error) {
	return collect(ctx, db.pool, readRun, selectRuns+"ORDER BY id")
}

// UnfinishedRuns returns the runs in which a site has no result, oldest first.
func (db *DB) UnfinishedRuns(ctx context.Context) ([]scan.Run, error) {
	return collect(ctx, db.pool, readRun, selectRuns+"WHERE "+anyUnfinished("runs.id")+" ORDER BY id")
}

// The ORDER BY keeps Postgres on the index even when it expects an early match in the table.
func anyUnfinished(run string) string {
	return "(SELECT state FROM sites WHERE run_id = " + run + " AND state <> 'done' ORDER BY state LIMIT 1) IS NOT NULL"
}

// AddSites loads sites into a run and returns how many were new. It commits in
// batches and ignores the URLs that the run has, so it is safe to repeat.
func (db *DB) AddSites(ctx context.Context, run scan.Run, sites iter.Seq[scan.Site]) (added int, err error) {
	batch := make([][3]any, 0, loadBatch)
	flush := func() error {
		rows, err := json.Marshal(batch)
		if err != nil {
			return err
		}
		batch = batch[:0]
		// Without a WHERE, SQLite takes ON CONFLICT for part of a join.
		n, err := change(ctx, db.pool, `
			INSERT INTO sites (run_id, rank, url, bare)
			SELECT $1, CAST(value ->> 0 AS bigint), value ->> 1, CAST(value ->> 2 AS boolean)
			FROM `+db.elements+` WHERE true ON CONFLICT (run_id, url) DO NOTHING`, run.ID, string(rows))
		added += n
		return err
	}
	for site := range sites {
		batch = append(batch, [3]any{site.Rank, site.URL, site.Bare})
		if len(batch) == loadBatch {
			if err := flush(); err != nil {
				return added, err
			}
		}
	}
	if err := flush(); err != nil {
		return added, err
	}
	if added >= loadBatch && db.dialect == &postgres {
		_, err = change(ctx, db.pool, "ANALYZE sites")
	}
	return added, err
}

// SetState pauses, resumes or cancels a run. Cancelling gives a result to each
// site that has none, which a visit that is under way still replaces with its own.
func (db *DB) SetState(ctx context.Context, run scan.Run, state scan.RunState) error {
	return db.transact(ctx, func(tx *dbsql.Tx) error {
		if _, err := change(ctx, tx, "UPDATE runs SET state = $2 WHERE id = $1", run.ID, state); err != nil || state != scan.RunCancelled {
			return err
		}
		if _, err := change(ctx, tx, "UPDATE sites SET state = 'done' WHERE run_id = $1 AND state <> 'done'", run.ID); err != nil {
			return err
		}
		if err := db.settleDrafts(ctx, tx, run); err != nil {
			return err
		}
		_, err := change(ctx, tx, `
			INSERT INTO results (site_id, run_id, status, reason, finished_at)
			SELECT id, run_id, $2, $3, `+db.now+` FROM sites WHERE run_id = $1 AND state = 'done'
			ON CONFLICT (site_id) DO NOTHING`, run.ID, scan.Skipped, scan.Cancelled)
		return err
	})
}

// SetRules replaces the text of a run's site rules.
func (db *DB) SetRules(ctx context.Context, run scan.Run, rules string) error {
	run.Settings.Rules = rules
	return revise(ctx, db.pool, run)
}

// revise stores a run's settings, unless they have changed since it was read.
func revise(ctx context.Context, q querier, run scan.Run) error {
	settings, err := json.Marshal(run.Settings)
	if err != nil {
		return err
	}
	changed, err := change(ctx, q, "UPDATE runs SET settings = $2, revision = revision + 1 WHERE id = $1 AND revision = $3",
		run.ID, string(settings), run.Revision)
	if err == nil && changed == 0 {
		return errors.New("the run's settings changed meanwhile; try again")
	}
	return err
}
