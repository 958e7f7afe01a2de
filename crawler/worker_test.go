package crawler

import (
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"horcrux/crawler/internal/visit"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
	"horcrux/sql"
)

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func get(url string) (status int, body string) {
	response, err := http.Get(url)
	if err != nil {
		return 0, ""
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

// The worker starts with its DNS broken. One of its sites is alive, and the rest really have no name.
func TestWorkerWaitsOutItsOwnOutage(t *testing.T) {
	testenv.SkipIfQuick(t)
	const dead = benefitOfDoubt + 12
	for name, c := range map[string]struct {
		canary     bool
		mayBelieve int
	}{"with a site reached before": {true, 0}, "with none": {false, benefitOfDoubt}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx := t.Context()
			web := httptest.NewServer(http.NotFoundHandler())
			defer web.Close()
			at := func(host string) string { return strings.Replace(web.URL, "127.0.0.1", host, 1) + "/" }
			dns := testenv.StartDNS(t, "canary.example", "alive.example")
			dns.Broken.Store(true)

			db, err := sql.Create(ctx, filepath.Join(t.TempDir(), "scan.db"))
			ok(t, err)
			defer db.Close()
			run, err := db.EnsureRun(ctx, scan.Run{Name: "outage", Settings: scan.Settings{Timeout: time.Minute, AllowPrivate: true}})
			ok(t, err)
			sites := []scan.Result{{Site: scan.Site{Rank: dead + 1, URL: at("alive.example")}}}
			for rank := range dead {
				sites = append(sites, scan.Result{Site: scan.Site{Rank: rank, URL: at(fmt.Sprintf("dead%d.example", rank))}})
			}
			if c.canary {
				sites = append(sites, scan.Result{Site: scan.Site{URL: at("canary.example")}, Status: scan.NoLogin, Reason: scan.NoLoginFound})
			}
			ok(t, db.AddResults(ctx, run, sites))

			monitor, err := net.Listen("tcp", "127.0.0.1:0")
			ok(t, err)
			probes := "http://" + monitor.Addr().String()
			var finished atomic.Int64
			done := make(chan error, 1)
			go func() {
				done <- Work(ctx, db, Options{
					Concurrency: 8, Drain: true, Monitor: monitor, resolver: dns.Resolver(), machine: steadyMachine(0),
					Logger: slog.New(slog.DiscardHandler), Finished: func(scan.Result) { finished.Add(1) },
				})
			}()

			testenv.Eventually(t, "the worker is not ready", func() bool { _, body := get(probes + "/readyz"); return body == "no network\n" })
			if finished.Load() > int64(c.mayBelieve) {
				t.Errorf("recorded %d sites while offline", finished.Load())
			}
			_, metrics := get(probes + "/metrics")
			if alive, _ := get(probes + "/healthz"); alive != http.StatusOK || !strings.Contains(metrics, "\nswapscan_offline 1\n") ||
				!strings.Contains(metrics, "\nswapscan_concurrency 8\n") ||
				!strings.Contains(metrics, fmt.Sprintf("\nswapscan_backlog_sites %d\n", dead+1-finished.Load())) {
				t.Errorf("health %d, metrics:\n%s", alive, metrics)
			}
			wrong := finished.Load()
			dns.Broken.Store(false)
			ok(t, <-done)

			progress, err := db.Progress(ctx, run)
			ok(t, err)
			if !slices.Contains(progress.Outcomes, scan.Outcome{Status: scan.Unreachable, Reason: scan.NoSuchHost, Sites: dead - int(wrong)}) {
				t.Errorf("outcomes: %+v", progress.Outcomes)
			}
			if alive, err := db.Find(ctx, run, at("alive.example")); err != nil || alive.Status != scan.NoLogin {
				t.Errorf("the living site: %+v, %v", alive, err)
			}
		})
	}
}

func TestBrowsersAreSharedAndReplaced(t *testing.T) {
	testenv.SkipIfQuick(t)
	path, err := chrome.FindHeadless("")
	ok(t, err)
	pool := &browsers{launch: func() (*visit.Browser, error) { return visit.Method{}.Launch(t.Context(), path) }}
	defer pool.close()
	take := func() *sharedBrowser {
		b, err := pool.take()
		ok(t, err)
		return b
	}
	first := take()
	for range visitsPerBrowserLife - 1 {
		b := take()
		if pool.give(b); b != first {
			t.Fatal("a browser was replaced early")
		}
	}
	second := take()
	select {
	case <-first.Gone():
		t.Fatal("a browser was closed under a visit")
	default:
	}
	if pool.give(first); second == first {
		t.Fatal("a spent browser was used again")
	}
	<-first.Gone()

	second.Kill()
	<-second.Gone()
	if take() == second {
		t.Error("a dead browser was used again")
	}
}
