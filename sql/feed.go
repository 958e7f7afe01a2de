package sql

import (
	"context"
	dbsql "database/sql"
	"encoding/json"
	"fmt"

	"github.com/riverqueue/river"

	"horcrux/internal/site"
)

// window is how many jobs are kept ready. The rest of a list waits in the
// sites table, so loading, pausing and cancelling a million sites stay cheap.
const window = 500

// River's priorities. The next site of a line has waited since before the sites that are fed now.
const (
	nextInLine = 1
	newlyFed   = 2
)

// feed puts the next sites by rank into their domains' lines, until enough jobs are ready. A domain
// gets one visit at a time, so a line has one job, and a long line keeps no other site waiting.
// Workers that feed at the same moment may give a line a job each, which the domain's lock keeps apart.
func (q *queue) feed(ctx context.Context) error {
	for {
		var ready int
		if err := q.pool.QueryRowContext(ctx, `
			SELECT count(*) FROM river_job WHERE state = 'available' AND queue = $1
			AND `+fmt.Sprintf(q.millis, "scheduled_at")+` <= `+q.now, q.name).Scan(&ready); err != nil || ready >= window {
			return err
		}
		var fed, jobs int
		if err := q.transact(ctx, func(tx *dbsql.Tx) (err error) {
			if fed, err = q.lineUp(ctx, tx); err == nil && fed > 0 {
				jobs, err = q.startLines(ctx, tx, newlyFed)
			}
			return err
		}); err != nil || fed < window || ready+jobs >= window {
			return err
		}
	}
}

func (q *queue) lineUp(ctx context.Context, tx *dbsql.Tx) (sites int, err error) {
	next, err := collect(ctx, tx, func(rows *dbsql.Rows, idAndLine *[2]any) error {
		var id int64
		var url string
		err := rows.Scan(&id, &url)
		*idAndLine = [2]any{id, site.KeyOf(url)}
		return err
	}, `SELECT id, url FROM sites WHERE run_id = $1 AND state <> 'done' AND state = 'waiting'
		ORDER BY rank, id LIMIT $2`+q.skipLocked, q.run.ID, window)
	if err != nil || len(next) == 0 {
		return 0, err
	}
	elements, err := json.Marshal(next)
	if err != nil {
		return 0, err
	}
	return change(ctx, tx, `
		UPDATE sites SET state = $1, has_job = false, line = next.value ->> 1
		FROM `+q.elements+` AS next WHERE sites.id = CAST(next.value ->> 0 AS bigint)`, "queued", string(elements))
}

// advance gives a job to the next site of each line whose last has finished.
func (q *queue) advance(ctx context.Context) error {
	var jobs int
	err := q.transact(ctx, func(tx *dbsql.Tx) (err error) {
		jobs, err = q.startLines(ctx, tx, nextInLine)
		return err
	})
	if jobs > 0 {
		q.driver.wake()
	}
	return err
}

// startLines makes a job of the first site of each line that has none.
func (q *queue) startLines(ctx context.Context, tx *dbsql.Tx, priority int) (int, error) {
	const inLine = "FROM sites WHERE state = 'queued' AND run_id = $1 AND has_job = "
	// The recursion steps through the index from line to line, so a line's length costs nothing.
	ids, err := collect(ctx, tx, column[int64], `
		WITH RECURSIVE lines (name) AS (
			SELECT min(line) `+inLine+`false
			UNION ALL
			SELECT (SELECT min(line) `+inLine+`false AND line > name) FROM lines WHERE name IS NOT NULL
		)
		SELECT id FROM sites WHERE NOT has_job AND id IN (
			SELECT (SELECT id `+inLine+`false AND line = name ORDER BY rank, id LIMIT 1)
			FROM lines WHERE (SELECT min(rank) `+inLine+`true AND line = name) IS NULL
		) ORDER BY rank, id`+q.skipLocked, q.run.ID)
	if err != nil || len(ids) == 0 {
		return 0, err
	}
	jobs := make([]river.InsertManyParams, len(ids))
	for i, id := range ids {
		jobs[i] = river.InsertManyParams{Args: visitJob{id}, InsertOpts: &river.InsertOpts{Queue: q.name, Priority: priority}}
	}
	if _, err := q.client.InsertManyFastTx(ctx, tx, jobs); err != nil {
		return 0, err
	}
	return change(ctx, tx, "UPDATE sites SET has_job = true WHERE id IN ("+idList(ids)+")")
}
