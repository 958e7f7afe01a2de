// Package store lists what SwapScan asks of its database beyond the API that package sql promises to other modules.
package store

import (
	"context"
	"iter"
	"time"

	"horcrux/internal/swapscan/scan"
)

// Handle is embedded in sql.DB. It holds the Store, where only Of reaches it, since a method of sql.DB would be a promise to every module.
type Handle struct{ store Store }

// NewHandle returns the handle of a Store.
func NewHandle(s Store) Handle { return Handle{s} }

func (h Handle) open() Store { return h.store }

// Of returns the Store of a *sql.DB.
func Of(db interface{ open() Store }) Store { return db.open() }

// Store is implemented by package sql, which describes each method.
type Store interface {
	ResultsWithPages(ctx context.Context, run scan.Run) iter.Seq2[scan.Result, error]
	Workers(ctx context.Context, run scan.Run) ([]scan.Worker, error)

	Labelling(ctx context.Context, run scan.Run) (scan.Labelling, error)
	AddSample(ctx context.Context, sites []scan.Site, asOf time.Time) error
	SetLabels(ctx context.Context, labels []scan.Label) error

	OptOuts(ctx context.Context) ([]string, error)
	Readmit(ctx context.Context, hosts []string) (removed int, err error)

	RetrySites(ctx context.Context, run scan.Run, ids []int64) (retried int, err error)
	Resting(ctx context.Context, run scan.Run) (sites int, soonest time.Duration, err error)
}
