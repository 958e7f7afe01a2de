package sql

import (
	"context"
	dbsql "database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
)

const (
	upkeepInterval  = time.Second
	pollInterval    = 250 * time.Millisecond
	maxSnooze       = time.Minute
	maxReturnSnooze = 5 * time.Minute
	// stopGrace is how long a stopping queue waits for a database that is down.
	stopGrace = 5 * time.Second
)

// Service says how Serve works through a run.
type Service struct {
	// Concurrency is how many sites are visited at once.
	Concurrency int
	// Level, if set, gives a lower limit that may change at any time.
	Level func() int
	// Visit must end its claim with Finish or Release. It returns whether the
	// site is done with; if not, the site is offered again a little later.
	Visit func(*Claim) (done bool)
	// Settled is told of each result that the queue gave a site without a visit.
	Settled func(scan.Result)
	Logger  *slog.Logger
}

type visitJob struct {
	Site int64 `json:"site"`
}

func (visitJob) Kind() string { return "visit" }

type retrySoon struct{}

func (retrySoon) NextRetry(*rivertype.JobRow) time.Time { return time.Now().Add(2 * time.Second) }

// queue is one process's part in one run.
type queue struct {
	*DB
	Service
	run    scan.Run
	name   string
	client *river.Client[*dbsql.Tx]
	driver *throttledDriver
	// finished wakes keepUp, so that a line moves on, and the end of a run is seen, at once.
	finished chan struct{}
	// working is read-locked for each job under way.
	working sync.RWMutex
}

// Serve hands the run's sites to the service through River, until the run is
// finished, paused, cancelled or revised, or ctx ends. It waits for the visits under
// way, and outlasts a database that is down.
func (db *DB) Serve(ctx context.Context, run scan.Run, service Service) (err error) {
	q := &queue{DB: db, Service: service, run: run, name: fmt.Sprintf("run_%d", run.ID), finished: make(chan struct{}, 1)}
	q.driver = &throttledDriver{Driver: db.driver(db.pool), level: service.Level}
	if service.Level == nil {
		q.driver.level = func() int { return service.Concurrency }
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	// River lives until the last visit has ended, and a little longer to write down the ends of its jobs.
	life, kill := context.WithCancel(context.WithoutCancel(ctx))
	defer kill()
	context.AfterFunc(ctx, func() {
		q.awaitVisits()
		time.AfterFunc(stopGrace, kill)
	})
	workers := river.NewWorkers()
	river.AddWorker(workers, river.WorkFunc(func(jobCtx context.Context, job *river.Job[visitJob]) error {
		defer q.driver.held.Add(-1)
		if ctx.Err() != nil || !q.working.TryRLock() {
			return river.JobSnooze(0)
		}
		defer q.working.RUnlock()
		return q.work(ctx, jobCtx, job)
	}))
	q.client, err = river.NewClient(q.driver, &river.Config{
		Queues:                      map[string]river.QueueConfig{q.name: {MaxWorkers: service.Concurrency}},
		Workers:                     workers,
		Logger:                      service.Logger,
		PollOnly:                    true,
		FetchCooldown:               10 * time.Millisecond,
		FetchPollInterval:           throttledPoll,
		JobTimeout:                  -1, // a visit keeps its own time
		MaxAttempts:                 math.MaxInt16,
		RetryPolicy:                 retrySoon{},
		CompletedJobRetentionPeriod: time.Minute,
	})
	if err != nil {
		return err
	}
	if err := q.feed(ctx); err != nil {
		return err
	}
	if err := q.client.Start(life); err != nil {
		return err
	}
	q.keepUp(ctx)
	stop()
	if err := q.client.Stop(life); err != nil {
		q.Logger.Warn("the queue did not stop cleanly; its sites return when their leases end", "error", err)
	}
	q.awaitVisits()
	return nil
}

func (q *queue) awaitVisits() {
	q.working.Lock()
	defer q.working.Unlock()
}

func (q *queue) work(serving, ctx context.Context, job *river.Job[visitJob]) error {
	var metadata struct{ History history }
	if err := json.Unmarshal(job.Metadata, &metadata); err != nil {
		return err
	}
	claiming, cancel := wait.Outlive(serving, stopGrace)
	defer cancel()
	claim, settled, err := q.claim(claiming, q.run, job.Args.Site, metadata.History)
	switch {
	case errors.Is(err, errSettled):
		return nil
	case errors.Is(err, errNotNow):
		// Thousands of sites may wait for one login host: the longer one has waited, the less often it asks.
		return river.JobSnooze(jitter(min(time.Since(job.CreatedAt)/4+pollInterval, q.run.Settings.Timeout, maxSnooze)))
	case err != nil:
		return err
	case settled != nil:
		q.Settled(*settled)
	case !q.Visit(claim):
		claim.mu.Lock()
		defer claim.mu.Unlock()
		returns := metadata.History.Returns
		if err := river.MetadataSet(ctx, "history", history{claim.Postponed, claim.needed, returns + 1}); err != nil {
			return err
		}
		// Jitter parts a site that kills its browser from those that shared it. One that keeps coming back may be
		// what its workers run short for, so it waits ever longer.
		return river.JobSnooze(jitter(min(time.Duration(3+returns*returns)*time.Second, maxReturnSnooze)))
	}
	select {
	case q.finished <- struct{}{}:
	default:
	}
	return nil
}

func jitter(longest time.Duration) time.Duration { return rand.N(longest) }

// keepUp keeps the queue filled and rescues dead workers' jobs while there is work to do.
func (q *queue) keepUp(ctx context.Context) {
	ticker := time.NewTicker(upkeepInterval)
	defer ticker.Stop()
	for {
		var err error
		select {
		case <-ctx.Done():
			return
		case <-q.finished:
			err = q.advance(ctx)
		case <-ticker.C:
			err = errors.Join(q.rescue(ctx), q.advance(ctx), q.feed(ctx))
		}
		open := true
		if err == nil {
			err = q.pool.QueryRowContext(ctx, "SELECT state = 'active' AND revision = $2 AND "+anyUnfinished("$1")+" FROM runs WHERE id = $1",
				q.run.ID, q.run.Revision).Scan(&open)
		}
		if err != nil && ctx.Err() == nil {
			q.Logger.Warn("cannot tend the queue; trying again", "error", err)
		}
		if !open {
			return
		}
	}
}

// rescue frees the jobs of workers that have died. River's own rescuer knows one
// limit for all runs and waits on a leader, who may be the one that died.
func (q *queue) rescue(ctx context.Context) error {
	_, err := change(ctx, q.pool, `
		UPDATE river_job SET state = 'available' WHERE state = 'running' AND queue = $1
		AND `+fmt.Sprintf(q.millis, "attempted_at")+` < `+q.now+` - $2
		AND NOT EXISTS (SELECT 1 FROM turns WHERE site_id = CAST(args ->> 'site' AS bigint) AND expires_at > `+q.now+`)`, q.name, lease(q.run).Milliseconds())
	return err
}
