package sql

import (
	"context"
	dbsql "database/sql"
	"iter"
	"slices"
	"strings"

	"horcrux/internal/swapscan/scan"
)

// Tested streams a run's tested sites by rank, with their requests.
func (db *DB) Tested(ctx context.Context, run scan.Run) iter.Seq2[scan.Result, error] {
	return func(yield func(scan.Result, error) bool) {
		// Filtering under the LIMIT would let Postgres, short of statistics, read the whole run for each batch.
		statuses := batches(summaryBatch, func(last scan.Site, limit string) ([]scan.Result, error) {
			return collect(ctx, db.pool, func(rows *dbsql.Rows) (r scan.Result, err error) {
				err = rows.Scan(&r.ID, &r.Rank, &r.Status)
				return r, err
			}, `SELECT id, rank, coalesce(status, '') FROM (SELECT id, rank FROM sites WHERE `+nextByRank+limit+`) AS batch
				LEFT JOIN results ON site_id = id ORDER BY rank, id`, run.ID, last.Rank, last.ID)
		})
		var ids []int64
		flush := func() bool {
			batch, err := db.results(ctx, Include{Requests: true}, "id IN ("+idList(ids)+")")
			ids = ids[:0]
			if err != nil {
				yield(scan.Result{}, err)
				return false
			}
			return !slices.ContainsFunc(batch, func(r scan.Result) bool { return !yield(r, nil) })
		}
		for site, err := range statuses {
			if err != nil {
				yield(scan.Result{}, err)
				return
			}
			if site.Status != scan.Tested {
				continue
			}
			ids = append(ids, site.ID)
			if len(ids) == bulkyBatch && !flush() {
				return
			}
		}
		if len(ids) > 0 {
			flush()
		}
	}
}

// AddEvidence gives a result that was read from this database its trail and
// requests, unless the site has been visited again since.
func (db *DB) AddEvidence(ctx context.Context, result *scan.Result) error {
	found, err := db.results(ctx, Include{Trail: true, Requests: true}, "id = $1", result.ID)
	if len(found) > 0 && found[0].Finished.Equal(result.Finished) {
		result.Trail, result.Capture = found[0].Trail, found[0].Capture
	}
	return err
}

// ResultsByURL is Results in the byte order of the sites' URLs, in which two runs can be merged.
func (db *DB) ResultsByURL(ctx context.Context, run scan.Run) iter.Seq2[scan.Result, error] {
	return batches(summaryBatch, func(last scan.Site, limit string) ([]scan.Result, error) {
		batch, err := db.results(ctx, Include{}, "run_id = $1 AND url > $2 ORDER BY url LIMIT "+limit, run.ID, last.URL)
		slices.SortFunc(batch, func(a, b scan.Result) int { return strings.Compare(a.URL, b.URL) })
		return batch, err
	})
}
