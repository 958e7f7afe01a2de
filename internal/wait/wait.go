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
