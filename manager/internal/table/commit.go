package table

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"horcrux/manager/internal/keystore"
)

// tolerance is what a writer may put up with.
type tolerance struct {
	// damage admits members that hold no current root, because the writer will rewrite every row.
	damage bool
	// refill admits a folder that is empty, which is otherwise a drive that is away.
	refill bool
	// loss admits a rollback and slots that do not open.
	loss bool
	// leaving members need not answer. Those that have failed are in skip, and are not asked again.
	leaving, skip Set
	// outage admits any members that fail, so long as the root opens. The claim then says why it cannot commit.
	outage bool
	// failure, if set, keeps every claim from committing.
	failure error
	// allAnswered records that the latest claim heard every member.
	allAnswered bool
	// ownHold names the hold that is this writer's own. An impatient one fails rather than wait for another's.
	ownHold   ID
	impatient bool
}

// claim is a snapshot on which a writer may build.
type claim struct {
	*snapshot
	*tolerance
	versions []string // of each member's head
	fallback candidate
	// cannotCommit says why not every member can take a commit.
	cannotCommit error
	// alsoQueue is what a commit adds to each head's queue.
	alsoQueue [][]byte
}

// acquire returns a claim on the newest root.
//
// If every member has the same newest cell, that root is final and each rival
// writer will keep it beside its own. Otherwise a writer is at work or has
// died. Once the heads stand still, acquire rewrites them all unchanged. That
// fails every write based on an earlier read, which makes it safe to decide
// what becomes of the unfinished one.
func (t *Table) acquire(ctx context.Context, wait *waiter, tol *tolerance, want func(shape) []int) (*claim, error) {
	for {
		if wait.pauses > leavingPatience && len(t.Members)-tol.leaving.count() >= t.Threshold {
			tol.skip = tol.leaving
		}
		c := &claim{snapshot: t.newSnapshot(want), tolerance: tol}
		enough := len(t.Members)
		if tol.outage {
			enough = t.Threshold
		}
		if err := c.hear(ctx, tol.skip, enough); err != nil {
			return nil, err
		}
		err := c.decode(ctx)
		if err == nil && c.cannotCommit == nil {
			if waited, err := c.yield(ctx, wait); err != nil {
				return nil, err
			} else if waited {
				continue
			}
		}
		still := wait.unchangedReads(c.snapshot)
		switch {
		case err != nil && (!errors.Is(err, ErrTampered) || still >= readsToConfirm):
			return nil, c.checkStale(ctx, err)
		case err != nil:
		case c.asked != c.root.Shape && want != nil:
			c.remember()
			continue
		case errors.Is(c.cannotCommit, ErrTampered) && still == 1: // a write between two answers looks like a rollback
		case c.cannotCommit != nil:
			return c, nil
		case c.agreeing() == c.present():
			if c.present() == len(t.Members) {
				c.floor = max(c.floor, c.root.Sequence)
			}
			return c, nil
		case still > 1:
			if err := c.fence(ctx); !errors.Is(err, errRaced) {
				return c, err
			}
		}
		if err := wait.pause(ctx, c.roundTrip()); err != nil {
			return nil, err
		}
	}
}

func (c *claim) decode(ctx context.Context) error {
	err := c.chooseRoot()
	if errors.Is(err, ErrStale) && c.loss && c.root.MovedTo == (ID{}) {
		err = nil // the owner goes on from a backup, beside the layout that replaced it
	}
	if errors.Is(err, ErrWrongPassword) || errors.Is(err, ErrStale) || c.root == nil {
		return err
	}
	errs := make([]error, len(c.Members))
	c.versions = make([]string, len(c.Members))
	for member, r := range c.replies {
		if r.err == nil {
			c.versions[member] = r.head().Version
		}
		if r.err != nil || c.Members[member].Elsewhere && c.lacksHead(member) {
			errs[member] = c.trouble(member)
		}
	}
	c.cannotCommit = c.needAll(ctx, c.overlookLeaving(errs))
	c.allAnswered = c.cannotCommit == nil
	if c.cannotCommit != nil && !c.outage {
		return c.cannotCommit
	}
	if err == nil || c.loss {
		err = c.openSlots()
	}
	if err != nil && !c.loss {
		return err
	}
	c.fallback = slices.MaxFunc(c.candidates, func(a, b candidate) int { return c.holders(a).count() - c.holders(b).count() })
	if c.cannotCommit == nil && c.holders(c.fallback).count() < len(c.Members) {
		c.cannotCommit = c.checkDamage(ctx)
	}
	if c.outage {
		c.cannotCommit = cmp.Or(c.cannotCommit, c.failure)
		return nil
	}
	return c.cannotCommit
}

// checkDamage fails unless the writer may overwrite the members that do not hold the root.
func (c *claim) checkDamage(ctx context.Context) error {
	if c.surveyHeadless(ctx); !c.loss {
		c.skip |= c.leaving & c.empty // nothing is put under a mount point on the way out
	}
	for member := range c.Members {
		switch {
		case c.leaving.Has(member):
		case c.empty.Has(member) && !c.refill:
			return fmt.Errorf("%w: writing needs all %d%s", ErrUnavailable, len(c.Members), c.troubles())
		case c.loss:
		case c.unknown.Has(member):
			return fmt.Errorf("%w, it seems, and nothing was written%s", ErrStale, c.troubles())
		case c.forked(member):
			return fmt.Errorf("%w, and nothing was written%s", ErrTampered, c.troubles())
		}
	}
	if !c.damage {
		return fmt.Errorf("%w%s", errNeedsRepair, c.troubles())
	}
	return nil
}

// overlookLeaving clears the failures of leaving members, and skips those from then on.
func (tol *tolerance) overlookLeaving(errs []error) []error {
	for member, err := range errs {
		if tol.leaving.Has(member) && err != nil && !errors.Is(err, keystore.ErrConflict) {
			errs[member] = nil
			tol.skip.Add(member)
		}
	}
	return errs
}

// leavingPatience is how many retries a leaving member may cause. It could otherwise block its own removal by feigning races.
const leavingPatience = 5

func (c *claim) present() int { return len(c.Members) - c.skip.count() }

// kept returns the cells that a member must keep until a new root is
// everywhere: of the newest root, and of the last one that every member holds.
func (c *claim) kept(member int) [][]byte {
	cells := [][]byte{c.candidates[0].cellOf(member, c.heads[member].cells...)}
	if c.fallback.generation != c.candidates[0].generation {
		cells = append(cells, c.fallback.cellOf(member, c.heads[member].cells...))
	}
	return cells
}

// trySwaps replaces each member's head if it has not changed since the claim last saw it. A nil row leaves a member out.
func (c *claim) trySwaps(ctx context.Context, row func(member int) []byte) []error {
	errs := make([]error, len(c.Members))
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	var written atomic.Int32
	var group sync.WaitGroup
	for member, m := range c.Members {
		if c.skip.Has(member) {
			continue
		}
		rows := []keystore.Row{{Key: c.headKey(), Data: row(member), Version: c.versions[member]}}
		if rows[0].Data == nil {
			continue
		}
		group.Go(func() {
			versions, err := call(ctx, c.Table, 1, func(ctx context.Context) ([]string, error) { return m.Swap(ctx, rows) })
			if errs[member] = err; err == nil && len(versions) == 1 {
				c.versions[member] = versions[0]
			}
			// A write that can wait in the queue gives the slower members no longer than a read does.
			if err == nil && int(written.Add(1)) == c.Threshold && c.outage {
				time.AfterFunc(c.timing.majority, func() { giveUp(errNoAnswer) })
			}
		})
	}
	group.Wait()
	return errs
}

// swapHeads is trySwaps, which must succeed on every member.
func (c *claim) swapHeads(ctx context.Context, row func(member int) []byte) error {
	errs := c.trySwaps(ctx, row)
	if err := c.needAll(ctx, c.overlookLeaving(errs)); err != nil {
		return err
	}
	if c.present() < c.Threshold {
		return fmt.Errorf("%w: %d took the write, and %d must", ErrUnavailable, c.present(), c.Threshold)
	}
	return nil
}

// fence keeps even the cells that do not open yet: until it has reached every member, their write may still arrive.
func (c *claim) fence(ctx context.Context) error {
	return c.swapHeads(ctx, func(member int) []byte {
		return head{c.root.sealFloor(c.floor), c.heads[member].cells, c.stillQueued(c.fallback.root, member)}.encode()
	})
}

// successor returns a root to edit and commit.
func (c *claim) successor() *root {
	next := *c.root
	next.slotStates, next.journal = slices.Clone(next.slotStates), maps.Clone(next.journal)
	next.Sequence, next.Moving = max(next.Sequence, c.floor)+1, false
	return &next
}

// commit writes next beside the root it replaces. If it succeeds, next is final.
// If not, next may still be on enough members for the next writer to adopt it.
// The returned function drops the replaced root.
func (c *claim) commit(ctx context.Context, next *root) (dropOld func(context.Context) error, err error) {
	if next.hasQueue() {
		next.Commits = next.Commits.with(c.known.Writer, next.Sequence)
	}
	cells := c.rootCells(next)
	err = c.swapHeads(ctx, func(member int) []byte {
		queue := slices.Concat(c.stillQueued(c.fallback.root, member), c.alsoQueue)
		return head{next.sealFloor(c.floor), append([][]byte{cells[member]}, c.kept(member)...), queue}.encode()
	})
	if err != nil {
		return nil, err
	}
	if next.MovedTo == (ID{}) {
		c.state.save(finalState(next))
	}
	return func(ctx context.Context) error {
		return c.swapHeads(ctx, func(member int) []byte {
			return head{next.sealFloor(next.Sequence), cells[member : member+1], c.stillQueued(next, member)}.encode()
		})
	}, nil
}

// lockWrites waits until no other write of this Table is under way.
func (t *Table) lockWrites(ctx context.Context) error {
	select {
	case t.writeLock <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (t *Table) unlockWrites() { <-t.writeLock }
