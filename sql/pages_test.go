package sql

import (
	"bytes"
	"testing"

	"github.com/google/go-cmp/cmp"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/store"
)

func TestPagesAreStoredOnceAndByPolicy(t *testing.T) {
	shared := scan.Page{Role: scan.Front, URL: "https://parked.example/", Status: 200, Reading: "nothing", HTML: bytes.Repeat([]byte("<p>for sale\x00\xff"), 1000)}
	own := scan.Page{Role: scan.LoginStep, URL: "https://a.example/in", Status: 401, Reading: "login", HTML: []byte("<input type=password>")}
	withLogin, without := ended(scan.NothingSent), ended(scan.NoLoginFound)
	withLogin.URL, withLogin.Login, withLogin.Pages = "https://a.example/", &scan.Login{}, []scan.Page{shared, own, shared}
	without.URL, without.Pages, without.LastScreenshot = "https://b.example/", []scan.Page{shared}, []byte("jpeg")

	eachDB(t, func(t *testing.T, db *DB) {
		for policy, want := range map[scan.PagePolicy][][]scan.Page{
			scan.NoPages: {nil, nil}, scan.LoginPages: {withLogin.Pages, nil}, scan.AllPages: {withLogin.Pages, without.Pages},
		} {
			run, err := db.EnsureRun(t.Context(), scan.Run{Name: string(policy), Settings: scan.Settings{Pages: policy}})
			ok(t, err)
			ok(t, db.AddResults(t.Context(), run, []scan.Result{withLogin, without}))
			var got [][]scan.Page
			for result, err := range store.Of(db).ResultsWithPages(t.Context(), run) {
				ok(t, err)
				got = append(got, result.Pages)
			}
			if diff := cmp.Diff(want, got, cmp.Comparer(bytes.Equal)); diff != "" {
				t.Errorf("--pages %s: %s", policy, diff)
			}
			if found, err := db.Find(t.Context(), run, "b.example"); err != nil || string(found.LastScreenshot) != "jpeg" {
				t.Errorf("the last screenshot is %q, %v", found.LastScreenshot, err)
			}
		}
		var pages, size int
		ok(t, db.pool.QueryRow("SELECT count(*), sum(length(html)) FROM pages").Scan(&pages, &size))
		if pages != 2 || size > 200 {
			t.Errorf("%d pages of %d bytes", pages, size)
		}
	})
}

func TestAReplacedResultLeavesNoPageBehind(t *testing.T) {
	eachDB(t, func(t *testing.T, db *DB) {
		ctx := t.Context()
		run, err := db.EnsureRun(ctx, scan.Run{Name: "run", Settings: scan.Settings{Pages: scan.AllPages}})
		ok(t, err)
		addURLs(t, db, run, numbered(2))
		finish := func(site int, reason scan.Reason, pages ...string) {
			result := ended(reason)
			for _, html := range pages {
				result.Pages = append(result.Pages, scan.Page{HTML: []byte(html)})
			}
			ok(t, mustClaim(t, db, run, site).Finish(ctx, result))
		}
		finish(0, scan.ServerError, "old", "shared", "unchanged")
		finish(1, scan.NoLoginFound, "shared")
		_, err = db.Retry(ctx, run, scan.Transient)
		ok(t, err)
		finish(0, scan.NoLoginFound, "new", "unchanged")
		var pages int
		ok(t, db.pool.QueryRow("SELECT count(*) FROM pages").Scan(&pages))
		if pages != 3 {
			t.Errorf("%d pages are stored, want new, shared and unchanged", pages)
		}
	})
}
