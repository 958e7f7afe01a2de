package sql

import (
	"context"
	dbsql "database/sql"
	"slices"

	"horcrux/internal/swapscan/scan"
)

// OptOuts returns the hosts and ranges of addresses that any run in the database has excluded. No run contacts them.
func (db internal) OptOuts(ctx context.Context) ([]string, error) {
	return collect(ctx, db.pool, column[string], "SELECT entry FROM opt_outs ORDER BY entry")
}

// Exclude adds hosts to a run's exclusion list, and to the database's opt-outs. Workers on
// every run take them up before their next visit. Sites that have their result keep it.
func (db *DB) Exclude(ctx context.Context, run scan.Run, hosts []string) error {
	run.Settings.Exclude = slices.Compact(slices.Sorted(slices.Values(slices.Concat(run.Settings.Exclude, hosts))))
	return db.transact(ctx, func(tx *dbsql.Tx) error {
		if err := revise(ctx, tx, run); err != nil {
			return err
		}
		return addOptOuts(ctx, tx, run, hosts)
	})
}

// Readmit takes hosts off the database's opt-outs, and returns how many were on it. The runs that name them keep them.
func (db internal) Readmit(ctx context.Context, hosts []string) (removed int, err error) {
	err = db.transact(ctx, func(tx *dbsql.Tx) error {
		removed, err = changeEach(ctx, tx, "DELETE FROM opt_outs WHERE entry = $1", hosts)
		return err
	})
	return removed, err
}

// addOptOuts revises the other runs if an entry is new, so that their workers read the list again.
func addOptOuts(ctx context.Context, tx *dbsql.Tx, source scan.Run, hosts []string) error {
	added, err := changeEach(ctx, tx, "INSERT INTO opt_outs (entry) VALUES ($1) ON CONFLICT DO NOTHING", hosts)
	if err == nil && added > 0 {
		_, err = change(ctx, tx, "UPDATE runs SET revision = revision + 1 WHERE name <> $1", source.Name)
	}
	return err
}
