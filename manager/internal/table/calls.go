package table

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"horcrux/internal/wait"
	"horcrux/manager/internal/keystore"
)

var (
	errNoAnswer = errors.New("no answer in time")
	errSkipped  = errors.New("not reachable")
)

// call bounds a keystore call in time, even one stuck where no context reaches, such as on a dead network drive.
func call[T any](ctx context.Context, t *Table, rows int, do func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, t.timing.call+time.Duration(rows)*t.timing.perRow, errNoAnswer)
	defer cancel()
	value, err := wait.Call(ctx, func() (T, error) { return do(ctx) })
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return value, err
}

// everyMember runs do for all members at once, and returns their errors by member.
func (t *Table) everyMember(ctx context.Context, rows int, do func(ctx context.Context, member int) error) []error {
	errs := make([]error, len(t.Members))
	var group sync.WaitGroup
	for member := range t.Members {
		group.Go(func() {
			_, errs[member] = call(ctx, t, rows, func(ctx context.Context) (any, error) { return nil, do(ctx, member) })
		})
	}
	group.Wait()
	return errs
}

// Each makes one short call to every member, and fails unless all succeed.
func (t *Table) Each(ctx context.Context, do func(context.Context, Member) error) error {
	return t.needAll(ctx, t.everyMember(ctx, 1, func(ctx context.Context, member int) error { return do(ctx, t.Members[member]) }))
}

// onEveryCore runs do for each number below count.
func onEveryCore(count int, do func(i int)) {
	const worthACore = 256
	workers := min(runtime.GOMAXPROCS(0), 1+count/worthACore)
	var group sync.WaitGroup
	for worker := range workers {
		group.Go(func() {
			for i := worker; i < count; i += workers {
				do(i)
			}
		})
	}
	group.Wait()
}

// errRaced means that another writer got to a row first.
var errRaced = errors.New("raced with another writer")

// needAll sums up the errors of a step that every member must take.
func (t *Table) needAll(ctx context.Context, errs []error) error {
	var failures strings.Builder
	for member, err := range errs {
		if err != nil && !errors.Is(err, keystore.ErrConflict) {
			fmt.Fprintf(&failures, "\n  %s: %v", t.Members[member].Name, err)
		}
	}
	switch {
	case errors.Join(errs...) == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case failures.Len() > 0:
		return &RefusedError{fmt.Errorf("%w: writing needs all %d%s", ErrUnavailable, len(t.Members), &failures), errs}
	}
	return errRaced
}

// RefusedError is the ErrUnavailable of a step that every member must take.
type RefusedError struct {
	error
	ByMember []error
}

func (e *RefusedError) Unwrap() error { return e.error }

func (t *Table) newSnapshot(want func(shape) []int) *snapshot {
	known := t.state.load()
	s := &snapshot{
		Table: t, known: known, asked: known.Shape, floor: known.Sequence,
		replies: make([]*reply, len(t.Members)), heads: make([]head, len(t.Members)),
	}
	if s.asked.Slots != 0 && want != nil {
		// Sorted, so that a keystore cannot tell which slots go together.
		s.wanted = slices.Compact(slices.Sorted(slices.Values(want(s.asked))))
	}
	return s
}

// ask sends the snapshot's Get to every member not skipped. The calls outlive ctx, for audit's sake.
func (s *snapshot) ask(ctx context.Context, skip Set) <-chan *reply {
	keys, area := []keystore.Key{s.headKey()}, s.slotsArea(s.asked.Area)
	for _, slot := range s.wanted {
		keys = append(keys, keystore.Key{Area: area, Slot: slot})
	}
	keys = append(keys, s.forwardingKey())
	arrivals := make(chan *reply, len(s.Members))
	for member, m := range s.Members {
		if skip.Has(member) {
			arrivals <- &reply{member: member, err: errSkipped}
			continue
		}
		go func() {
			start := time.Now()
			rows, err := call(context.WithoutCancel(ctx), s.Table, len(keys), func(ctx context.Context) ([]keystore.Row, error) {
				return m.Get(ctx, keys)
			})
			if err == nil && len(rows) != len(keys) {
				err = fmt.Errorf("answered with %d rows for %d keys", len(rows), len(keys))
			}
			arrivals <- &reply{member, rows, err, time.Since(start)}
		}()
	}
	return arrivals
}

// hearAll is ask, and waits for every reply.
func (s *snapshot) hearAll(ctx context.Context, skip Set) error {
	return s.hear(ctx, skip, len(s.Members))
}

// hear is hearAll, but once enough members have answered it gives the others only a little longer.
func (s *snapshot) hear(ctx context.Context, skip Set, enough int) error {
	var giveUp <-chan time.Time
	for arrivals := s.ask(ctx, skip); s.pending() != 0; {
		select {
		case r := <-arrivals:
			s.add(r)
			if giveUp == nil && len(s.Members)-s.silent().count() >= enough {
				giveUp = time.After(s.timing.majority)
			}
		case <-giveUp:
			for member, r := range s.replies {
				s.replies[member] = cmp.Or(r, &reply{member: member, err: errNoAnswer})
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (s *snapshot) add(r *reply) {
	s.replies[r.member] = r
	if r.err == nil {
		s.heads[r.member] = parseHead(r.head().Data)
	}
}

func (s *snapshot) answered(member int) bool {
	return s.replies[member] != nil && s.replies[member].err == nil
}

// lacksHead reports whether a member answered, and has no head of this layout.
func (s *snapshot) lacksHead(member int) bool {
	return s.answered(member) && len(s.replies[member].head().Data) == 0
}

func (s *snapshot) pending() Set {
	return s.membersThat(func(member int) bool { return s.replies[member] == nil })
}

func (s *snapshot) localPending() bool {
	return s.pending()&s.membersThat(func(member int) bool { return s.Members[member].Local }) != 0
}

// silent are the members that have not answered. Asking again without them does not wait for them again.
func (s *snapshot) silent() Set {
	return s.membersThat(func(member int) bool { return !s.answered(member) })
}

// roundTrip is how long the slowest answer took.
func (s *snapshot) roundTrip() (took time.Duration) {
	for member, r := range s.replies {
		if s.answered(member) {
			took = max(took, r.took)
		}
	}
	return took
}

// readsToConfirm reads with the same heads prove damage: all rows of the middle one were read under those heads.
const readsToConfirm = 3

// waiter paces the retries of one operation.
type waiter struct {
	timing   timing
	deadline time.Time
	pauses   int
	versions []string
	still    int

	// hold is the one that the operation waits for, as sealed.
	hold                 string
	heldSince, firstHeld time.Time
	toldOfHold           bool
}

func (t *Table) newWaiter() *waiter { return &waiter{timing: t.timing} }

// unchangedReads counts the snapshots in a row, this one included, in which no head changed.
func (w *waiter) unchangedReads(s *snapshot) int {
	versions := make([]string, len(s.replies))
	for member, r := range s.replies {
		if s.answered(member) {
			versions[member] = r.head().Version
		}
	}
	if !slices.Equal(versions, w.versions) {
		w.versions, w.still = versions, 0
	}
	w.still++
	return w.still
}

// pause sleeps for a random time that grows with each call, so that racing writers drift apart.
func (w *waiter) pause(ctx context.Context, roundTrip time.Duration) error {
	if w.deadline.IsZero() {
		w.deadline = time.Now().Add(w.timing.busy)
	}
	if w.pauses++; w.pauses > 10 && time.Now().After(w.deadline) {
		return ErrBusy
	}
	unit := w.timing.backoff + min(roundTrip, time.Second)
	return sleep(ctx, unit+rand.N(unit*time.Duration(min(2*w.pauses, 16))))
}

func sleep(ctx context.Context, length time.Duration) error {
	wait.For(ctx, length)
	return ctx.Err()
}
