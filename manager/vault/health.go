package vault

import (
	"cmp"
	"context"
	"errors"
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
	// Format is that of the vault: 1 or 2.
	Format int
	// Waiting describes the changes that were queued and are not yet on every keystore.
	Waiting []string

	// Entries counts those that can be read. Only Scrub sets it and the rest.
	Entries int
	// Loss is what cannot be, and is nil unless slots in use are damaged.
	Loss *Loss
	// Spoiled counts the free slots that are damaged on too many keystores to tell on which.
	Spoiled int
	// Untidy means that Repair has something to clear away, such as what an interrupted write left. No entry is at risk.
	Untidy bool
	// OtherKeys means that a keystore also holds the vault under keys that may be newer. Nothing erases those shares.
	OtherKeys bool

	unfolded bool
}

// KeystoreHealth is the state of one keystore.
type KeystoreHealth struct {
	URL string
	// Took is how long it took to answer or fail.
	Took time.Duration
	// Err says what is wrong with it.
	Err error
	// Foreign means that it may hold another device's share or a newer vault, so that Repair will refuse.
	Foreign bool
	// Away means that it does not answer, or is a folder with nothing in it.
	Away bool
}

// Sound reports whether every keystore answered with all that it should hold.
func (h Health) Sound() bool {
	return h.Err == nil && h.Spoiled == 0 && !slices.ContainsFunc(h.Keystores, func(k KeystoreHealth) bool { return k.Err != nil })
}

// Ping asks every keystore for the vault's current state, and folds in what waits if all are back.
// What it finds wrong is in the Health, not the error.
func (v *Vault) Ping(ctx context.Context) (Health, error) { return v.inspect(ctx, false) }

// Scrub is Ping, and also checks every share of every slot.
func (v *Vault) Scrub(ctx context.Context) (Health, error) { return v.inspect(ctx, true) }

func (v *Vault) inspect(ctx context.Context, deep bool) (h Health, err error) {
	err = v.use(ctx, func(t *table.Table) (err error) {
		if h, err = v.healthOf(ctx, t, deep); err == nil && h.Sound() && h.unfolded {
			h, err = v.healthAfterFolding(ctx, t, deep)
		}
		if err == nil && h.Slots == 0 { // perhaps a letter leads on
			return h.Err
		}
		return err
	})
	if h.Err != nil && errors.Is(err, h.Err) {
		return h, nil
	}
	return h, err
}

// healthAfterFolding also finds the keystores that answer but take no write.
func (v *Vault) healthAfterFolding(ctx context.Context, t *table.Table, deep bool) (Health, error) {
	failure := t.Fold(ctx)
	h, err := v.healthOf(ctx, t, deep)
	if refused, ok := errors.AsType[*table.RefusedError](failure); ok {
		for i, k := range h.Keystores {
			h.Keystores[i].Err = cmp.Or(refused.ByMember[i], k.Err)
		}
	} else if failure != nil {
		v.warn("what waits cannot be folded in yet: %v", failure)
	}
	return h, err
}

func (v *Vault) healthOf(ctx context.Context, t *table.Table, deep bool) (Health, error) {
	found, err := t.Inspect(ctx, deep)
	if err != nil {
		return Health{}, err
	}
	if deep && found.Err == nil {
		v.noteOverdue(found.Records)
	}
	loss, _ := rescue(found.Records, found.Damage) // the next line meets the same error
	filed, err := decodeAllLists(found.Records)
	_, misfiled := filed.refiled()
	h := Health{
		Threshold: t.Threshold, Slots: found.Slots, Capacity: table.Capacity(found.Slots), Used: found.Used,
		Err: cmp.Or(found.Err, err), Format: v.config.Format, Entries: len(filed.entries()), Spoiled: found.Spoiled,
		Untidy: found.Unswept || misfiled || deep && len(v.expired()) > 0, OtherKeys: found.Unknown, unfolded: found.Unfolded,
	}
	if found.Damage.Slots > 0 {
		h.Loss = &loss
	}
	for i, m := range found.Members {
		h.Keystores = append(h.Keystores, KeystoreHealth{t.Members[i].Name, m.Took, m.Trouble, !table.Repairable(m.Trouble), !m.Answered || m.Empty})
	}
	for _, change := range found.Waiting {
		h.Waiting = append(h.Waiting, describeQueued(change)...)
	}
	return h, nil
}

// Repair writes every keystore anew from what the others hold, and needs all of them to answer.
// It fails with ErrTampered if that would lose anything, and with ErrStale if a keystore may hold a newer vault.
func (v *Vault) Repair(ctx context.Context) error {
	return v.use(ctx, func(t *table.Table) error { return v.repair(ctx, t, false, 0) })
}

// Salvage is Repair for a vault that is damaged or rolled back beyond it. What cannot be read is given
// up for good. Shares under newer keys are left alone, and the vault goes on beside them.
// It fails with ErrUnavailable while a keystore that may hold the rest is away.
func (v *Vault) Salvage(ctx context.Context) error { return v.SalvageWithout(ctx, nil) }

// SalvageWithout is Salvage for an owner who knows that the keystores with the given URLs are gone for good.
func (v *Vault) SalvageWithout(ctx context.Context, goneURLs []string) error {
	salvage := func(t *table.Table) error {
		_, gone, err := v.without(goneURLs)
		if err != nil {
			return err
		}
		return v.repair(ctx, t, true, gone)
	}
	var cause error
	err := v.use(ctx, func(t *table.Table) error {
		if cause = t.Verify(ctx); errors.Is(cause, ErrStale) {
			return cause
		}
		return salvage(t)
	})
	// The newer layout is out of reach for good: its key is not here, or too few of its shares are left.
	if ownRootOpens(cause) && (errors.Is(err, cause) || errors.Is(err, ErrTampered)) {
		err = v.use(ctx, salvage)
	}
	if err != nil {
		return err
	}
	return v.exclusively(ctx, func() error {
		v.checkIn(ctx)
		return nil
	})
}

// repair need not wait for the keystores that are gone if it accepts a loss.
func (v *Vault) repair(ctx context.Context, t *table.Table, acceptLoss bool, gone table.Set) error {
	// Nothing is created for a wrong password, or for keystores that are merely out of reach.
	found, err := t.Inspect(ctx, acceptLoss)
	if err != nil && (!acceptLoss || !ownRootOpens(err)) {
		return err
	} else if err == nil && found.Slots == 0 {
		return found.Err
	}
	job := table.Rebuild{Repair: true, Write: table.Write{ID: table.NewID(), Change: v.refile}}
	if acceptLoss && (err != nil || needsSalvage(found)) {
		job.Gone, job.Rescue = gone, func(records table.Records, damage table.Damage) error {
			_, err := rescue(records, damage)
			return err
		}
		_ = t.Prepare(ctx, gone) // one that cannot be made anew is left out
		return t.Rebuild(ctx, job)
	}
	if !acceptLoss {
		if err := v.checkAside(ctx, t); err != nil {
			return err
		}
	}
	if err := t.Prepare(ctx, table.Everyone); err != nil {
		return err
	}
	return t.Rebuild(ctx, job)
}

// needsSalvage reports whether a repair must give something up.
func needsSalvage(found *table.Inspection) bool {
	return found.Err != nil || slices.ContainsFunc(found.Members, func(m table.MemberHealth) bool { return !table.Repairable(m.Trouble) })
}

// refile puts each entry in the records in which it belongs, and drops the versions whose time is up.
func (v *Vault) refile(records table.Records) error {
	filed, err := decodeAllLists(records)
	if proper, changed := filed.refiled(); changed {
		err = proper.encodeInto(records)
	}
	return cmp.Or(err, v.expired().drop(records))
}

// Grow doubles the table, as far as MaxSlots, and returns its new number of slots.
func (v *Vault) Grow(ctx context.Context) (slots int, err error) {
	health, err := v.Ping(ctx)
	if err := cmp.Or(err, health.Err); err != nil {
		return 0, err
	}
	if slots = min(2*health.Slots, MaxSlots); slots == health.Slots {
		return 0, fmt.Errorf("the table has %d slots, which is the limit", slots)
	}
	return slots, v.Resize(ctx, slots)
}

// Resize gives the table another number of slots. It fails with ErrFull if the entries do not fit.
func (v *Vault) Resize(ctx context.Context, slots int) error {
	if err := checkSlots(slots); err != nil {
		return fmt.Errorf("%w size: %w", ErrInvalid, err)
	}
	return v.use(ctx, func(t *table.Table) error { return t.Rebuild(ctx, table.Rebuild{Slots: slots}) })
}
