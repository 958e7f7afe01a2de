package wait

import (
	"context"
	"sync"
	"time"
)

// Some conditions come true by time alone, such as a request's growing old.
const recheckInterval = 250 * time.Millisecond

// State guards data that events change and that a goroutine waits on. The zero value is ready.
type State struct {
	mu sync.Mutex
	// changed is closed by the next update, if anyone waits for one.
	changed chan struct{}
}

// Update changes the data and wakes those who wait.
func (s *State) Update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	if s.changed != nil {
		close(s.changed)
		s.changed = nil
	}
}

// Read returns a value from the data.
func Read[T any](s *State, get func() T) T {
	s.mu.Lock()
	defer s.mu.Unlock()
	return get()
}

// Await waits up to limit for a condition on the data, and reports whether it came.
// The error is the cause of ctx's end.
func (s *State) Await(ctx context.Context, limit time.Duration, condition func() bool) (bool, error) {
	for deadline := time.Now().Add(limit); ; {
		s.mu.Lock()
		if s.changed == nil {
			s.changed = make(chan struct{})
		}
		met, changed := condition(), s.changed
		s.mu.Unlock()
		if met || !time.Now().Before(deadline) {
			return met, context.Cause(ctx)
		}
		select {
		case <-ctx.Done():
			return false, context.Cause(ctx)
		case <-changed:
		case <-time.After(min(time.Until(deadline), recheckInterval)):
		}
	}
}
