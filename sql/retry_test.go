package sql

import (
	"errors"
	"slices"
	"testing"
	"time"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/store"
)

func TestRetry(t *testing.T) {
	eachDB(t, func(t *testing.T, db *DB) {
		ctx, run := t.Context(), newRun(t, db, numbered(3)...)
		limited := ended(scan.RateLimited)
		limited.RetryAfter, limited.Worker = time.Hour, "burnt"
		for index, result := range []scan.Result{limited, ended(scan.LoadTimeout), ended(scan.NoLoginFound)} {
			ok(t, mustClaim(t, db, run, index).Finish(ctx, result))
		}
		if workers, err := store.Of(db).Workers(ctx, run); len(workers) != 1 || workers[0].Name != "burnt" || workers[0].BlockedShare != 1 {
			t.Errorf("workers: %+v, %v", workers, err)
		}
		wantRetried := func(want int) func(int, error) {
			return func(retried int, err error) {
				t.Helper()
				if retried != want || err != nil {
					t.Fatalf("retried %d, want %d: %v", retried, want, err)
				}
			}
		}
		wantRetried(1)(db.Retry(ctx, run, scan.Transient))
		if resting, soonest, err := store.Of(db).Resting(ctx, run); resting != 1 || soonest <= 0 || soonest > time.Hour {
			t.Errorf("%d rest for %v: %v", resting, soonest, err)
		}
		ok(t, db.SetState(ctx, run, scan.RunCancelled))
		wantReasons(t, db, run, scan.RateLimited, scan.LoadTimeout, scan.NoLoginFound)

		sites := stored(t, db, run)
		wantRetried(1)(store.Of(db).RetrySites(ctx, run, []int64{sites[0].ID, sites[2].ID}))
		ok(t, mustClaim(t, db, run, 2).Finish(ctx, ended(scan.Captcha)))
		wantReasons(t, db, run, scan.RateLimited, scan.LoadTimeout, scan.Captcha)

		_, err := change(ctx, db.pool, "UPDATE results SET finished_at = finished_at - $1", time.Hour.Milliseconds())
		ok(t, err)
		wantRetried(2)(db.Retry(ctx, run, scan.Transient))
	})
}

func TestAnOptOutStopsTheClaimsOfOtherRuns(t *testing.T) {
	eachDB(t, func(t *testing.T, db *DB) {
		ctx, running := t.Context(), newRun(t, db, numbered(1)...)
		other, err := db.EnsureRun(ctx, scan.Run{Name: "other", Settings: scan.Settings{Exclude: []string{"a.example"}}})
		ok(t, err)
		ok(t, db.Exclude(ctx, other, []string{"b.example"}))
		if _, _, err := claimSite(t, db, running, 0); !errors.Is(err, errNotNow) {
			t.Errorf("claiming with the old opt-outs: %v", err)
		}
		if optOuts, err := store.Of(db).OptOuts(ctx); !slices.Equal(optOuts, []string{"a.example", "b.example"}) {
			t.Errorf("opt-outs: %q, %v", optOuts, err)
		}
	})
}
