package sql

import (
	"errors"
	"log/slog"
	"slices"
	"sync"
	"testing"

	"horcrux/internal/scan"
)

func ended(reason scan.Reason) (result scan.Result) {
	result.End(reason, "")
	return result
}

func reasons(t *testing.T, db *DB, run scan.Run) (all []scan.Reason) {
	t.Helper()
	for _, result := range stored(t, db, run) {
		all = append(all, result.Reason)
	}
	return all
}

func wantReasons(t *testing.T, db *DB, run scan.Run, want ...scan.Reason) {
	t.Helper()
	if got := reasons(t, db, run); !slices.Equal(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func claimSite(t *testing.T, db *DB, run scan.Run, index int) (*Claim, *scan.Result, error) {
	t.Helper()
	return db.claim(t.Context(), run, stored(t, db, run)[index].ID)
}

func mustClaim(t *testing.T, db *DB, run scan.Run, index int) *Claim {
	t.Helper()
	claim, settled, err := claimSite(t, db, run, index)
	if err != nil || settled != nil {
		t.Fatalf("claiming: %v, %+v", err, settled)
	}
	return claim
}

func endLeases(t *testing.T, db *DB) {
	t.Helper()
	_, err := change(t.Context(), db.pool, "UPDATE turns SET expires_at = 0")
	ok(t, err)
}

func TestClaims(t *testing.T) {
	eachDB(t, func(t *testing.T, db *DB) {
		ctx := t.Context()
		t.Run("one visit at a time to a registrable domain", func(t *testing.T) {
			run := newRun(t, db, "https://a.one.co.uk/", "https://b.one.co.uk/", "https://two.co.uk/", "http://127.0.0.1:1/", "http://127.0.0.1:2/")
			first := mustClaim(t, db, run, 0)
			for index, want := range []error{errNotNow, errNotNow, nil, nil, nil} {
				if _, _, err := claimSite(t, db, run, index); !errors.Is(err, want) {
					t.Errorf("site %d: %v", index, err)
				}
			}
			ok(t, first.Finish(ctx, ended(scan.NoLoginFound)))
			mustClaim(t, db, run, 1)
		})
		t.Run("a worker that wakes after its lease can neither type nor store", func(t *testing.T) {
			run := newRun(t, db, "https://late.example/")
			late := mustClaim(t, db, run, 0)
			endLeases(t, db)
			next := mustClaim(t, db, run, 0)
			if typing, storing := late.MarkSubmitted(ctx), late.Finish(ctx, ended(scan.Captcha)); !errors.Is(typing, ErrClaimLost) || !errors.Is(storing, ErrClaimLost) {
				t.Errorf("got %v and %v", typing, storing)
			}
			ok(t, next.MarkSubmitted(ctx))
			ok(t, late.Release(ctx, false))
			endLeases(t, db)
			if _, settled, err := claimSite(t, db, run, 0); settled == nil {
				t.Errorf("a stale release let the site be visited again: %v", err)
			}
		})
		t.Run("a submitted site is never visited again, but its late result counts", func(t *testing.T) {
			run := newRun(t, db, "https://once.example/")
			claim := mustClaim(t, db, run, 0)
			ok(t, claim.MarkSubmitted(ctx))
			endLeases(t, db)
			_, _, err := claimSite(t, db, run, 0)
			ok(t, err)
			wantReasons(t, db, run, scan.LostAfterSubmit)
			for range 2 {
				ok(t, claim.Finish(ctx, ended(scan.NothingSent)))
			}
			wantReasons(t, db, run, scan.NothingSent)
		})
		t.Run("only crashes use up a site's tries", func(t *testing.T) {
			run := newRun(t, db, "https://crash.example/")
			for try := range 2 * maxCrashes {
				ok(t, mustClaim(t, db, run, 0).Release(ctx, try >= maxCrashes))
			}
			_, _, err := claimSite(t, db, run, 0)
			ok(t, err)
			wantReasons(t, db, run, scan.KeptCrashing)
		})
		t.Run("pause, exclude, cancel and retry", func(t *testing.T) {
			run := newRun(t, db, numbered(5)...)
			ok(t, mustClaim(t, db, run, 0).Finish(ctx, ended(scan.LoadTimeout)))
			ok(t, mustClaim(t, db, run, 1).Finish(ctx, ended(scan.NoLoginFound)))
			submitted := mustClaim(t, db, run, 2)
			ok(t, submitted.MarkSubmitted(ctx))
			ok(t, submitted.Finish(ctx, ended(scan.RendererCrashed)))
			searching := mustClaim(t, db, run, 3)

			ok(t, db.SetState(ctx, run, scan.RunPaused))
			if _, _, err := claimSite(t, db, run, 4); !errors.Is(err, errNotNow) {
				t.Errorf("claiming in a paused run: %v", err)
			}
			if p, err := db.Progress(ctx, run); err != nil || p.Listed != 5 || p.Finished != 3 || p.Visiting != 1 || len(p.Outcomes) != 3 {
				t.Errorf("progress: %+v, %v", p, err)
			}
			ok(t, db.SetState(ctx, run, scan.RunCancelled))
			if err := searching.MarkSubmitted(ctx); !errors.Is(err, ErrClaimLost) {
				t.Errorf("typing in a cancelled run: %v", err)
			}
			wantReasons(t, db, run, scan.LoadTimeout, scan.NoLoginFound, scan.RendererCrashed, scan.Cancelled, scan.Cancelled)
			if retried, err := db.Retry(ctx, run, scan.Transient); err != nil || retried != 3 {
				t.Errorf("retried %d: %v", retried, err)
			}
			wantReasons(t, db, run, "", scan.NoLoginFound, scan.RendererCrashed, "", "")

			ok(t, db.Exclude(ctx, run, []string{"site4.example"}))
			if db.Exclude(ctx, run, []string{"other.example"}) == nil {
				t.Error("an exclusion made from stale settings replaced the one before it")
			}
			if _, _, err := claimSite(t, db, run, 4); !errors.Is(err, errNotNow) {
				t.Errorf("claiming with the old exclusion list: %v", err)
			}
			run, err := db.Run(ctx, run.Name)
			ok(t, err)
			if mustClaim(t, db, run, 4); !slices.Equal(run.Settings.Exclude, []string{"site4.example"}) {
				t.Errorf("excluded %q", run.Settings.Exclude)
			}
		})
	})
}

func TestServeVisitsEachSiteOnce(t *testing.T) {
	eachDB(t, func(t *testing.T, db *DB) {
		urls := append(numbered(40), "https://a.site1.example/", "https://b.site1.example/")
		run := newRun(t, db, urls...)
		var mu sync.Mutex
		finished, handedBack := map[string]int{}, false
		visit := func(claim *Claim) bool {
			mu.Lock()
			defer mu.Unlock()
			if !handedBack {
				handedBack = true
				return claim.Release(t.Context(), false) != nil
			}
			finished[claim.Site.URL]++
			return claim.Finish(t.Context(), ended(scan.NoLoginFound)) == nil
		}
		var workers sync.WaitGroup
		for range 2 {
			workers.Go(func() {
				if err := db.Serve(t.Context(), run, Service{Concurrency: 4, Visit: visit, Logger: slog.New(slog.DiscardHandler)}); err != nil {
					t.Error(err)
				}
			})
		}
		workers.Wait()
		for _, url := range urls {
			if finished[url] != 1 {
				t.Errorf("%s was visited %d times", url, finished[url])
			}
		}
		wantReasons(t, db, run, slices.Repeat([]scan.Reason{scan.NoLoginFound}, len(urls))...)
	})
}
