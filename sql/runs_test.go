package sql

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
)

func TestMain(m *testing.M) { os.Exit(testenv.Main(m)) }

func ok(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// migratedFile is an empty SQLite database. Under the race detector, migrating takes longer than most tests.
var migratedFile = sync.OnceValues(func() ([]byte, error) {
	folder, err := os.MkdirTemp("", "migrated-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(folder)
	path := filepath.Join(folder, "scan.db")
	db, err := Create(context.Background(), path)
	if err == nil {
		err = db.Close()
	}
	if err != nil {
		return nil, err
	}
	return os.ReadFile(path)
})

// eachDB gives a test each kind of database. Subtests share it, each with a run of its own.
func eachDB(t *testing.T, test func(*testing.T, *DB)) {
	testenv.EachDatabase(t, func(t *testing.T, location string) {
		if !strings.Contains(location, "://") {
			file, err := migratedFile()
			ok(t, err)
			ok(t, os.WriteFile(location, file, 0o600))
		}
		db, err := Create(t.Context(), location)
		ok(t, err)
		defer db.Close()
		test(t, db)
	})
}

func numbered(n int) (urls []string) {
	for i := range n {
		urls = append(urls, fmt.Sprintf("https://site%d.example/", i))
	}
	return urls
}

func addURLs(t testing.TB, db *DB, run scan.Run, urls []string) int {
	t.Helper()
	added, err := db.AddSites(t.Context(), run, func(yield func(scan.Site) bool) {
		for i := 0; i < len(urls) && yield(scan.Site{Rank: i/3 + 1, URL: urls[i], Bare: i%2 == 0}); i++ {
		}
	})
	ok(t, err)
	return added
}

func newRun(t testing.TB, db *DB, urls ...string) scan.Run {
	t.Helper()
	run, err := db.EnsureRun(t.Context(), scan.Run{Name: t.Name(), Settings: scan.Settings{Timeout: time.Minute}})
	ok(t, err)
	addURLs(t, db, run, urls)
	return run
}

func stored(t testing.TB, db *DB, run scan.Run) (results []scan.Result) {
	t.Helper()
	for result, err := range db.Results(t.Context(), run, everything) {
		ok(t, err)
		results = append(results, result)
	}
	return results
}

func TestRuns(t *testing.T) {
	eachDB(t, func(t *testing.T, db *DB) {
		ctx := t.Context()
		if _, err := db.Run(ctx, ""); !errors.Is(err, ErrNotFound) {
			t.Errorf("the latest of no runs: %v", err)
		}
		t.Run("keep their first settings, and the latest is the default", func(t *testing.T) {
			want := scan.Settings{Timeout: time.Second, Deliver: true, Exclude: []string{"a.example"}, Contact: "'; DROP TABLE runs; --"}
			for _, run := range []scan.Run{{Name: "old"}, {Name: "it's new", Settings: want, Unranked: true}, {Name: "it's new"}, {Name: "old"}} {
				_, err := db.EnsureRun(ctx, run)
				ok(t, err)
			}
			if latest, err := db.Run(ctx, ""); err != nil || !latest.Unranked || !reflect.DeepEqual(latest.Settings, want) {
				t.Errorf("got %+v, %v", latest, err)
			}
		})
		t.Run("a list loads once, and pages back in order though ranks repeat", func(t *testing.T) {
			urls := numbered(bulkyBatch + 2)
			run := newRun(t, db, urls[:10]...)
			if added := addURLs(t, db, run, urls); added != len(urls)-10 {
				t.Errorf("added %d", added)
			}
			var got []string
			for i, result := range stored(t, db, run) {
				if got = append(got, result.URL); result.Bare != (i%2 == 0) || result.Status != "" {
					t.Fatalf("site %d is %+v", i, result)
				}
			}
			if !slices.Equal(got, urls) {
				t.Errorf("read back %d of %d sites, or out of order", len(got), len(urls))
			}
		})
		t.Run("hostile bytes come back whole", func(t *testing.T) {
			run := newRun(t, db)
			want := scan.Result{
				Site: scan.Site{Rank: 1, URL: "https://www.a.example/"}, Status: scan.Tested, Reason: scan.Submitted, Detail: "\x00'\"",
				Verdict: &analyze.Verdict{Result: analyze.Compatible, Usable: true}, Screenshot: []byte{0xff, 0},
				Trail: []scan.Step{{Action: "click", Target: "\x00ログイン"}}, Capture: &analyze.Capture{Password: "p"},
			}
			for i := range requestsPerInsert + 1 {
				want.Capture.Requests = append(want.Capture.Requests, analyze.Request{
					Method: "POST", URL: fmt.Sprint("https://a.example/%00'", i), Header: http.Header{"X": {"\x00"}}, Body: []byte{0, 0xfe, byte(i)}, Stopped: i == 3,
				})
			}
			ok(t, db.AddResults(ctx, run, []scan.Result{want}))
			got, err := db.Find(ctx, run, "A.example")
			ok(t, err)
			if want.ID, want.Finished = got.ID, got.Finished; !reflect.DeepEqual(got, want) {
				t.Errorf("got %+v", got)
			}
			if _, err := db.Find(ctx, run, "a.exampl"); !errors.Is(err, ErrNotFound) {
				t.Errorf("a part of a host: %v", err)
			}
		})
	})
}

func TestManyProcessesMayMigrateAtOnce(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, location string) {
		var opening sync.WaitGroup
		for range 3 {
			opening.Go(func() {
				if db, err := Create(t.Context(), location); err != nil {
					t.Error(err)
				} else {
					_ = db.Close()
				}
			})
		}
		opening.Wait()

		db, err := Open(t.Context(), location)
		ok(t, err)
		defer db.Close()
		_, err = change(t.Context(), db.pool, "INSERT INTO swapscan_migrations (version_id, is_applied) VALUES (9999, true)")
		ok(t, err)
		if _, err := Open(t.Context(), location); err == nil || !strings.Contains(err.Error(), "upgrade swapscan") {
			t.Errorf("a database from the future: %v", err)
		}
	})
}

func TestOpenNamesTheCause(t *testing.T) {
	folder := t.TempDir()
	list := filepath.Join(folder, "list.csv")
	text := strings.Repeat("1,example.com\n", 100)
	ok(t, os.WriteFile(list, []byte(text), 0o600))
	port, err := testenv.FreePort()
	ok(t, err)
	for location, want := range map[string]string{
		filepath.Join(folder, "none.db"): "no scan database", folder: "folder", list: "not a database",
		"mysql://u:hunter2@127.0.0.1/db":                          "postgres://",
		"postgres://u:hunter2%zz@127.0.0.1/db":                    "malformed",
		fmt.Sprintf("postgres://u:hunter2@127.0.0.1:%d/db", port): "refused",
	} {
		if _, err := Open(t.Context(), location); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", location, err)
		}
	}
	if after, _ := os.ReadFile(list); string(after) != text {
		t.Error("a file that is no database was changed")
	}
}
