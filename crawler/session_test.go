package crawler

import (
	"cmp"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"horcrux/crawler/internal/load"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
	"horcrux/sql"
)

// steadyMachine has ample memory, and always this many tasks for each core.
type steadyMachine float64

func (m steadyMachine) Demand() float64                { return float64(m) }
func (steadyMachine) Memory() (available, size uint64) { return 1 << 40, 1 << 40 }
func (steadyMachine) Used() uint64                     { return 0 }
func (steadyMachine) Capacity() load.Capacity          { return load.Capacity{Visits: 1000} }
func (steadyMachine) Shortage() error                  { return nil }

const loginPage = `<form method=post action=/in><input name=user><input name=pass type=password><button>Log in</button></form>`

// crawl has each worker visit sites that one handler serves as NAME.localhost, and returns their results by name.
func crawl(t *testing.T, timeout time.Duration, names []string, handler http.HandlerFunc, workers ...Options) map[string]scan.Result {
	testenv.SkipIfQuick(t)
	t.Parallel()
	ctx, web := t.Context(), httptest.NewServer(handler)
	defer web.Close()
	db, err := sql.Create(ctx, filepath.Join(t.TempDir(), "scan.db"))
	ok(t, err)
	defer db.Close()
	run, err := db.EnsureRun(ctx, scan.Run{Name: "run", Settings: scan.Settings{Timeout: timeout, LoopbackOnly: true, Deliver: true}})
	ok(t, err)
	for rank, name := range names {
		ok(t, db.AddResults(ctx, run, []scan.Result{{Site: scan.Site{Rank: rank, URL: strings.Replace(web.URL, "127.0.0.1", name+".localhost", 1) + "/"}}}))
	}
	var working errgroup.Group
	for _, options := range workers {
		options.Drain, options.Logger = true, cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
		working.Go(func() error { return Work(ctx, db, options) })
	}
	ok(t, working.Wait())
	results := map[string]scan.Result{}
	for result, err := range db.Results(ctx, run, sql.Include{}) {
		ok(t, err)
		results[names[result.Rank]] = result
	}
	return results
}

func TestATimeoutWhileStarvedIsTheWorkers(t *testing.T) {
	// The machine is idle until the first request, so that the first visit gets no extra time.
	var machine changingMachine
	var asked atomic.Int64
	results := crawl(t, 5*time.Second, []string{"good"}, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" && asked.Add(1) == 1 {
			machine.starved.Store(true)
			<-r.Context().Done()
		}
		w.Header().Set("Content-Type", "text/html")
		fmt.Fprint(w, loginPage)
	}, Options{machine: &machine})
	if results["good"].Status != scan.Tested || asked.Load() < 2 {
		t.Errorf("after %d visits: %+v", asked.Load(), results["good"])
	}
}

type changingMachine struct {
	steadyMachine
	starved atomic.Bool
}

func (m *changingMachine) Demand() float64 {
	if m.starved.Load() {
		return 16
	}
	return 0
}

func TestWhatStarvationMayExplain(t *testing.T) {
	for _, c := range []struct {
		reason          scan.Reason
		allowed, needed int
		want            bool
	}{
		{scan.LoadTimeout, 1, 1, false}, {scan.LoadTimeout, 1, 2, true}, {scan.SearchTimeout, 4, 2, true}, {scan.ConnectTimeout, 1, 2, true},
		{scan.NoLoginFound, 1, 2, true}, {scan.NoLoginFound, 2, 2, false}, {scan.Robots, 1, 4, false}, {scan.NoSuchHost, 1, 4, false},
	} {
		if mayBeStarvation(c.reason, c.allowed, load.Strain{Starved: c.needed > 1, Slowdown: c.needed}) != c.want {
			t.Errorf("%+v", c)
		}
	}
}

func TestASharedLoginGetsOneVisitAtATimeAndOneSubmission(t *testing.T) {
	var mu sync.Mutex
	var visitors []string // in the order of their requests to the shared host
	submissions := 0
	worker := Options{Concurrency: 2, machine: steadyMachine(0)}
	results := crawl(t, time.Minute, []string{"a", "b", "c"}, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		name, rest, _ := strings.Cut(r.Host, ".")
		mu.Lock()
		defer mu.Unlock()
		switch visitor := r.URL.Query().Get("for"); {
		case name != "id":
			fmt.Fprintf(w, `<a href="//id.%s/login?for=%s">Log in</a>`, rest, name)
		case visitor != "":
			visitors = append(visitors, visitor)
			if r.Method == http.MethodPost {
				submissions++
			}
			fmt.Fprint(w, strings.Replace(loginPage, "/in", "/in?for="+visitor, 1))
		}
	}, worker, worker)
	sharers := 0
	for name, result := range results {
		if result.Status != scan.Tested || result.Worker == "" || result.ScannerVersion == "" {
			t.Errorf("%s: %+v", name, result)
		}
		if result.SharedFrom != "" {
			sharers++
		}
	}
	if stretches := slices.Compact(visitors); submissions != 1 || sharers != 2 || len(stretches) != 3 {
		t.Errorf("%d submissions and %d shared results, after visits from %v", submissions, sharers, stretches)
	}
}
