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
	"net/url"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"horcrux/crawler/internal/load"
	"horcrux/crawler/internal/visit"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/store"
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
	// Name is stored with each result. If it is empty, it is the host's name and the process's ID.
	Name string
	// Proxy, if set, comes from ParseProxy. Sites are reached through it. Its password is never stored or logged.
	Proxy *url.URL
	// Concurrency is how many sites are visited at once, if the machine has room. With zero, that follows its load.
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
	// unstored counts the results that the database did not take.
	unstored atomic.Int64
}

// Work visits sites until ctx ends or, with Drain, none is left. When ctx ends
// it finishes the sites that it has begun to submit to, hands back the others,
// and returns nil unless a result could not be stored. It waits out a database,
// a network or a proxy that is down.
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
	if w.Name == "" {
		host, _ := os.Hostname()
		w.Name = fmt.Sprintf("%s-%d", host, os.Getpid())
	}
	if w.Proxy == nil && cmp.Or(os.Getenv("HTTPS_PROXY"), os.Getenv("https_proxy")) != "" {
		w.Logger.Warn("HTTPS_PROXY is ignored: sites are visited directly, unless --proxy or SWAPSCAN_PROXY names a proxy")
	}
	if w.machine == nil {
		w.machine = load.ThisMachine()
	}
	watching, stop := context.WithCancel(ctx)
	defer stop()
	var lastBound string
	w.load = load.Start(watching, w.machine, w.Concurrency, func(level int, bound string) {
		if bound != "" && bound != lastBound {
			w.Logger.Warn("visiting fewer sites at once", "concurrency", level, "cause", bound)
		}
		lastBound = bound
		w.metrics.concurrency.Set(float64(level))
		if w.Adapted != nil {
			w.Adapted(level)
		}
	})
	w.metrics.follow(w.load)
	if w.Monitor != nil {
		defer w.metrics.serve(w.Monitor)()
	}
	switch err := w.work(ctx); {
	case w.unstored.Load() > 0:
		return fmt.Errorf("the database did not take %d of this worker's results; a site that was submitted to ends as %s, and any other is visited again",
			w.unstored.Load(), scan.LostAfterSubmit)
	case ctx.Err() == nil:
		return err
	}
	return nil
}

func (w *worker) work(ctx context.Context) error {
	for waiting := ""; ctx.Err() == nil && w.unstored.Load() == 0; {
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
	settings := run.Settings
	if err := w.persist(ctx, func(ctx context.Context) error {
		optOuts, err := store.Of(w.db).OptOuts(ctx)
		settings.Exclude = slices.Concat(run.Settings.Exclude, optOuts)
		return err
	}); err != nil {
		return err
	}
	method, err := visit.NewMethod(settings)
	if err != nil {
		return err
	}
	s := &runSession{worker: w, run: run, method: method}
	method.Dialer.Resolver, method.Dialer.Upstream, method.Dialer.Failed = w.resolver, w.Proxy, s.dialFailed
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
	w.Logger.Info("working", "run", run.Name, "worker", w.Name, "concurrency", w.load.Level(), "browser", w.Chrome)
	err = s.work(ctx)
	if !isOutage(err) {
		return err
	}
	w.Logger.Warn("no site is taken until the network is back", "run", run.Name, "cause", err)
	w.metrics.offline.Store(true)
	defer w.metrics.offline.Store(false)
	if s.outage.awaitReturn(ctx, err, func() bool { return s.over(ctx) }) {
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
		answered := err == nil || errors.Is(err, sql.ErrClaimLost) || errors.Is(err, sql.ErrDomainBusy)
		if answered || ctx.Err() != nil {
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
