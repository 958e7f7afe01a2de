// Package crawler is the worker of the swapscan command: it takes sites from
// the scan database, visits them in Chrome, and stores what it finds.
package crawler

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"time"

	"horcrux/crawler/internal/load"
	"horcrux/crawler/internal/visit"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
	"horcrux/sql"
)

const idlePoll = time.Second

// Options configure a worker. None of them changes a result: what does belongs to the run.
type Options struct {
	// Chrome is the browser's path. If it is empty, the browser is searched for.
	Chrome string
	// NoSandbox turns off Chrome's sandbox, for a container that forbids what it needs.
	NoSandbox bool
	// Concurrency is how many sites are visited at once. With zero, that follows the machine's load.
	Concurrency int
	// Adapted, if set, is told of that number at the start and whenever it changes.
	Adapted func(concurrency int)
	// Run names the only run to work on. If it is empty, the worker takes all, oldest first.
	Run string
	// Drain ends the work when no site is left unfinished. A paused run is waited for.
	Drain bool
	// Finished, if set, is told of each stored result, from many goroutines.
	Finished func(scan.Result)
	// Monitor, if set, serves /metrics, /healthz and /readyz until the work ends.
	Monitor net.Listener
	// Logger is slog's default if nil.
	Logger *slog.Logger

	resolver *net.Resolver
	machine  load.Machine
}

type worker struct {
	Options
	db      *sql.DB
	metrics *metrics
	load    *load.Monitor
}

// Work visits sites until ctx ends or, with Drain, none is left. When ctx ends
// it finishes the sites that it has begun to submit to, hands back the others,
// and returns nil. It waits out a database or a network that is down.
func Work(ctx context.Context, db *sql.DB, options Options) (err error) {
	w := &worker{Options: options, db: db, metrics: newMetrics(db)}
	if w.Chrome, err = chrome.FindHeadless(w.Chrome); err != nil {
		return err
	}
	if w.Logger == nil {
		w.Logger = slog.Default()
	}
	if w.Finished == nil {
		w.Finished = func(scan.Result) {}
	}
	if cmp.Or(os.Getenv("HTTPS_PROXY"), os.Getenv("https_proxy")) != "" {
		w.Logger.Warn("HTTPS_PROXY is ignored: sites are visited directly, so that their addresses can be checked")
	}
	if w.machine == nil {
		w.machine = load.ThisMachine()
	}
	watching, stop := context.WithCancel(ctx)
	defer stop()
	w.load = load.Start(watching, w.machine, w.Concurrency, func(level int) {
		w.metrics.concurrency.Set(float64(level))
		if w.Adapted != nil {
			w.Adapted(level)
		}
	})
	w.metrics.follow(w.load)
	if w.Monitor != nil {
		defer w.metrics.serve(w.Monitor)()
	}
	if err := w.work(ctx); ctx.Err() == nil {
		return err
	}
	return nil
}

func (w *worker) work(ctx context.Context) error {
	for waiting := ""; ctx.Err() == nil; {
		var runs []scan.Run
		if err := w.persist(ctx, func(ctx context.Context) (err error) {
			runs, err = w.db.UnfinishedRuns(ctx)
			return err
		}); err != nil {
			return err
		}
		runs = slices.DeleteFunc(runs, func(run scan.Run) bool { return w.Run != "" && run.Name != w.Run })
		if at := slices.IndexFunc(runs, func(run scan.Run) bool { return run.State == scan.RunActive }); at >= 0 {
			if err := w.serve(ctx, runs[at]); err != nil {
				return fmt.Errorf("run %q: %w", runs[at].Name, err)
			}
			waiting = ""
			continue
		}
		if len(runs) == 0 && w.Drain {
			return nil
		}
		if len(runs) > 0 && waiting != runs[0].Name {
			waiting = runs[0].Name
			w.Logger.Warn("the run is paused; waiting for 'swapscan resume'", "run", waiting)
		}
		wait.For(ctx, idlePoll)
	}
	return nil
}

// serve works on one run until it is finished or paused, or the network is lost and back.
func (w *worker) serve(ctx context.Context, run scan.Run) error {
	method, err := visit.NewMethod(run.Settings)
	if err != nil {
		return err
	}
	method.Dialer.Resolver = w.resolver
	s := &runSession{worker: w, run: run, method: method}
	s.outage = newOutageCheck(method.Dialer, func(ctx context.Context) ([]string, error) { return w.db.RecentlyReached(ctx, run, maxCanaries) })
	s.browsers = &browsers{
		launch: func() (*visit.Browser, error) {
			w.metrics.launches.Inc()
			if w.NoSandbox {
				return method.Launch(ctx, w.Chrome, "--no-sandbox")
			}
			return method.Launch(ctx, w.Chrome)
		},
	}
	w.Logger.Info("working", "run", run.Name, "concurrency", w.load.Level(), "browser", w.Chrome)
	err = s.work(ctx)
	if !errors.Is(err, errOffline) {
		return err
	}
	w.Logger.Warn("this machine has lost its network or DNS; no site is taken until it is back", "run", run.Name)
	w.metrics.offline.Store(true)
	defer w.metrics.offline.Store(false)
	if s.outage.awaitReturn(ctx, func() bool { return s.over(ctx) }) {
		w.Logger.Warn("the network is back")
	}
	return nil
}

const (
	maxDatabaseRefusals = 5
	maxDatabasePause    = 2 * time.Second
	databaseCallLimit   = 30 * time.Second
)

// persist repeats a database call while the database is down. It gives up if
// ctx ends, or if a database that is up keeps refusing.
func (w *worker) persist(ctx context.Context, call func(context.Context) error) error {
	bounded := func(call func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(ctx, databaseCallLimit)
		defer cancel()
		return call(ctx)
	}
	refusals := 0
	for try := 0; ; try++ {
		err := bounded(call)
		if err == nil || errors.Is(err, sql.ErrClaimLost) || errors.Is(err, sql.ErrDomainBusy) || ctx.Err() != nil {
			return err
		}
		if bounded(w.db.Ping) == nil {
			refusals++
			if refusals == maxDatabaseRefusals {
				return err
			}
		} else if try == 0 {
			w.Logger.Warn("the database is down; waiting for it", "error", err)
		}
		wait.For(ctx, min(100*time.Millisecond<<min(try, 8), maxDatabasePause))
	}
}
