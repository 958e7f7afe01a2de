package table

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"horcrux/manager/internal/keystore"
)

// enqueue adds a write to the queue of each member that holds the root. Appends commute, so unlike a commit it needs only some.
func (u *update) enqueue(ctx context.Context, c *claim) error {
	q, err := u.asQueued(c)
	if err != nil {
		return err
	}
	queue := [][]byte{q.sealed}
	for _, other := range c.queue {
		if other.ID != q.ID && !c.root.settled(other) {
			queue = append(queue, other.sealed)
		}
	}
	if size := totalBytes(queue); size > maxQueueBytes || !headFits(size, len(c.candidates[0].body)) {
		return fmt.Errorf("%w\nthere is no room for this change to wait until they are back", c.cannotCommit)
	}
	takers, needed := c.queueTakers()
	if takers.count() < needed {
		return fmt.Errorf("%w\na re-sharing was left unfinished, so no change can wait until they are back", c.cannotCommit)
	}
	if u.Rehearsal {
		return nil
	}
	// No change may be acknowledged in a layout that the one before it does not know of yet.
	if c.root.Forwarding != nil && c.spreadForwarding(ctx).count() < needed {
		return c.cannotCommit
	}
	errs := c.trySwaps(ctx, func(member int) []byte {
		if !takers.Has(member) {
			return nil
		}
		return head{c.heads[member].sealedFloor, c.heads[member].cells, queue}.encode()
	})
	takers &= c.membersThat(func(member int) bool { return errs[member] == nil })
	switch {
	case takers.count() >= needed:
		c.state.save(state{Queued: milestone{Number: q.Order, Writer: q.Writer}})
		c.warn("saved on only %d of the %d keystores, and waiting for the rest (%s)", takers.count(), len(c.Members), c.whyQueued())
		return nil
	case slices.ContainsFunc(errs, func(err error) bool { return errors.Is(err, keystore.ErrConflict) }):
		return errRaced
	}
	return uncertain(fmt.Errorf("%w: a change must reach %d, and reached %d\n  %s", ErrUnavailable, needed, takers.count(), firstCause(c.needAll(ctx, errs))))
}

// whyQueued also says what to do about a keystore that was wiped or damaged, since waiting will not bring that back.
func (c *claim) whyQueued() string {
	if errors.Is(c.cannotCommit, errNeedsRepair) {
		return firstCause(c.cannotCommit) + "; run 'horcrux fsck --repair'"
	}
	return firstCause(c.cannotCommit)
}

// asQueued checks the write against the records as the queue leaves them, and seals it.
func (u *update) asQueued(c *claim) (queued, error) {
	// An earlier try may have got this far. Its very bytes are repeated, so that folding in either settles both.
	if i := slices.IndexFunc(c.queue, func(q queued) bool { return q.ID == u.ID && q.Base >= c.root.QueueFloor }); i >= 0 {
		return c.queue[i], nil
	}
	q := queued{ID: u.ID, Writer: c.known.Writer, Base: c.root.Sequence, Names: u.Names, Change: u.Queued}
	if base, folded := c.root.Folded[u.ID]; folded {
		q.Base = base
	} else if !c.root.includes(u.ID) {
		var err error
		if q.Slots, err = u.growth(c); err != nil {
			return q, err
		}
	}
	q.Order = 1 + slices.Max(slices.AppendSeq([]uint64{c.root.Sequence, c.known.Queued.Number}, maps.Values(c.queueProgress())))
	q.sealed = c.root.sealQueued(q)
	return q, nil
}

// growth runs Change, and returns how many more slots it needs. What the table cannot take later is refused now.
func (u *update) growth(c *claim) (int, error) {
	records, _, err := c.named(u.Names)
	if err == nil {
		err = c.replay(records, u.Names)
	}
	if err != nil {
		return 0, err
	}
	before := c.essentialSlots(records)
	if err := u.Change(records); err != nil {
		return 0, err
	}
	growth := max(0, c.essentialSlots(records)-before)
	needed := c.root.usedSlots() + growth
	for _, q := range c.waiting() {
		needed += q.Slots
	}
	if slots := len(c.root.slotStates); growth > 0 && needed > Capacity(slots) {
		return 0, fullError(needed, slots)
	}
	return growth, nil
}

// essentialSlots counts the slots of the records that cannot be shed.
func (t *Table) essentialSlots(records Records) int {
	records = maps.Clone(records)
	t.options.Shed(records, MaxSlots)
	return SlotsOfAll(records)
}

// queueTakers returns the members whose copy of a change counts, and says how many must take it.
// While a Move is unfinished, they must be so many, and so free of its last commit, that it can no longer succeed unseen.
func (c *claim) queueTakers() (takers Set, needed int) {
	if c.root.Moving {
		return c.membersThat(c.isOnRoot), max(c.Threshold, len(c.Members)-c.Threshold+1)
	}
	return c.holders(c.candidates[0]), c.Threshold
}

// wasQueued reports whether an earlier try put a write in the queue.
func (s *snapshot) wasQueued(write ID) bool {
	_, folded := s.root.Folded[write]
	return folded || slices.ContainsFunc(s.waiting(), func(q queued) bool { return q.ID == write })
}

// markFolded notes in next that it includes the whole queue.
//
// Every member held the fallback root when it was read, so a change that is acknowledged
// and was not seen then is based on that root or a later one.
func (c *claim) markFolded(next *root) {
	if !next.hasQueue() {
		return
	}
	next.QueueFloor, next.Queued = max(next.QueueFloor, c.fallback.root.Sequence), c.queueProgress()
	if lost := c.known.Queued; c.loss && lost.Number > 0 {
		next.Queued = next.Queued.with(lost.Writer, lost.Number)
	}
	next.Folded = map[ID]uint64{}
	maps.Copy(next.Folded, c.root.Folded)
	for _, q := range c.queue {
		next.Folded[q.ID] = max(next.Folded[q.ID], q.Base)
	}
	maps.DeleteFunc(next.Folded, func(_ ID, base uint64) bool { return base < next.QueueFloor })
}

// stillQueued returns the part of a member's queue that must stay for as long as r may be the root.
func (c *claim) stillQueued(r *root, member int) (queue [][]byte) {
	for _, q := range c.queue {
		if !r.settled(q) && slices.ContainsFunc(c.heads[member].queue, func(own []byte) bool { return bytes.Equal(own, q.sealed) }) {
			queue = append(queue, q.sealed)
		}
	}
	return queue
}

func (s *snapshot) largestQueue() (size int) {
	for _, h := range s.heads {
		size = max(size, min(totalBytes(h.queue), maxQueueBytes))
	}
	return size
}

// headFits reports whether a head has room for a queue beside as many roots as it can come to hold.
func headFits(queueBytes, rootBytes int) bool {
	return sealedFloorBytes+maxHeadCells*(4+bodyOffset+tagBytes+rootBytes)+queueBytes <= keystore.MaxHeadBytes
}

func totalBytes(parts [][]byte) (size int) {
	for _, part := range parts {
		size += 4 + len(part)
	}
	return size
}

func foldOnly() Write {
	return Write{ID: NewID(), Change: func(Records) error { return nil }, onlyIfQueued: true}
}

// Fold writes the queue into the records, if there is one. It needs every keystore.
func (t *Table) Fold(ctx context.Context) error { return t.Update(ctx, foldOnly()) }

// Offer makes a write in the background if every keystore is there, and says nothing otherwise. Close waits for it.
func (t *Table) Offer(ctx context.Context, w Write) {
	if !t.offering.CompareAndSwap(false, true) {
		return
	}
	w.inBackground = true
	t.background.Go(func() {
		defer t.offering.Store(false)
		_ = t.Update(context.WithoutCancel(ctx), w)
	})
}
