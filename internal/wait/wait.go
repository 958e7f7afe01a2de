// Package wait sleeps in a way that can be interrupted.
package wait

import (
	"context"
	"time"
)

// For returns after span, or as soon as ctx ends.
func For(ctx context.Context, span time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(span):
	}
}

// Until waits up to limit for a value to meet a condition, and returns the value as it then is.
// look gives the value, and a channel that is closed once that may have changed.
func Until[T any](ctx context.Context, limit time.Duration, look func() (T, <-chan struct{}), condition func(T) bool) T {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for {
		value, changed := look()
		if condition(value) || ctx.Err() != nil {
			return value
		}
		select {
		case <-ctx.Done():
		case <-changed:
		}
	}
}
