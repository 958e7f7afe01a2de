package table

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"horcrux/manager/internal/keystore"
)

// Move copies the records to another layout, and then retires this one with a
// single commit. Until that commit this layout is the vault, and after it the other.
// The caller should then Sweep the new table and Evict the former members.
//
// Leaving marks the members that are not in the new layout, and so need not answer.
// Next is called for each try. It must give a new ID each time and store the layout
// durably first: from then on, this table may answer with a MovedError that names it.
func (t *Table) Move(ctx context.Context, leaving []bool, next func() (*Table, error)) error {
	if err := t.takeTurn(ctx); err != nil {
		return err
	}
	defer t.endTurn()
	tol := &tolerance{damage: true, leaving: leaving, skip: make([]bool, len(t.Members))}
	for wait := t.newWaiter(); ; {
		if err := t.tryMove(ctx, wait, tol, next); !errors.Is(err, errRaced) {
			return err
		}
		if err := wait.pause(ctx, t.timing.local); err != nil {
			return err
		}
	}
}

func (t *Table) tryMove(ctx context.Context, wait *waiter, tol *tolerance, next func() (*Table, error)) error {
	c, err := t.acquire(ctx, wait, tol, nil)
	if err != nil {
		return err
	}
	to, err := next()
	if err == nil {
		err = to.Prepare(ctx)
	}
	if err != nil {
		return err
	}
	// If the move dies half-way, the next writer must remove the copy, or a secret removed later would live on in it.
	notice := c.successor()
	notice.Sweep = NewID()
	if _, err := c.commit(ctx, notice); err != nil {
		return err
	}
	if c, err = t.acquire(ctx, wait, tol, everySlot); err != nil {
		return err
	}
	if c.root.Sweep != notice.Sweep {
		return errRaced
	}
	records, err := c.records()
	if err != nil {
		return err
	}
	first := c.successor()
	rand.Read(first.StampKey[:]) // whoever could read the old layout knows the old one
	if err = to.fill(ctx, first, records, len(c.root.pins)); err == nil {
		err = to.createHead(ctx, first)
	}
	if err != nil {
		to.abandon(ctx, first)
		return err
	}

	last := c.successor()
	last.MovedTo, last.AreaKey, last.journal = to.ID, [keyBytes]byte{}, nil
	// One higher than a rival from the same root: whoever can read this root follows it, so it must win.
	last.Sequence++
	if _, err := c.commit(ctx, last); err != nil {
		if errors.Is(err, errRaced) {
			return err
		}
		return uncertain(err)
	}
	return nil
}

// Evict removes the vault's shares from keystores that are no longer members. A failure is only warned of.
func (t *Table) Evict(ctx context.Context, former []Member) {
	for _, m := range former {
		if err := t.evict(ctx, m); err != nil {
			t.warn(fmt.Sprintf("keystore %s is no longer used, but its old shares could not be erased: %v", m.Name, err))
		}
	}
}

func (t *Table) evict(ctx context.Context, former Member) error {
	// A keystore that hangs is found by a short call, not at the end of a long one.
	head, err := call(ctx, t, 1, func(ctx context.Context) ([]keystore.Row, error) { return former.Get(ctx, []keystore.Key{t.headKey()}) })
	if err != nil || len(head) == 1 && len(head[0].Data) > 0 { // it is a member under another name
		return err
	}
	areas, err := call(ctx, t, MaxSlots, former.Areas)
	for _, area := range areas {
		if err == nil && strings.HasPrefix(area, t.areaPrefix()) {
			_, err = call(ctx, t, MaxSlots, func(ctx context.Context) (any, error) { return nil, former.Drop(ctx, area) })
		}
	}
	return err
}
