package table

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"horcrux/manager/internal/fault"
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
}

// walkSteps bounds a walk on which each step may cost a round trip. A rebuild is cheaper than a longer one.
const walkSteps = 24

// errTooLarge means that a change does not fit the journal or the pins, and takes a rebuild.
var errTooLarge = errors.New("change is too large for the journal")

// Update applies a write on every keystore, or returns an error. After an error
// other than Change's own or fault.ErrFull, the write may have taken effect, but only as a whole.
//
// A write that only adds records returns after two round trips, and tidies up
// in the background. Any other first erases what it replaced.
func (t *Table) Update(ctx context.Context, w Write) error {
	if err := t.takeTurn(ctx); err != nil {
		return err
	}
	var later func()
	err := errTooLarge
	if len(w.Names) <= t.maxJournal() {
		later, err = t.updateThroughJournal(ctx, w)
	}
	if errors.Is(err, errTooLarge) || errors.Is(err, errCrowded) {
		err = t.rebuild(ctx, Rebuild{Write: w})
	}
	if later == nil {
		t.endTurn()
		return err
	}
	go func() {
		defer t.endTurn()
		later()
	}()
	return nil
}

// update is the progress of one Update.
type update struct {
	*Table
	Write
	wait *waiter
	// more holds the slots that an earlier try found it had to read.
	more map[shape][]int
	// erase is set if an earlier value must be gone from the keystores before the write returns.
	erase bool
}

func (t *Table) newUpdate(w Write) *update {
	return &update{Table: t, Write: w, wait: t.newWaiter(), more: map[shape][]int{}}
}

func (t *Table) updateThroughJournal(ctx context.Context, w Write) (later func(), err error) {
	u := t.newUpdate(w)
	done, err := u.commit(ctx, ID{})
	if err != nil {
		return nil, err
	}
	if !u.erase {
		return func() { done.finishAdd(context.WithoutCancel(ctx)) }, nil
	}
	t.warnUntidy(u.tidy(ctx, done))
	return nil, nil
}

func (u *update) want(sh shape) []int {
	slots := slices.Clone(u.more[sh])
	for _, name := range u.Names {
		slots = append(slots, u.recordSlots(sh, name, firstPieces)...)
	}
	return slots
}

// commit tries until a root that includes the write is final. That root no longer asks for the given sweep.
func (u *update) commit(ctx context.Context, swept ID) (*committed, error) {
	for {
		c, err := u.acquire(ctx, u.wait, &tolerance{}, u.want)
		if err != nil {
			return nil, err
		}
		next, err := u.plan(c)
		if unread, ok := errors.AsType[*unreadError](err); ok {
			u.more[c.asked] = append(u.more[c.asked], unread.slots...)
			continue
		}
		if err != nil {
			return nil, err
		}
		done := &committed{claim: c, next: next}
		if next.Sweep == swept {
			next.Sweep = ID{}
		} else if next.Sweep != (ID{}) {
			if done.leftovers, err = c.leftovers(ctx, next); err != nil {
				return nil, err
			}
		}
		if done.dropOld, err = c.commit(ctx, next); !errors.Is(err, errRaced) {
			return done, uncertain(err)
		}
		if err := u.wait.pause(ctx, c.roundTrip()); err != nil {
			return nil, uncertain(err)
		}
	}
}

func uncertain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w\nthe change was interrupted, and is saved either whole or not at all", err)
}

// plan returns the root that applies the write to a claim.
func (u *update) plan(c *claim) (*root, error) {
	var changed map[int][]byte
	if u.Change != nil && !c.root.includes(u.ID) {
		var err error
		if changed, err = u.draft(c); err != nil {
			return nil, err
		}
	}
	// An older root beside the newest shows that the last writer did not finish erasing.
	unfinished := slices.ContainsFunc(c.heads, func(h head) bool { return len(h.cells) > 1 })
	u.erase = u.erase || unfinished || c.root.Sweep != ID{}

	next := c.successor()
	maps.DeleteFunc(next.journal, func(slot int, _ journalEntry) bool { return c.inItsSlot(slot) })
	if u.erase || len(next.journal)+len(changed) > journalRoom {
		unread := slices.DeleteFunc(slices.AppendSeq(next.journalSlots(), maps.Keys(changed)), c.wasRead)
		if len(unread) > 0 {
			return nil, &unreadError{unread}
		}
	}
	for slot, content := range changed {
		count := next.pins[slot]&^pinUsed + 1
		if count&pinUsed != 0 { // a pin must never come round again
			return nil, errTooLarge
		}
		if next.pins[slot] = count | pinUsed; content == nil {
			next.pins[slot], content = count, make([]byte, contentBytes)
		}
		_, shares := u.split()
		next.journal[slot] = journalEntry{shares, content}
	}
	if len(next.journal) > u.maxJournal() {
		return nil, errTooLarge
	}
	u.erase = u.erase || len(next.journal) > journalRoom
	if changed != nil {
		next.note(u.ID)
	}
	return next, nil
}

// draft runs Change, and returns the new content of each slot that it alters.
func (u *update) draft(c *claim) (map[int][]byte, error) {
	records, places := Records{}, map[string][]int{}
	var unread []int
	for _, name := range u.Names {
		record, slots, total := c.record(name)
		if len(slots) < total {
			missing := slices.DeleteFunc(u.recordSlots(c.asked, name, total), c.wasRead)
			if len(missing) == 0 {
				return nil, errMissingPiece
			}
			unread = append(unread, missing...)
		} else if total > 0 {
			_, records[name] = splitRecord(record)
			places[name] = slots
		}
	}
	if len(unread) > 0 {
		return nil, &unreadError{unread}
	}
	if err := u.Change(records); err != nil {
		return nil, err
	}

	d, growth := u.newDraft(c.root, c.content, u.ID), 0
	var homeless [][]byte
	for _, name := range u.Names {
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
	if needed := c.root.usedSlots() + growth; growth > 0 && needed > Capacity(len(c.root.pins)) {
		return nil, fullError(needed, len(c.root.pins))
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
	return fmt.Errorf("%w: %d slots are needed, and a table of %d has room for %d", fault.ErrFull, needed, slots, Capacity(slots))
}
