package sql

import (
	"context"
	dbsql "database/sql"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	jsonv1 "github.com/go-json-experiment/json/v1"
	"golang.org/x/sync/errgroup"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
)

// Include names the bulky parts of a result that a reader wants. Screenshot stands for both of them.
type Include struct{ Trail, Requests, Screenshot bool }

// parts is Include with what the package's own readers may want.
type parts struct {
	Include
	pages bool
	// testedOnly reads any other site as if it had no result.
	testedOnly bool
}

var everything = Include{Trail: true, Requests: true, Screenshot: true}

// Sites in a batch of Results. A capture can be megabytes, so those come in smaller batches.
const (
	summaryBatch = 2000
	bulkyBatch   = 250
	htmlBatch    = 25
)

// Results streams every site of a run by rank, in bounded memory. A site with
// no result yet has an empty Status. No connection is held between results, so
// the caller may use the database meanwhile.
func (db *DB) Results(ctx context.Context, run scan.Run, include Include) iter.Seq2[scan.Result, error] {
	size := summaryBatch
	if include.Requests || include.Screenshot {
		size = bulkyBatch
	}
	return db.byRank(ctx, run, parts{Include: include}, size)
}

// ResultsWithPages is Results with each site's stored pages.
func (db internal) ResultsWithPages(ctx context.Context, run scan.Run) iter.Seq2[scan.Result, error] {
	return db.byRank(ctx, run, parts{pages: true}, htmlBatch)
}

// Tested streams a run's tested sites by rank, with their requests.
func (db *DB) Tested(ctx context.Context, run scan.Run) iter.Seq2[scan.Result, error] {
	return func(yield func(scan.Result, error) bool) {
		for result, err := range db.byRank(ctx, run, parts{Include: Include{Requests: true}, testedOnly: true}, bulkyBatch) {
			if (err != nil || result.Status == scan.Tested) && !yield(result, err) {
				return
			}
		}
	}
}

func (db *DB) byRank(ctx context.Context, run scan.Run, wanted parts, size int) iter.Seq2[scan.Result, error] {
	return batches(size, func(last scan.Site, limit string) ([]scan.Result, error) {
		return db.results(ctx, wanted, "run_id = $1 AND (rank, id) > ($2, $3) ORDER BY rank, id LIMIT "+limit, run.ID, last.Rank, last.ID)
	})
}

// ResultsByURL is Results in the byte order of the sites' URLs, in which two runs can be merged.
func (db *DB) ResultsByURL(ctx context.Context, run scan.Run) iter.Seq2[scan.Result, error] {
	return batches(summaryBatch, func(last scan.Site, limit string) ([]scan.Result, error) {
		batch, err := db.results(ctx, parts{}, "run_id = $1 AND url > $2 ORDER BY url LIMIT "+limit, run.ID, last.URL)
		slices.SortFunc(batch, func(a, b scan.Result) int { return strings.Compare(a.URL, b.URL) })
		return batch, err
	})
}

// batches streams what fetch returns, asking each time for what follows the last site, until a batch is short.
// It fetches the next batch while the caller works through this one.
func batches(size int, fetch func(last scan.Site, limit string) ([]scan.Result, error)) iter.Seq2[scan.Result, error] {
	return func(yield func(scan.Result, error) bool) {
		var next []scan.Result
		var ahead errgroup.Group
		defer func() { _ = ahead.Wait() }()
		fetchAfter := func(last scan.Site) {
			ahead.Go(func() (err error) {
				next, err = fetch(last, strconv.Itoa(size))
				return err
			})
		}
		fetchAfter(scan.Site{Rank: math.MinInt})
		for more := true; more; {
			if err := ahead.Wait(); err != nil {
				yield(scan.Result{}, err)
				return
			}
			batch := next
			if more = len(batch) == size; more {
				fetchAfter(batch[size-1].Site)
			}
			for _, result := range batch {
				if !yield(result, nil) {
					return
				}
			}
		}
	}
}

// AddEvidence gives a result that was read from this database its trail and
// requests, unless the site has been visited again since.
func (db *DB) AddEvidence(ctx context.Context, result *scan.Result) error {
	found, err := db.results(ctx, parts{Include: Include{Trail: true, Requests: true}}, "id = $1", result.ID)
	if len(found) > 0 && found[0].Finished.Equal(result.Finished) {
		result.Trail, result.Capture = found[0].Trail, found[0].Capture
	}
	return err
}

// results reads the results of the sites that a WHERE clause chooses, which may end with an order and a limit.
func (db *DB) results(ctx context.Context, wanted parts, where string, args ...any) ([]scan.Result, error) {
	trail, screenshots, join := "'null'", "NULL, NULL", "site_id = id"
	if wanted.Trail {
		trail = "trail"
	}
	if wanted.Screenshot {
		screenshots = "screenshot, (SELECT jpeg FROM last_screenshots WHERE site_id = id)"
	}
	// Filtering under the LIMIT would let Postgres, short of statistics, read the whole run for each batch.
	if wanted.testedOnly {
		join += " AND status = '" + string(scan.Tested) + "'"
	}
	batch, err := collect(ctx, db.pool, readResult, `
		SELECT id, rank, url, bare, coalesce(status, ''), coalesce(reason, ''), finished_at, facts, `+trail+`, `+screenshots+`
		FROM (SELECT id, rank, url, bare FROM sites WHERE `+where+`) AS batch
		LEFT JOIN results ON `+join+` ORDER BY rank, id`, args...)
	if err == nil && wanted.Requests {
		err = db.addRequests(ctx, batch)
	}
	if err == nil && wanted.pages {
		err = db.addPages(ctx, batch)
	}
	return batch, err
}

// Decoding is most of the time that a report takes, and the standard decoder takes twice as long.
var asStored = json.JoinOptions(jsonv1.FormatDurationAsNano(true), jsontext.AllowDuplicateNames(true))

func decodeResult(facts, trail []byte, into *scan.Result) error {
	return errors.Join(json.Unmarshal(facts, into, asStored), json.Unmarshal(trail, &into.Trail))
}

func readResult(rows *dbsql.Rows, r *scan.Result) error {
	var finished dbsql.NullInt64
	var facts, trail dbsql.RawBytes
	err := rows.Scan(&r.ID, &r.Rank, &r.URL, &r.Bare, (*string)(&r.Status), (*string)(&r.Reason), &finished, &facts, &trail, &r.Screenshot, &r.LastScreenshot)
	if err != nil || !finished.Valid {
		return err
	}
	r.Finished = time.UnixMilli(finished.Int64).UTC()
	if err := decodeResult(facts, trail, r); err != nil {
		return fmt.Errorf("the stored result of %s is damaged: %w", r.URL, err)
	}
	return nil
}

func (db *DB) addRequests(ctx context.Context, batch []scan.Result) error {
	captures := map[int64]*analyze.Capture{}
	for _, result := range batch {
		if result.Capture != nil {
			captures[result.ID] = result.Capture
		}
	}
	if len(captures) == 0 {
		return nil
	}
	return eachRow(ctx, db.pool, func(rows *dbsql.Rows) error {
		var siteID int64
		var r analyze.Request
		var headers []byte
		if err := rows.Scan(&siteID, &r.Method, &r.URL, &r.Type, &r.Frame, &headers, &r.Body, &r.Truncated, &r.Stopped); err != nil {
			return err
		}
		err := json.Unmarshal(headers, &r.Header)
		captures[siteID].Requests = append(captures[siteID].Requests, r)
		return err
	}, `SELECT site_id, method, url, type, frame, headers, body, truncated, stopped FROM requests
		WHERE site_id IN (`+idList(slices.Collect(maps.Keys(captures)))+`) ORDER BY site_id, position`)
}
