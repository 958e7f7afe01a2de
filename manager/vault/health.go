package vault

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"horcrux/manager/internal/table"
)

// Health is the state of a vault and its keystores.
type Health struct {
	Threshold int
	Keystores []KeystoreHealth
	// Slots, of which Capacity can be used and Used are, are zero if too little could be read to tell.
	Slots, Capacity, Used int
	// Err says why the vault, or some of it, cannot be read.
	Err error

	// Entries counts those that can be read. Only Scrub sets it and the rest.
	Entries int
	// Spoiled counts the free slots that are damaged on too many keystores to tell on which.
	Spoiled int
	// Untidy means that an interrupted write left rows behind, which only take space.
	Untidy bool
}

// KeystoreHealth is the state of one keystore.
type KeystoreHealth struct {
	URL string
	// Took is how long it took to answer or fail.
	Took time.Duration
	// Err says what is wrong with it.
	Err error
}

// Sound reports whether every keystore answered with all that it should hold.
func (h Health) Sound() bool {
	return h.Err == nil && h.Spoiled == 0 && !slices.ContainsFunc(h.Keystores, func(k KeystoreHealth) bool { return k.Err != nil })
}

// Ping asks every keystore for the vault's current state. What it finds wrong is in the Health, not the error.
func (v *Vault) Ping(ctx context.Context) (Health, error) { return v.inspect(ctx, false) }

// Scrub is Ping, and also checks every share of every slot.
func (v *Vault) Scrub(ctx context.Context) (Health, error) { return v.inspect(ctx, true) }

func (v *Vault) inspect(ctx context.Context, deep bool) (h Health, err error) {
	err = v.use(ctx, func(t *table.Table) error {
		found, err := t.Inspect(ctx, deep)
		if err != nil {
			return err
		}
		entries, err := entriesOf(found.Records)
		h = Health{
			Threshold: t.Threshold, Slots: found.Slots, Capacity: table.Capacity(found.Slots), Used: found.Used,
			Err: cmp.Or(found.Err, err), Entries: len(entries), Spoiled: found.Spoiled, Untidy: found.Leftovers > 0,
		}
		for i, member := range found.Members {
			h.Keystores = append(h.Keystores, KeystoreHealth{t.Members[i].Name, member.Took, member.Trouble})
		}
		return nil
	})
	return h, err
}

// Repair writes every keystore anew from what the others hold, and needs all of them to answer.
// It fails with ErrTampered if that would lose anything.
func (v *Vault) Repair(ctx context.Context) error { return v.repair(ctx, false) }

// Salvage is Repair for a vault that is damaged or rolled back beyond it. What cannot be read is given up for good.
func (v *Vault) Salvage(ctx context.Context) error { return v.repair(ctx, true) }

func (v *Vault) repair(ctx context.Context, acceptLoss bool) error {
	job := table.Rebuild{Repair: true, AcceptLoss: acceptLoss}
	if acceptLoss {
		job.Write = table.Write{ID: table.NewID(), Change: refile}
	}
	return v.use(ctx, func(t *table.Table) error {
		// Nothing is created for a wrong password, or for keystores that are merely out of reach.
		found, err := t.Inspect(ctx, false)
		if err != nil {
			return err
		}
		if found.Slots == 0 {
			return found.Err
		}
		if err := t.Prepare(ctx); err != nil {
			return err
		}
		return t.Rebuild(ctx, job)
	})
}

// refile puts each entry back in all of its records, since one with several sites may have survived in only some.
func refile(records table.Records) error {
	entries, err := entriesOf(records)
	if err != nil {
		return err
	}
	changes := make([]Change, len(entries))
	for i := range entries {
		changes[i].New = &entries[i]
	}
	return apply(records, changes)
}

// Resize gives the table another number of slots. It fails with ErrFull if the entries do not fit.
func (v *Vault) Resize(ctx context.Context, slots int) error {
	if err := checkSlots(slots); err != nil {
		return fmt.Errorf("%w size: %w", ErrInvalid, err)
	}
	return v.use(ctx, func(t *table.Table) error { return t.Rebuild(ctx, table.Rebuild{Slots: slots}) })
}
