package browser

import (
	"log/slog"
	"path/filepath"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"horcrux/crawler"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv/samples"
	"horcrux/sql"
)

// scanSamples tells finished of the scanner's result for each sample.
func scanSamples(t *testing.T, server *samples.Server, all []samples.Sample, wholeChrome bool, finished func(scan.Result)) {
	ok := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	db, err := sql.Create(t.Context(), filepath.Join(t.TempDir(), "scan.db"))
	ok(err)
	defer db.Close()
	run, err := db.EnsureRun(t.Context(), scan.Run{
		Name: "samples", Settings: scan.Settings{Timeout: generous, LoopbackOnly: true, TrustedCertificates: server.Certificate},
	})
	ok(err)
	var sites []scan.Result
	for rank, sample := range all {
		sites = append(sites, scan.Result{Site: scan.Site{Rank: rank, URL: server.URL(sample.Name)}})
	}
	ok(db.AddResults(t.Context(), run, sites))
	find := chrome.FindHeadless
	if wholeChrome {
		find = chrome.Find
	}
	path, err := find("")
	ok(err)
	ok(crawler.Work(t.Context(), db, crawler.Options{Chrome: path, Concurrency: 3, Drain: true, Logger: slog.New(slog.DiscardHandler), Finished: finished}))
}

// wantSameCourse compares what the login driver did for Horcrux with the scanner's result.
func wantSameCourse(t *testing.T, sample samples.Sample, scanned scan.Result, trail []scan.Step) {
	t.Helper()
	if scanned.Reason != sample.Reason || scanned.Verdict != nil && (scanned.Verdict.Result != sample.Result || scanned.Verdict.Usable != sample.Usable) {
		t.Errorf("the scan ended with %s %s, %+v", scanned.Reason, scanned.Detail, scanned.Verdict)
	}
	if diff := cmp.Diff(course(scanned.Trail), course(trail)); diff != "" {
		t.Errorf("the trails differ (-scanner +horcrux):\n%s", diff)
	}
}

// course leaves out of a trail what each program does around the driver.
func course(trail []scan.Step) (steps []string) {
	for _, step := range trail {
		if step.Action == "repeat" { // the scanner submits again, to prove its verdict
			break
		}
		// Horcrux probes the well-known paths even of a site that has turned it away.
		if step.Action != "dialog" && step.Action != "probe" && step.Why != "a user who is watching is left where they asked to be" {
			steps = append(steps, step.Action+" "+step.Target)
		}
	}
	// The scanner makes up what else a form requires, where Horcrux leaves the rest to the user.
	if at := slices.Index(steps, "type a further required field"); at >= 0 {
		return steps[:at]
	}
	return steps
}
