package sql

import (
	"slices"
	"sync"
	"testing"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
)

func TestThroughPgBouncer(t *testing.T) {
	t.Parallel()
	ctx, location := t.Context(), testenv.PgBouncerURL(t)
	// The first release leaves this lock in one of the pooler's sessions.
	old, err := connectPostgres(location)
	ok(t, err)
	defer old.Close()
	_, err = change(ctx, old.pool, "SELECT pg_advisory_lock($1)", 0x5377_6170_5363_616e)
	ok(t, err)

	var opening sync.WaitGroup
	for range 6 { // more than the pooler has connections
		opening.Go(func() {
			if db, err := Create(ctx, location); err != nil {
				t.Error(err)
			} else {
				_ = db.Close()
			}
		})
	}
	opening.Wait()
	db, err := Open(ctx, location)
	ok(t, err)
	defer db.Close()
	run := newRun(t, db, numbered(20)...)
	serve(t, db, run, Service{Concurrency: 4, Visit: func(claim *Claim) bool {
		return claim.MarkSubmitted(ctx) == nil && claim.Finish(ctx, ended(scan.NothingSent)) == nil
	}})
	wantReasons(t, db, run, slices.Repeat([]scan.Reason{scan.NothingSent}, 20)...)
	locks, err := collect(ctx, db.pool, column[int], `
		SELECT 1 FROM pg_locks JOIN pg_database ON oid = database WHERE locktype = 'advisory' AND datname = current_database()`)
	if err != nil || len(locks) != 1 {
		t.Errorf("%d locks are left, with the first release's: %v", len(locks), err)
	}
}
