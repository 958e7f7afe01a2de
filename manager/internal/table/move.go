package table

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Move describes a change of keystores, threshold or key.
type Move struct {
	// Leaving marks the members that are not in the new layout, and so need not answer.
	Leaving []bool
	// Slots is the new size. Zero keeps it.
	Slots int
	// Next returns the new layout's table. It is called for each try, and must
	// give a new ID each time and store the layout durably first: from any
	// moment on, this table may answer with a MovedError that names it.
	Next func() (*Table, error)
}

// Move copies the records to another layout, and then retires this one with a
// single commit. Until that commit this layout is the vault, and after it the other.
// The caller should then Sweep the new table and Evict the members that left.
func (t *Table) Move(ctx context.Context, move Move) (*Table, error) {
	if err := t.takeTurn(ctx); err != nil {
		return nil, err
	}
	defer t.endTurn()
	tol := &tolerance{damage: true, leaving: move.Leaving, skip: make([]bool, len(t.Members))}
	for wait := t.newWaiter(); ; {
		to, err := t.tryMove(ctx, wait, tol, move)
		if errors.Is(err, errRaced) {
			if err = wait.pause(ctx, t.timing.local); err == nil {
				continue
			}
		}
		return to, err
	}
}

func (t *Table) tryMove(ctx context.Context, wait *waiter, tol *tolerance, move Move) (*Table, error) {
	c, err := t.acquire(ctx, wait, tol, nil)
	if err != nil {
		return nil, err
	}
	to, err := move.Next()
	if err == nil {
		err = to.Prepare(ctx)
	}
	if err != nil {
		return nil, err
	}
	// If the move dies half-way, the next writer must remove the copy, or a secret removed later would live on in it.
	notice := c.successor()
	notice.Sweep = NewID()
	if _, err := c.commit(ctx, notice); err != nil {
		return nil, err
	}
	if c, err = t.acquire(ctx, wait, tol, everySlot); err != nil {
		return nil, err
	}
	if c.root.Sweep != notice.Sweep {
		return nil, errRaced
	}
	records, err := c.records()
	if err != nil {
		return nil, err
	}
	first := c.successor()
	if err = to.fill(ctx, first, records, cmp.Or(move.Slots, len(c.root.pins))); err == nil {
		err = to.createHead(ctx, first)
	}
	if err != nil {
		to.abandon(ctx, first)
		return nil, err
	}

	last := c.successor()
	last.MovedTo, last.AreaKey, last.journal = to.ID, [keyBytes]byte{}, nil
	// One higher than a rival from the same root: whoever can read this root follows it, so it must win.
	last.Sequence++
	if _, err := c.commit(ctx, last); err != nil {
		if errors.Is(err, errRaced) {
			return nil, err
		}
		return nil, uncertain(err)
	}
	return to, nil
}

// Evict removes the vault's shares from a keystore that is no longer a member.
// It spares this layout's areas, in case the keystore is a member under another name.
func (t *Table) Evict(ctx context.Context, former Member) error {
	areas, err := call(ctx, t, DefaultSlots, former.Areas)
	if err != nil || slices.Contains(areas, t.headKey().Area) {
		return err
	}
	for _, area := range areas {
		if !strings.HasPrefix(area, t.areaPrefix()) {
			continue
		}
		if _, err := call(ctx, t, MaxSlots, func(ctx context.Context) (any, error) { return nil, former.Drop(ctx, area) }); err != nil {
			return fmt.Errorf("removing its shares: %w", err)
		}
	}
	return nil
}
