package sql

import (
	"context"
	dbsql "database/sql"
	"time"

	"horcrux/internal/swapscan/scan"
)

// Labelling returns a run's samples and labels.
func (db internal) Labelling(ctx context.Context, run scan.Run) (scan.Labelling, error) {
	l := scan.Labelling{Sampled: map[int64]time.Time{}}
	if err := db.pool.QueryRowContext(ctx, "SELECT count(*) FROM sites WHERE run_id = $1", run.ID).Scan(&l.Listed); err != nil {
		return l, err
	}
	// CROSS JOIN makes SQLite start from the small table.
	err := eachRow(ctx, db.pool, func(rows *dbsql.Rows) error {
		var siteID, asOf int64
		err := rows.Scan(&siteID, &asOf)
		l.Sampled[siteID] = time.UnixMilli(asOf)
		return err
	}, "SELECT id, as_of FROM sampled CROSS JOIN sites WHERE id = site_id AND run_id = $1", run.ID)
	if err != nil {
		return l, err
	}
	l.Labels, err = collect(ctx, db.pool, func(rows *dbsql.Rows, label *scan.Label) error {
		return rows.Scan(&label.Site.ID, &label.Site.Rank, &label.Site.URL, &label.Labeller, &label.HasLogin)
	}, `SELECT id, rank, url, labeller, has_login FROM labels CROSS JOIN sites
		WHERE id = site_id AND run_id = $1 ORDER BY rank, id, labeller`, run.ID)
	return l, err
}

// AddSample notes that sites were drawn at random from the results that a run had at a time.
func (db internal) AddSample(ctx context.Context, sites []scan.Site, asOf time.Time) error {
	return db.transact(ctx, func(tx *dbsql.Tx) error {
		for _, site := range sites {
			if _, err := change(ctx, tx, "INSERT INTO sampled (site_id, as_of) VALUES ($1, $2) ON CONFLICT (site_id) DO UPDATE SET as_of = $2",
				site.ID, asOf.UnixMilli()); err != nil {
				return err
			}
		}
		return nil
	})
}

// SetLabels stores labels, all or none. Each replaces its labeller's earlier one
// for the site, and one with no answer only removes that.
func (db internal) SetLabels(ctx context.Context, labels []scan.Label) error {
	return db.transact(ctx, func(tx *dbsql.Tx) error {
		for _, label := range labels {
			labeller := storable(label.Labeller)
			_, err := change(ctx, tx, "DELETE FROM labels WHERE site_id = $1 AND labeller = $2", label.Site.ID, labeller)
			if err == nil && label.HasLogin != "" {
				_, err = change(ctx, tx, "INSERT INTO labels (site_id, labeller, has_login) VALUES ($1, $2, $3)", label.Site.ID, labeller, label.HasLogin)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
