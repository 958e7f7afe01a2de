package sql

import (
	"context"
	dbsql "database/sql"
	"errors"
	"fmt"
	"iter"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	jsonv1 "github.com/go-json-experiment/json/v1"
	"golang.org/x/sync/errgroup"

	"horcrux/analyze"
	"horcrux/internal/site"
	"horcrux/internal/swapscan/scan"
)

// Include names the bulky parts of a result that a reader wants. Screenshot stands for both of them.
type Include struct{ Trail, Requests, Screenshot bool }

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
	return batches(size, func(last scan.Site, limit string) ([]scan.Result, error) {
		return db.results(ctx, include, nextByRank+limit, run.ID, last.Rank, last.ID)
	})
}

// ResultsWithPages is Results with each site's stored pages.
func (db internal) ResultsWithPages(ctx context.Context, run scan.Run) iter.Seq2[scan.Result, error] {
	return batches(htmlBatch, func(last scan.Site, limit string) ([]scan.Result, error) {
		results, err := db.results(ctx, Include{}, nextByRank+limit, run.ID, last.Rank, last.ID)
		if err != nil {
			return nil, err
		}
		return results, db.addPages(ctx, results)
	})
}

const nextByRank = "run_id = $1 AND (rank, id) > ($2, $3) ORDER BY rank, id LIMIT "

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

// Find returns the whole result of the site that a person named: the one with
// that URL, or else the best ranked on that host, with or without "www.".
func (db *DB) Find(ctx context.Context, run scan.Run, name string) (scan.Result, error) {
	u, _, err := site.Parse(name)
	if err != nil {
		return scan.Result{}, err
	}
	// All URLs of an origin sort between "origin/" and "origin0".
	ranges := [][2]string{{u.String(), u.String()}}
	for _, host := range []string{u.Host, "www." + u.Host, site.WithoutWWW(u.Host)} {
		for _, scheme := range []string{"https://", "http://"} {
			ranges = append(ranges, [2]string{scheme + host + "/", scheme + host + "0"})
		}
	}
	for _, between := range ranges {
		found, err := db.wholeResults(ctx, "run_id = $1 AND url BETWEEN $2 AND $3 AND url <> $4 ORDER BY rank + 0, id LIMIT 1",
			run.ID, between[0], between[1], strings.TrimSuffix(between[0], "/")+"0")
		if err != nil {
			return scan.Result{}, err
		}
		if len(found) > 0 {
			return found[0], nil
		}
	}
	return db.findOnAnyPort(ctx, run, u.Host)
}

// findOnAnyPort returns the one site that is listed under this host and a port.
func (db *DB) findOnAnyPort(ctx context.Context, run scan.Run, host string) (scan.Result, error) {
	found, err := db.wholeResults(ctx, "run_id = $1 AND (url BETWEEN $2 AND $3 OR url BETWEEN $4 AND $5) ORDER BY rank + 0, id LIMIT 5",
		run.ID, "https://"+host+":", "https://"+host+";", "http://"+host+":", "http://"+host+";")
	switch {
	case err != nil:
		return scan.Result{}, err
	case len(found) == 0:
		return scan.Result{}, fmt.Errorf("site %s %w in run %q", host, ErrNotFound, run.Name)
	case len(found) == 1:
		return found[0], nil
	}
	var urls []string
	for _, result := range found {
		urls = append(urls, result.URL)
	}
	return scan.Result{}, fmt.Errorf("run %q has several sites on %s; name one, such as %s", run.Name, host, strings.Join(urls, " or "))
}

func (db *DB) wholeResults(ctx context.Context, where string, args ...any) ([]scan.Result, error) {
	results, err := db.results(ctx, everything, where, args...)
	if err != nil {
		return nil, err
	}
	return results, db.addPages(ctx, results)
}

// results reads the results of the sites that a WHERE clause chooses, which may end with an order and a limit.
func (db *DB) results(ctx context.Context, include Include, where string, args ...any) ([]scan.Result, error) {
	trail, screenshots := "'null'", "NULL, NULL"
	if include.Trail {
		trail = "trail"
	}
	if include.Screenshot {
		screenshots = "screenshot, (SELECT jpeg FROM last_screenshots WHERE site_id = id)"
	}
	batch, err := collect(ctx, db.pool, readResult, `
		SELECT id, rank, url, bare, coalesce(status, ''), coalesce(reason, ''), finished_at, facts, `+trail+`, `+screenshots+`
		FROM (SELECT id, rank, url, bare FROM sites WHERE `+where+`) AS batch
		LEFT JOIN results ON site_id = id ORDER BY rank, id`, args...)
	if err == nil && include.Requests {
		err = db.addRequests(ctx, batch)
	}
	return batch, err
}

// Decoding is most of the time that a report takes, and the standard decoder takes twice as long.
var asStored = json.JoinOptions(jsonv1.FormatDurationAsNano(true), jsontext.AllowDuplicateNames(true))

func decodeResult(facts, trail []byte, into *scan.Result) error {
	return errors.Join(json.Unmarshal(facts, into, asStored), json.Unmarshal(trail, &into.Trail))
}

func readResult(rows *dbsql.Rows) (r scan.Result, err error) {
	var finished dbsql.NullInt64
	var facts, trail dbsql.RawBytes
	err = rows.Scan(&r.ID, &r.Rank, &r.URL, &r.Bare, (*string)(&r.Status), (*string)(&r.Reason), &finished, &facts, &trail, &r.Screenshot, &r.LastScreenshot)
	if err != nil || !finished.Valid {
		return r, err
	}
	r.Finished = time.UnixMilli(finished.Int64).UTC()
	if err := decodeResult(facts, trail, &r); err != nil {
		return r, fmt.Errorf("the stored result of %s is damaged: %w", r.URL, err)
	}
	return r, nil
}

func (db *DB) addRequests(ctx context.Context, batch []scan.Result) error {
	captures := map[int64]*analyze.Capture{}
	var ids []int64
	for _, result := range batch {
		if result.Capture != nil {
			captures[result.ID] = result.Capture
			ids = append(ids, result.ID)
		}
	}
	if len(ids) == 0 {
		return nil
	}
	_, err := collect(ctx, db.pool, func(rows *dbsql.Rows) (siteID int64, err error) {
		var r analyze.Request
		var headers []byte
		if err := rows.Scan(&siteID, &r.Method, &r.URL, &r.Type, &r.Frame, &headers, &r.Body, &r.Truncated, &r.Stopped); err != nil {
			return siteID, err
		}
		err = json.Unmarshal(headers, &r.Header)
		captures[siteID].Requests = append(captures[siteID].Requests, r)
		return siteID, err
	}, `SELECT site_id, method, url, type, frame, headers, body, truncated, stopped FROM requests
		WHERE site_id IN (`+idList(ids)+`) ORDER BY site_id, position`)
	return err
}
