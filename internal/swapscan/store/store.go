// Package store lists what SwapScan asks of its database beyond the API that package sql promises to other modules.
package store

import (
	"context"
	"iter"
	"time"

	"horcrux/internal/swapscan/scan"
)

// Of returns the Store of a *sql.DB. Package sql sets it, since a method there would be a promise to every module.
var Of func(db any) Store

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
