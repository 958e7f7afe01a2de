package table

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// Records are values by name.
type Records = map[string][]byte

// Write is one atomic change.
type Write struct {
	// ID must be new, or the same as in an earlier try of this very write.
	ID ID
	// Names are the records that Change reads or writes.
	Names []string
	// Change edits the records in place, without altering a value's bytes. It
	// may run several times, and may be given more records than it named.
	Change func(Records) error
	// Queued, if set, is the change as Options.Replay takes it, in JSON. It lets
	// the write succeed, with a warning, while only the threshold of keystores can take it.
	Queued []byte
	// Rehearsal makes Update stop before it writes the change.
	Rehearsal bool

	// inBackground does not wait long for a keystore, and onlyIfQueued does nothing unless a head has a queue.
	inBackground, onlyIfQueued bool
}

// maxNames bounds the records that a write looks up one by one. Beyond it, reading the whole table is no slower.
const maxNames = 256

// walkSteps bounds a walk on which each step may cost a round trip. A rebuild is cheaper than a longer one.
const walkSteps = 24

// errTooLarge means that a change does not fit the journal or a slot's count of writes, and takes a rebuild.
var errTooLarge = errors.New("change is too large for the journal")

// errNoCommit ends an update that has succeeded without one.
var errNoCommit = errors.New("there is nothing to commit")

// Update applies a write on every keystore, or returns an error. After an error
// other than Change's own or ErrFull, the write may have taken effect, but only as a whole.
//
// A write that only adds records returns after two round trips, and cleans up
// in the background. Any other first erases what it replaced.
func (t *Table) Update(ctx context.Context, w Write) error {
	if err := t.lockWrites(ctx); err != nil {
		return err
	}
	u := t.newUpdate(w)
	later, err := u.throughJournal(ctx)
	if errors.Is(err, errTooLarge) || errors.Is(err, errCrowded) || errors.Is(err, ErrFull) && t.Queues && u.allAnswered {
		err = t.rebuild(ctx, Rebuild{Write: w})
	}
	if errors.Is(err, ErrUnavailable) && u.outage && u.allAnswered { // and then one failed
		u.failure = err
		if _, queueErr := u.throughJournal(ctx); !errors.Is(queueErr, ErrUnavailable) {
			err = queueErr
		}
	}
	if later == nil {
		t.unlockWrites()
		return err
	}
	go func() {
		defer t.unlockWrites()
		later()
	}()
	return nil
}

// update is the progress of one Update.
type update struct {
	*Table
	Write
	tolerance
	wait *waiter
	// more holds the slots that an earlier try found it had to read.
	more map[shape][]int
	// erase is set if an earlier value must be gone from the keystores before the write returns.
	erase bool
}

func (t *Table) newUpdate(w Write) *update {
	tol := tolerance{outage: w.inBackground || w.Queued != nil, impatient: w.inBackground}
	return &update{Table: t, Write: w, tolerance: tol, wait: t.newWaiter(), more: map[shape][]int{}}
}

func (u *update) throughJournal(ctx context.Context) (later func(), err error) {
	if len(u.Names) > maxNames {
		return nil, errTooLarge
	}
	done, err := u.commit(ctx, ID{})
	if errors.Is(err, errNoCommit) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if !u.erase {
		return func() { done.finishAdd(context.WithoutCancel(ctx)) }, nil
	}
	u.warnNotErased(u.eraseReplaced(ctx, done))
	return nil, nil
}

func (u *update) want(sh shape) []int {
	slots := slices.Clone(u.more[sh])
	for _, name := range u.Names {
		slots = append(slots, u.recordSlots(sh, name, firstPieces)...)
	}
	return slots
}

// commit tries until a root that includes the write is final, or the write is queued.
// That root no longer asks for the given sweep.
func (u *update) commit(ctx context.Context, swept ID) (*committed, error) {
	for {
		c, err := u.acquire(ctx, u.wait, &u.tolerance, u.want)
		if err != nil {
			return nil, err
		}
		done, err := u.attempt(ctx, c, swept)
		if unread, ok := errors.AsType[*unreadError](err); ok {
			u.more[c.asked] = append(u.more[c.asked], unread.slots...)
			continue
		}
		if !errors.Is(err, errRaced) {
			return done, err
		}
		if err := u.wait.pause(ctx, c.roundTrip()); err != nil {
			return nil, uncertain(err)
		}
	}
}

func (u *update) attempt(ctx context.Context, c *claim, swept ID) (*committed, error) {
	switch {
	case c.cannotCommit != nil && u.Queued == nil:
		return nil, c.cannotCommit
	case c.cannotCommit != nil:
		return nil, cmp.Or(u.enqueue(ctx, c), errNoCommit)
	case u.onlyIfQueued && len(c.queue) == 0:
		return nil, errNoCommit
	}
	next, err := u.plan(c)
	if err != nil || u.Rehearsal {
		return nil, cmp.Or(err, errNoCommit)
	}
	done := &committed{claim: c, next: next}
	if next.Sweep == swept {
		next.Sweep, next.Obsolete, next.Forwarding = ID{}, nil, nil
	} else if next.Sweep != (ID{}) {
		if done.obsolete, _, err = c.leftovers(ctx); err != nil {
			return nil, err
		}
	}
	done.dropOld, err = c.commit(ctx, next)
	return done, uncertain(err)
}

func uncertain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w\nthe change was interrupted, and is saved either whole or not at all", err)
}

// plan returns the root that applies the write to a claim.
func (u *update) plan(c *claim) (*root, error) {
	next := c.successor()
	var changed map[int][]byte
	if u.Change != nil && !c.root.includes(u.ID) {
		var err error
		if changed, err = u.draft(c, next); err != nil {
			return nil, err
		}
	}
	// An older root beside the newest shows that the last writer did not finish erasing.
	unfinished := slices.ContainsFunc(c.heads, func(h head) bool { return len(h.cells) > 1 || len(h.queue) > 0 })
	u.erase = u.erase || unfinished || c.root.Sweep != ID{}

	maps.DeleteFunc(next.journal, func(slot int, _ journalEntry) bool { return c.inItsSlot(slot) })
	if u.erase || len(next.journal)+len(changed) > journalRoom {
		unread := slices.DeleteFunc(slices.AppendSeq(next.journalSlots(), maps.Keys(changed)), c.wasRead)
		if len(unread) > 0 {
			return nil, &unreadError{unread}
		}
	}
	for slot, content := range changed {
		count := next.slotStates[slot]&^slotUsed + 1
		if count&slotUsed != 0 { // a count must never come round again
			return nil, errTooLarge
		}
		if next.slotStates[slot] = count | slotUsed; content == nil {
			next.slotStates[slot], content = count, make([]byte, contentBytes)
		}
		_, shares := u.split()
		next.journal[slot] = journalEntry{shares, content}
	}
	if len(next.journal) > u.maxJournal() || len(next.journal) > journalRoom && !headFits(c.largestQueue(), len(next.encode(len(u.Members)))) {
		return nil, errTooLarge
	}
	u.erase = u.erase || len(next.journal) > journalRoom
	if changed != nil {
		next.note(u.ID)
	}
	return next, nil
}

// draft folds the queue in and runs Change, and returns the new content of each slot that they alter.
func (u *update) draft(c *claim, next *root) (map[int][]byte, error) {
	names := slices.Clone(u.Names)
	for _, q := range c.waiting() {
		names = append(names, q.Names...)
	}
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	records, places, err := c.named(names)
	if err == nil {
		err = c.replay(records, nil)
	}
	if err == nil && !c.wasQueued(u.ID) {
		err = u.Change(records)
	}
	if err != nil {
		return nil, err
	}
	c.markFolded(next)
	if slices.Contains(names, RootRecord) {
		next.Record = records[RootRecord]
	}

	d, growth := u.newDraft(c.root, c.content, u.ID), 0
	var homeless [][]byte
	for _, name := range names {
		pieces := u.pieces(name, records[name])
		growth += len(pieces) - len(places[name])
		for i, slot := range places[name] {
			if i >= len(pieces) {
				d.changed[slot] = nil
			} else if !bytes.Equal(pieces[i], c.content[slot]) {
				d.changed[slot] = pieces[i]
			}
		}
		homeless = append(homeless, pieces[min(len(pieces), len(places[name])):]...)
	}
	u.erase = u.erase || len(d.changed) > 0
	if needed := c.root.usedSlots() + growth; growth > 0 && needed > Capacity(len(c.root.slotStates)) {
		return nil, fullError(needed, len(c.root.slotStates))
	}
	if len(d.changed)+len(homeless) > u.maxJournal() {
		return nil, errTooLarge
	}
	for _, piece := range homeless {
		if err := d.insert(piece, walkSteps); err != nil {
			return nil, err
		}
	}
	return d.changed, nil
}

func fullError(needed, slots int) error {
	return fmt.Errorf("%w: %d slots are needed, and a table of %d has room for %d", ErrFull, needed, slots, Capacity(slots))
}
