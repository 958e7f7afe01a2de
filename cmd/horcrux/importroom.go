package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"horcrux/internal/cli"
	"horcrux/manager/transfer"
	"horcrux/manager/vault"
)

// room is the question whether an import fits into the vault, which is settled before anything is written.
type room struct {
	store   store
	changes []vault.Change
	entries int // afterwards
}

func newRoom(s store, held []vault.Entry, file *transfer.File) room {
	r := room{store: s, entries: len(held)}
	for _, record := range file.Records {
		if record.Change != nil {
			r.changes = append(r.changes, *record.Change)
		}
		if record.Outcome == transfer.Added {
			r.entries++
		}
	}
	return r
}

func (r room) suffices(ctx context.Context) (bool, error) {
	err := r.store.Rehearse(ctx, r.changes)
	switch {
	case errors.Is(err, vault.ErrFull):
		return false, nil
	case errors.Is(err, vault.ErrConflict) || errors.Is(err, vault.ErrInvalid): // which cost only the entry at fault
		return true, nil
	}
	return true, err
}

func (r room) canBeMade() bool { return r.entries < vault.MaxSlots }

func (r room) lacking(consequence string) error {
	hint := "repeat it with --grow, or run 'horcrux grow'"
	if !r.canBeMade() {
		hint = fmt.Sprintf("no vault has more than %d slots: split the file over two vaults", vault.MaxSlots)
	}
	return &cli.Error{Code: exitFull, Hint: hint, Err: fmt.Errorf("%w: it has no room for %s, so %s", vault.ErrFull, count(r.entries, "entry", "entries"), consequence)}
}

// make grows the vault until the changes fit, if that is allowed or a person agrees.
func (r room) make(ctx context.Context, a *app, allowed bool) (err error) {
	if !allowed && r.canBeMade() && a.interactive() {
		allowed, err = a.confirm(ctx, "The vault has no room for "+count(r.entries, "entry", "entries")+". Make it larger?")
	}
	if !allowed || !r.canBeMade() {
		return cmp.Or(err, r.lacking("nothing was imported"))
	}
	for fits, slots := false, 0; !fits; {
		if slots == vault.MaxSlots {
			return &cli.Error{Code: exitFull, Err: fmt.Errorf("%w at its largest size, so nothing was imported", vault.ErrFull), Hint: "split the file over two vaults"}
		}
		if slots, err = r.store.Grow(ctx); err != nil {
			return err
		}
		a.say("The table now has %d slots.", slots)
		if fits, err = r.suffices(ctx); err != nil {
			return err
		}
	}
	return nil
}
