package table

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"horcrux/manager/internal/keystore"
)

// committed is a final root, and what is left to do after it.
type committed struct {
	*claim
	next    *root
	dropOld func(context.Context) error
	// obsolete are, by member, the areas to sweep. They were listed before
	// the commit, so no write that made one can succeed any more.
	obsolete [][]string
}

func (s *snapshot) wasRead(slot int) bool {
	_, found := slices.BinarySearch(s.wanted, slot)
	return found
}

func (s *snapshot) row(member, slot int) keystore.Row {
	i, _ := slices.BinarySearch(s.wanted, slot)
	return s.replies[member].rows[1+i]
}

func (s *snapshot) slotKey(slot int) keystore.Key {
	return keystore.Key{Area: s.slotsArea(s.asked.Area), Slot: slot}
}

// inItsSlot reports whether every member is known to have a journal entry in its slot.
func (c *claim) inItsSlot(slot int) bool {
	if !c.wasRead(slot) {
		copied, ok := c.copied[c.slotKey(slot)]
		return ok && copied == c.root.slotStates[slot]
	}
	for member, cell := range c.journalCells(c.root, slot) {
		if !bytes.Equal(c.row(member, slot).Data, cell) {
			return false
		}
	}
	return true
}

// copyToSlots writes the journal entries whose slots were read. Those reads came
// before the commit, so a copy that arrives late cannot overwrite a later write.
func (c *committed) copyToSlots(ctx context.Context) error {
	slots := slices.DeleteFunc(c.next.journalSlots(), func(slot int) bool { return !c.wasRead(slot) })
	rows := make([][]keystore.Row, len(c.Members))
	for _, slot := range slots {
		for member, cell := range c.journalCells(c.next, slot) {
			if old := c.row(member, slot); !bytes.Equal(old.Data, cell) {
				rows[member] = append(rows[member], keystore.Row{Key: c.slotKey(slot), Data: cell, Version: old.Version})
			}
		}
	}
	err := c.needAll(ctx, c.everyMember(ctx, len(slots), func(ctx context.Context, member int) (err error) {
		if len(rows[member]) > 0 {
			_, err = c.Members[member].Swap(ctx, rows[member])
		}
		return err
	}))
	clear(c.copied)
	if err == nil {
		for _, slot := range slots {
			c.copied[c.slotKey(slot)] = c.next.slotStates[slot]
		}
	}
	return err
}

// finishAdd cleans up after a write that replaced nothing. If it fails, the journal still holds the write.
func (c *committed) finishAdd(ctx context.Context) {
	var group sync.WaitGroup
	group.Go(func() { _ = c.dropOld(ctx) })
	_ = c.copyToSlots(ctx)
	group.Wait()
}

// eraseRounds is enough: a writer that keeps getting in first sees the unfinished head and takes over.
const eraseRounds = 4

// eraseReplaced erases what a write replaced: the slots' earlier content, areas no longer
// needed, and last the earlier root, whose presence tells the next writer to do all this.
func (u *update) eraseReplaced(ctx context.Context, done *committed) error {
	u.Write, u.tolerance = Write{}, tolerance{}
	for round := 1; ; round++ {
		err := done.copyToSlots(ctx)
		if err == nil && done.obsolete != nil {
			err = done.sweepAreas(ctx, done.obsolete)
		}
		var swept ID
		if err == nil {
			if swept = done.next.Sweep; swept == (ID{}) && len(done.next.journal) <= journalRoom {
				return ignoreRace(done.dropOld(ctx))
			}
		}
		if ignoreRace(err) != nil || round == eraseRounds {
			return ignoreRace(err)
		}
		if done, err = u.commit(ctx, swept); err != nil {
			return err
		}
	}
}

// sweep removes what earlier rebuilds and layouts left on the keystores.
func (t *Table) sweep(ctx context.Context) error {
	u := t.newUpdate(Write{})
	done, err := u.commit(ctx, ID{})
	if err != nil {
		return err
	}
	return u.eraseReplaced(ctx, done)
}

func ignoreRace(err error) error {
	if errors.Is(err, errRaced) {
		return nil
	}
	return err
}

func (t *Table) warnNotErased(err error) {
	if err != nil {
		t.warn("the change is saved, but what it replaced stays on the keystores until the next write (%s)", firstCause(err))
	}
}

// firstCause returns the first keystore that an error names, and what is wrong with it.
func firstCause(err error) string {
	_, causes, _ := strings.Cut(fmt.Sprint(err), "\n  ")
	cause, _, _ := strings.Cut(causes, "\n")
	return cmp.Or(cause, fmt.Sprint(err))
}
