package sql

import (
	"context"
	dbsql "database/sql"
	"sync/atomic"
	"time"

	"github.com/riverqueue/river/riverdriver"
)

// throttledPoll is how soon a free place is filled. River fills one at once only at its own limit.
const throttledPoll = 25 * time.Millisecond

// throttledDriver keeps River from fetching more jobs than a level allows. River's own limit is
// fixed, and jobs that were fetched only to wait here would be kept from the other workers.
type throttledDriver struct {
	riverdriver.Driver[*dbsql.Tx]
	level func() int
	// held counts the jobs that were fetched and are not yet done.
	held atomic.Int64
	// drained is the Unix time, in milliseconds, at which the queue last had fewer jobs than were asked for.
	drained atomic.Int64
}

// wake ends the pause after a drained queue, since there is a new job.
func (d *throttledDriver) wake() { d.drained.Store(0) }

func (d *throttledDriver) GetExecutor() riverdriver.Executor {
	return throttledExecutor{d.Driver.GetExecutor(), d}
}

type throttledExecutor struct {
	riverdriver.Executor
	driver *throttledDriver
}

func (e throttledExecutor) JobGetAvailable(ctx context.Context, params *riverdriver.JobGetAvailableParams) (*riverdriver.JobGetAvailableResult, error) {
	d := e.driver
	params.MaxToLock = min(params.MaxToLock, d.level()-int(d.held.Load()))
	if params.MaxToLock <= 0 || time.Since(time.UnixMilli(d.drained.Load())) < pollInterval {
		return &riverdriver.JobGetAvailableResult{}, nil
	}
	result, err := e.Executor.JobGetAvailable(ctx, params)
	if err == nil {
		d.held.Add(int64(len(result.Jobs)))
	}
	if err != nil || len(result.Jobs) < params.MaxToLock {
		d.drained.Store(time.Now().UnixMilli())
	}
	return result, err
}
