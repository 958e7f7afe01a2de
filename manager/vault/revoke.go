package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/connect"
	"horcrux/manager/internal/roster"
	"horcrux/manager/internal/table"
)

// Revocation says whom to shut out. Every Unknown key goes too, unless the owner keeps it.
type Revocation struct {
	Name string
	// WithVouched also shuts out all that it vouched for, directly or through others, unless they are in Keep
	// or this device was set up from them.
	WithVouched bool
	// Keep are fingerprints that the owner has read on the devices and kits themselves.
	Keep []string
	// Ask, if set, is asked whether to keep each other key that may be a thief's, with a sentence that says why it may.
	// Such a key then stays only if the answer is yes. An error stops the revocation before it begins.
	Ask func(d Device, why string) (keep bool, err error)
}

// Revoked is what a revocation did, and what only the owner can do.
type Revoked struct {
	// InEffect is set if the vault has its new key, which it can have even after an error.
	InEffect bool
	// LeftOut were shut out too. Doubtful still work although they may be a thief's, since there was no one to Ask.
	LeftOut, Doubtful []Device
	// Chores are a sentence each: the credentials of clouds are shared by all devices.
	Chores []string
}

// Revoke is RevokeWith for just a name.
func (v *Vault) Revoke(ctx context.Context, name string) (chores []string, err error) {
	done, err := v.RevokeWith(ctx, Revocation{Name: name})
	return done.Chores, err
}

// RevokeWith shuts a device or kit out by a Reshare whose new key reaches only known keys, and has servers
// refuse it. If the name is this device's, it gets new keys, which shuts out copies of its config.json.
//
// After an error the Reshare may have taken effect. If it is known to have, the result says so.
func (v *Vault) RevokeWith(ctx context.Context, order Revocation) (done Revoked, err error) {
	job := &revocation{Vault: v, Revocation: order, kept: map[config.Fingerprint]bool{}}
	err = v.reconfigure(ctx, func() error {
		if err := job.prepare(ctx); err != nil {
			return err
		}
		swept, err := v.reshare(ctx, Resharing{}, move{edit: job.edit, revokes: true})
		if err != nil {
			return err
		}
		job.pinKept(ctx)
		done = job.done
		if done.InEffect, done.Chores = true, v.chores(ctx); !swept {
			return errRevokedInPart
		}
		return nil
	})
	return done, err
}

var errRevokedInPart = fmt.Errorf("%w: it can read nothing new, but some keystore still lets it in; 'horcrux fsck --repair' finishes that when all are back", ErrUnavailable)

// revocation is one under way.
type revocation struct {
	*Vault
	Revocation
	target config.Fingerprint
	// kept has the owner's word on each key: whether it is to stay.
	kept map[config.Fingerprint]bool
	// oldSeed is set if the target is this device, which has taken a new one.
	oldSeed roster.Seed
	done    Revoked
}

// prepare runs again whenever another device has re-shared first, which may have given the name new keys.
func (job *revocation) prepare(ctx context.Context) error {
	rv, err := job.takeNote(ctx, "")
	if err != nil || job.oldSeed != nil {
		return err
	}
	// One that is gone can still be revoked for the sake of what it vouched for.
	hasHeirs := slices.ContainsFunc(rv.Known.Pins, func(pin config.Pin) bool { return slices.Contains(pin.Sponsors, job.Name) })
	if job.target = cmp.Or(rv.KeyNamed(job.Name), job.target); job.target == "" && !hasHeirs {
		return fmt.Errorf("%w: no device or kit has that name", ErrNotFound)
	}
	for _, typed := range job.Keep {
		key, err := listedKey(rv, typed)
		if err != nil {
			return err
		}
		job.kept[key] = true
	}
	for _, news := range job.config.Known.News {
		job.warn("%s", news)
	}
	if err := job.askAboutDoubts(rv); err != nil {
		return err
	}
	if seed := roster.Seed(job.config.Seed); seed.Fingerprint() == job.target {
		job.oldSeed = seed
		return job.takeOwnSeed(ctx)
	}
	return nil
}

// doubt says why a key may be the thief's, if it may, and whether that shuts it out although nobody was asked.
func (job *revocation) doubt(rv *roster.Review, key config.Fingerprint) (why string, decisive bool) {
	switch pin := rv.Pin(key); {
	case key == job.target || key == roster.SeedOf(job.config).Fingerprint():
	case pin == nil:
		return "No known device vouched for it.", true
	case key == rv.Known.SetUpFrom:
	case pin.MayStemFrom(job.Name):
		return "It was set up from " + job.Name + ", directly or through others.", job.WithVouched || pin.Namesake
	case pin.Unchecked:
		return "It goes back to an earlier release, which did not check who was added.", false
	}
	return "", false
}

func (job *revocation) askAboutDoubts(rv *roster.Review) (err error) {
	if job.Ask == nil {
		return nil
	}
	for _, r := range rv.Recipients {
		key := r.Fingerprint()
		why, _ := job.doubt(rv, key)
		_, answered := job.kept[key]
		if why == "" || answered {
			continue
		}
		if pin := rv.Pin(key); job.WithVouched && pin != nil && pin.MayStemFrom(job.Name) {
			continue
		}
		if job.kept[key], err = job.Ask(job.describe(rv, r), why); err != nil {
			return err
		}
	}
	return nil
}

// pinKept saves the owner from being asked about the same keys at the next revocation.
func (job *revocation) pinKept(ctx context.Context) {
	rv, err := job.review(ctx)
	if err != nil {
		return
	}
	own := rv.Pin(roster.SeedOf(job.config).Fingerprint())
	for i, pin := range rv.Known.Pins {
		if own != nil && job.kept[pin.Fingerprint] {
			pin.Namesake = false
			rv.Known.Pins[i] = pin.Under(*own)
		}
	}
	job.accept(rv)
}

// edit decides who gets the new key, from the very roster that the re-sharing carries over.
func (job *revocation) edit(rv *roster.Review) {
	job.done = Revoked{}
	own, target := roster.Seed(job.config.Seed), job.target
	leaving, othersCanFollow := []config.Fingerprint{target}, rv.CanSignFor(job.config)
	for i, r := range rv.Recipients {
		key := r.Fingerprint()
		why, decisive := job.doubt(rv, key)
		// Where the owner is asked, only a yes keeps a doubtful key. So one goes that was added after the questions.
		needsYes := decisive || why != "" && job.Ask != nil
		switch {
		case key == target || key == own.Fingerprint():
		case needsYes && !job.kept[key], !othersCanFollow:
			leaving, job.done.LeftOut = append(leaving, key), append(job.done.LeftOut, job.describe(rv, r))
		case job.kept[key]:
			rv.Recipients[i] = job.vouch(rv, r, own)
		case why != "":
			job.done.Doubtful = append(job.done.Doubtful, job.describe(rv, r))
		}
	}
	if heir, old := rv.Holding(own), rv.With(target); job.oldSeed != nil && rv.HasDevice(job.oldSeed) {
		heir.Name, heir.By = old.Name, old.By
		*heir = job.oldSeed.Vouch(job.config.Vault, rv.Resharings, *heir)
	}
	rv.Revoke(leaving...)
}

// shutOut has the servers refuse a device before its revocation, which it keeps from succeeding.
func (m *move) shutOut(ctx context.Context) {
	rv, err := m.review(ctx)
	if err != nil || !m.revokes {
		return
	}
	m.edit(rv)
	// The pass is left out, since the device has it too. A keystore that fails here also fails the next try.
	_ = m.table.Each(ctx, func(ctx context.Context, member table.Member) error {
		return admit(ctx, member, rv.Roster, roster.NewSeed(), true)
	})
}

// chores says what a revoked device can still do to each keystore, and how to stop it.
func (v *Vault) chores(ctx context.Context) (chores []string) {
	rv, err := v.review(ctx)
	for i, m := range v.table.Members {
		place, _ := connect.Parse(v.config.Keystores[i].URL, v.home) // Open has parsed it
		chore := place.Rotation(v.config.Keystores[i].Identity)
		if err == nil && errors.Is(keystore.Admit(ctx, m.Store, rv.Admitted(v.config.Pass), false), keystore.ErrOldServer) {
			chore = "it runs an earlier 'horcrux serve', which still lets every device in. Upgrade it, and run 'horcrux reshare'"
		}
		if chore != "" {
			chores = append(chores, m.Name+": "+chore+".")
		}
	}
	return chores
}

// admitOnlyRoster returns the step of a sweep that has a server refuse whoever was revoked.
func admitOnlyRoster(pass []byte) func(context.Context, table.Member, []byte) error {
	return func(ctx context.Context, m table.Member, record []byte) error {
		r, _ := roster.Parse(record)
		if r == nil || !r.Revoked {
			return nil
		}
		return admit(ctx, m, r, pass, true)
	}
}

// admit has a server let the roster in, and if only is set nobody else.
func admit(ctx context.Context, m table.Member, r *roster.Roster, pass []byte, only bool) error {
	if err := keystore.Admit(ctx, m.Store, r.Admitted(pass), only); !errors.Is(err, keystore.ErrOldServer) {
		return err
	}
	return nil
}
