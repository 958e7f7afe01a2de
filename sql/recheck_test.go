package sql

import (
	"fmt"
	"slices"
	"testing"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
)

func TestTestedSitesCanBeJudgedAgain(t *testing.T) {
	eachDB(t, func(t *testing.T, db *DB) {
		ctx, run := t.Context(), newRun(t, db, "https://waiting.example/")
		var results []scan.Result
		for i, address := range numbered(bulkyBatch + 10) {
			// One rank for all, so that a page ends inside it.
			result := scan.Result{Site: scan.Site{Rank: 7, URL: address}, Status: scan.Tested, Reason: scan.Submitted,
				Verdict: &analyze.Verdict{Result: analyze.Neither}, Capture: &analyze.Capture{Requests: []analyze.Request{{URL: address}}}}
			if i == 3 {
				result.Status, result.Verdict = scan.NoRequest, nil
			}
			results = append(results, result)
		}
		ok(t, db.AddResults(ctx, run, results))
		var read []scan.Result
		for result, err := range db.Tested(ctx, run) {
			ok(t, err)
			if len(result.Capture.Requests) != 1 || result.Capture.Requests[0].URL != result.URL {
				t.Fatalf("%s has %+v", result.URL, result.Capture)
			}
			read = append(read, result)
		}
		if len(read) != len(results)-1 {
			t.Fatalf("read %d of %d", len(read), len(results)-1)
		}

		read[0].Verdict = &analyze.Verdict{Result: analyze.Compatible, Usable: true}
		ok(t, db.UpdateVerdicts(ctx, read[:1]))
		ok(t, db.SetRules(ctx, run, "first"))
		if db.SetRules(ctx, run, "second") == nil {
			t.Error("settings that had changed were overwritten")
		}
		run, err := db.Run(ctx, run.Name)
		ok(t, err)
		updated, err := db.Find(ctx, run, read[0].URL)
		if err != nil || run.Settings.Rules != "first" || !updated.Verdict.Usable || len(updated.Capture.Requests) != 1 {
			t.Errorf("rules %q, result %+v, %v", run.Settings.Rules, updated, err)
		}
	})
}

func TestResultsByURLAreInByteOrder(t *testing.T) {
	eachDB(t, func(t *testing.T, db *DB) {
		var urls, got []string
		for i := range summaryBatch + 10 {
			urls = append(urls, fmt.Sprintf("https://example.com/%c%d", "aB-_z"[i%5], i))
		}
		for result, err := range db.ResultsByURL(t.Context(), newRun(t, db, urls...)) {
			ok(t, err)
			got = append(got, result.URL)
		}
		if slices.Sort(urls); !slices.Equal(got, urls) {
			t.Errorf("got %d of %d, from %v", len(got), len(urls), got[:5])
		}
	})
}
