package sql

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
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
	return db.claim(t.Context(), run, stored(t, db, run)[index].ID, history{})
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
		t.Run("a visit that has begun to type waits for a shared domain", func(t *testing.T) {
			run := newRun(t, db, "https://first.example/", "https://second.example/")
			first, second := mustClaim(t, db, run, 0), mustClaim(t, db, run, 1)
			ok(t, first.Enter(ctx, "https://id.shared.example/a"))
			if err := second.Enter(ctx, "https://login.shared.example/b"); !errors.Is(err, ErrDomainBusy) {
				t.Errorf("before typing: %v", err)
			}
			ok(t, second.MarkSubmitted(ctx))
			if mustWait, _ := second.tryToEnter(ctx, "shared.example"); !mustWait {
				t.Error("it would not wait")
			}
			entered := make(chan error)
			go func() { entered <- second.Enter(ctx, "https://login.shared.example/b") }()
			ok(t, first.Finish(ctx, ended(scan.NoLoginFound)))
			ok(t, <-entered)
		})
		t.Run("an extended lease outlasts the run's", func(t *testing.T) {
			run := newRun(t, db, "https://slow.example/")
			claim := mustClaim(t, db, run, 0)
			ok(t, claim.Extend(ctx, time.Hour))
			_, err := change(ctx, db.pool, "UPDATE turns SET expires_at = expires_at - $1", (2 * lease(run)).Milliseconds())
			ok(t, err)
			if _, _, err := claimSite(t, db, run, 0); !errors.Is(err, errNotNow) {
				t.Errorf("claiming it again: %v", err)
			}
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
			wantReasons(t, db, run, scan.LoadTimeout, scan.NoLoginFound, scan.RendererCrashed, "", "")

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

// serve works through a run with two workers.
func serve(t *testing.T, db *DB, run scan.Run, service Service) {
	service.Logger = slog.New(slog.DiscardHandler)
	var workers sync.WaitGroup
	for range 2 {
		workers.Go(func() {
			if err := db.Serve(t.Context(), run, service); err != nil {
				t.Error(err)
			}
		})
	}
	workers.Wait()
}

func TestServeRemembersWhyASiteWasHandedBack(t *testing.T) {
	t.Parallel()
	eachDB(t, func(t *testing.T, db *DB) {
		ctx, run := t.Context(), newRun(t, db, numbered(4)...)
		var inside, turnedAway, visiting atomic.Int64
		serve(t, db, run, Service{Concurrency: 8, Level: func() int { return 1 }, Visit: func(claim *Claim) bool {
			defer visiting.Add(-1)
			if visiting.Add(1) > 2 {
				t.Error("two workers at level 1 made three visits at once")
			}
			if claim.Site.URL == "https://site3.example/" && claim.Postponed == 0 {
				return claim.Postpone(ctx) != nil
			}
			known := slices.Contains(claim.domains, "shared.example")
			if err := claim.Enter(ctx, "https://id.shared.example/"); err != nil {
				turnedAway.Add(1)
				if known {
					t.Errorf("a claim came without the domain that it needs: %v", err)
				}
				return claim.Release(ctx, false) != nil
			}
			if inside.Add(1) > 1 {
				t.Error("two visits were at the shared login")
			}
			testenv.Eventually(t, "another visit is turned away", func() bool { return turnedAway.Load() > 0 })
			inside.Add(-1)
			return claim.Finish(ctx, ended(scan.NoLoginFound)) == nil
		}})
		wantReasons(t, db, run, slices.Repeat([]scan.Reason{scan.NoLoginFound}, 4)...)
		if remembered, err := collect(ctx, db.pool, column[int], "SELECT 1 FROM river_job WHERE metadata -> 'history' ->> 'domains' LIKE '%shared.example%'"); len(remembered) == 0 {
			t.Errorf("no job remembers the shared domain: %v", err)
		}
	})
}

func TestServeVisitsEachSiteOnce(t *testing.T) {
	t.Parallel()
	eachDB(t, func(t *testing.T, db *DB) {
		urls := append(numbered(12), "https://a.site1.example/", "https://b.site1.example/")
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
		serve(t, db, run, Service{Concurrency: 4, Visit: visit})
		for _, url := range urls {
			if finished[url] != 1 {
				t.Errorf("%s was visited %d times", url, finished[url])
			}
		}
		wantReasons(t, db, run, slices.Repeat([]scan.Reason{scan.NoLoginFound}, len(urls))...)
	})
}

func TestABlockOfOneDomainHoldsUpNoOtherSite(t *testing.T) {
	t.Parallel()
	eachDB(t, func(t *testing.T, db *DB) {
		var urls []string
		for i := range window + window/2 {
			urls = append(urls, fmt.Sprintf("https://shop%d.block.example/", i))
		}
		ctx, run := t.Context(), newRun(t, db, append(urls, "https://behind.example/")...)
		passed := make(chan struct{})
		var visits atomic.Int64
		serve(t, db, run, Service{Concurrency: 2, Visit: func(claim *Claim) bool {
			if claim.Site.URL == "https://behind.example/" {
				close(passed)
			}
			<-passed
			if visits.Add(1) == 5 {
				_ = db.SetState(ctx, run, scan.RunPaused)
			}
			return claim.Finish(ctx, ended(scan.NoLoginFound)) == nil
		}})
		if jobs, err := collect(ctx, db.pool, column[int], "SELECT 1 FROM river_job"); err != nil || len(jobs) > 20 {
			t.Errorf("%d jobs: %v", len(jobs), err)
		}
	})
}
