package sql

import (
	"crypto/rand"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
)

func noise(length int) (text string) {
	for len(text) < length {
		text += rand.Text()
	}
	return text[:length]
}

// typicalResult has the paper's share of logins. Each has eight requests of about 2 KB that do not compress.
func typicalResult(site scan.Site) scan.Result {
	result := ended(scan.NoLoginFound)
	for range 6 {
		result.Trail = append(result.Trail, scan.Step{Action: "click", Target: site.URL + noise(40), Why: "score 17: says log in, in the page's header"})
	}
	if site.ID%100 >= 23 {
		return result
	}
	result.End(scan.Submitted, "")
	result.Verdict, result.Capture = &analyze.Verdict{Result: analyze.Compatible}, &analyze.Capture{Page: site.URL}
	for range 8 {
		result.Capture.Requests = append(result.Capture.Requests, analyze.Request{
			Method: http.MethodPost, URL: site.URL + noise(300), Header: http.Header{"Cookie": {noise(1000)}}, Body: []byte(noise(700)),
		})
	}
	return result
}

// BenchmarkPostgres loads a million sites, and then has four workers take and finish them with no visit.
func BenchmarkPostgres(b *testing.B) {
	const listed, finished = 1_000_000, 20_000
	ctx, location := b.Context(), testenv.PostgresURL(b)
	db, err := Create(ctx, location)
	ok(b, err)
	defer db.Close()
	size := func(tables string) (bytes float64) {
		ok(b, db.pool.QueryRowContext(ctx, "SELECT sum(pg_total_relation_size(name::regclass)) FROM unnest($1::text::text[]) AS name", tables).Scan(&bytes))
		return bytes
	}
	urls, began := numbered(listed), time.Now()
	run := newRun(b, db, urls...)
	b.ReportMetric(time.Since(began).Seconds(), "s/million-loaded")
	listBytes := size("{sites}") / listed

	var done atomic.Int64
	visit := func(claim *Claim) bool {
		result := typicalResult(claim.Site)
		if result.Capture != nil && claim.MarkSubmitted(ctx) != nil || claim.Finish(ctx, result) != nil {
			b.Error("a claim was lost")
		}
		if done.Add(1) == finished {
			_ = db.SetState(ctx, run, scan.RunPaused)
		}
		return true
	}
	var workers sync.WaitGroup
	began = time.Now()
	for range 4 {
		own, err := Open(ctx, location)
		ok(b, err)
		workers.Go(func() {
			defer own.Close()
			if err := own.Serve(ctx, run, Service{Concurrency: 12, Visit: visit, Logger: slog.New(slog.DiscardHandler)}); err != nil {
				b.Error(err)
			}
		})
	}
	workers.Wait()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(done.Load())/time.Since(began).Seconds(), "results/s")
	b.ReportMetric(listBytes+size("{results,requests}")/float64(done.Load()), "bytes/site")
}
