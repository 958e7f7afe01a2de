package sql

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pressly/goose/v3"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/store"
	"horcrux/internal/testenv"
)

func TestFormat1OpensWhole(t *testing.T) {
	rows, err := os.ReadFile("testdata/format1.sql")
	ok(t, err)
	testenv.EachDatabase(t, func(t *testing.T, location string) {
		ctx, connect := t.Context(), connectSQLite
		if strings.HasPrefix(location, "postgres:") {
			connect = connectPostgres
		}
		old, err := connect(location)
		ok(t, err)
		files, err := fs.Sub(migrations, "migrations/"+old.name)
		ok(t, err)
		provider, err := goose.NewProvider(old.goose, old.pool, files, goose.WithTableName("swapscan_migrations"))
		ok(t, err)
		_, err = provider.UpTo(ctx, 1)
		ok(t, err)
		_, err = old.pool.ExecContext(ctx, string(rows))
		ok(t, err)
		ok(t, old.Close())

		db, err := Open(ctx, location)
		ok(t, err)
		defer db.Close()
		run, err := db.Run(ctx, "first")
		ok(t, err)
		wantReasons(t, db, run, scan.Submitted, "")
		result := stored(t, db, run)[0]
		if requests := result.Capture.Requests; len(requests) != 1 || string(requests[0].Body) != "{}" || !requests[0].Stopped {
			t.Errorf("requests: %+v", requests)
		}
		if optOuts, err := store.Of(db).OptOuts(ctx); len(optOuts) != 1 || optOuts[0] != "x.example" {
			t.Errorf("the run's exclusions became the opt-outs %q: %v", optOuts, err)
		}
		// What is read and stored again is what was there.
		facts, _ := factsOf(result)
		settings, _ := json.Marshal(run.Settings)
		trail, _ := json.Marshal(result.Trail)
		for _, again := range []string{facts, string(settings), string(trail)} {
			if !strings.Contains(string(rows), "'"+again+"'") {
				t.Errorf("read as %s", again)
			}
		}
		ok(t, db.SetState(ctx, run, scan.RunActive))
		serve(t, db, run, Service{Concurrency: 1, Visit: func(claim *Claim) bool { return claim.Finish(ctx, ended(scan.NoLoginFound)) == nil }})
		wantReasons(t, db, run, scan.Submitted, scan.NoLoginFound)
	})
}

// The dump is of a run whose worker, of the first release, was killed with jobs fetched and sites held.
func TestARunOfTheFirstReleaseCanBeFinished(t *testing.T) {
	t.Parallel()
	dump, err := os.ReadFile("testdata/interrupted.sql")
	ok(t, err)
	ctx, location := t.Context(), filepath.Join(t.TempDir(), "scan.db")
	old, err := connectSQLite(location)
	ok(t, err)
	_, err = old.pool.ExecContext(ctx, "PRAGMA foreign_keys = off;"+string(dump)+"UPDATE turns SET expires_at = 0; UPDATE river_job SET attempted_at = '2020-01-01 00:00:00', scheduled_at = '2020-01-01 00:00:00'")
	ok(t, errors.Join(err, old.Close()))

	db, err := Open(ctx, location)
	ok(t, err)
	defer db.Close()
	run, err := db.Run(ctx, "begun")
	ok(t, err)
	serve(t, db, run, Service{Concurrency: 4, Level: func() int { return 2 }, Visit: func(claim *Claim) bool {
		return claim.Finish(ctx, ended(scan.NoLoginFound)) == nil
	}})
	wantReasons(t, db, run, scan.NoSuchHost, scan.NoLoginFound, scan.NoLoginFound)
}

// Programs may write the released struct without keys, so it can gain no field.
var _ = Include{true, true, true}
