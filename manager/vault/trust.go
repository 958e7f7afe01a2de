package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"horcrux/internal/text/escape"
	"horcrux/manager/internal/config"
	"horcrux/manager/internal/roster"
	"horcrux/manager/internal/table"
)

// This file holds what a device does not take on another's word: the roster, the set-up and the cost of a guess.

const (
	maxNews = 16
	// briefLock is how long a read waits for config.json, which a re-sharing may hold for minutes.
	briefLock = 100 * time.Millisecond
)

// review reads the roster, and holds it against this device's pins.
func (v *Vault) review(ctx context.Context) (*roster.Review, error) {
	record, err := v.table.Lookup(ctx, table.RootRecord)
	if err != nil {
		return nil, err
	}
	r, err := v.format().roster(v, record)
	if err != nil {
		return nil, err
	}
	return r.Review(v.config), nil
}

// watchRoster takes note of whatever has changed in the roster, which comes with every read.
func (v *Vault) watchRoster(ctx context.Context) {
	v.mutex.RLock()
	record := v.table.LastRootRecord()
	r, err := v.format().roster(v, record)
	changed := record != nil && err == nil && v.hasNews(r.Review(v.config))
	v.mutex.RUnlock()
	if !changed {
		return
	}
	lockCtx, cancel := context.WithTimeout(ctx, briefLock)
	defer cancel()
	// Another process may have pinned more meanwhile, so the roster is read again after config.json.
	_ = v.withConfig(lockCtx, func() error {
		_, err := v.takeNote(ctx, "")
		return err
	})
}

func (v *Vault) hasNews(rv *roster.Review) bool {
	return len(rv.Missing) > 0 || len(rv.Unknown) > 0 || !reflect.DeepEqual(rv.Known, v.config.Known)
}

// takeNote is review, and then accept. It says nothing of the key that this device has just added.
func (v *Vault) takeNote(ctx context.Context, expected config.Fingerprint) (*roster.Review, error) {
	rv, err := v.review(ctx)
	if err == nil {
		rv.Added = slices.DeleteFunc(rv.Added, func(pin config.Pin) bool { return pin.Fingerprint == expected })
		v.accept(rv)
	}
	return rv, err
}

// accept says what a review has found, and keeps its pins. The caller holds the vault exclusively.
func (v *Vault) accept(rv *roster.Review) {
	for _, pin := range rv.Dropped {
		v.tell(&rv.Known, "another device has revoked %s (%s). If that was not you, revoke the stolen device from here, "+
			"or this device's own name if the stolen one is no longer listed", pin.Name, pin.Fingerprint)
	}
	for _, pin := range rv.Added {
		r := rv.With(pin.Fingerprint)
		v.warn(NotePrefix+"the vault has a new %s, %s (%s), set up from %s; if it is not yours, revoke it", r.Kind, r.Name, pin.Fingerprint, r.By)
	}
	for _, pin := range rv.Missing {
		v.warn("the keys of %s (%s) were changed or removed in the list of devices, without a revocation. Unless a backup was restored, "+
			"a device is in other hands: revoke it. That mends the list, as 'horcrux reshare' does", pin.Name, pin.Fingerprint)
	}
	for _, r := range rv.Unknown {
		v.warn("the list of devices has a key that no known device vouched for: %s (%s). If your own device or kit shows that fingerprint, "+
			"run 'horcrux device confirm FINGERPRINT'. If not, a device is in other hands: revoke it", r.Name, r.Fingerprint())
	}
	if !reflect.DeepEqual(rv.Known, v.config.Known) {
		v.config.Known = rv.Known
		_ = v.save(v.config) // if it fails, the next command says the same again
	}
}

// tell warns of what another device has changed, and keeps that for the next revocation to repeat.
func (v *Vault) tell(known *config.Known, format string, args ...any) {
	news := escape.Clip(fmt.Sprintf(format, args...), 500)
	v.warn("%s", news)
	known.News = append(slices.Clone(known.News[max(0, len(known.News)+1-maxNews):]), news)
}

// scrutinize says how a layout that another device made differs from this one, and keeps this device's cost if that is higher.
func (v *Vault) scrutinize(next access) (access, error) {
	own, c := v.config, next.config
	if c.KitsVoid { // it came in no letter, but from this device's own config.json
		return next, nil
	}
	for _, k := range c.Keystores {
		if indexOfKeystore(own, k.Number) < 0 {
			v.tell(&c.Known, "another device has added the keystore %s", k.URL)
		}
	}
	for i, k := range own.Keystores {
		if indexOfKeystore(c, cmp.Or(k.Number, i+1)) < 0 {
			v.tell(&c.Known, "another device has removed the keystore %s", k.URL)
		}
	}
	if c.Threshold != own.Threshold {
		v.tell(&c.Known, "another device has changed the threshold from %d to %d", own.Threshold, c.Threshold)
	}
	if !c.KDF.CheaperThan(own.KDF) {
		return next, nil
	}
	password := v.password.Load()
	if password == nil {
		return next, ErrNewPassword
	}
	v.tell(&c.Known, "another device has lowered the cost of guessing the master password, and this one keeps its own. "+
		"'horcrux reshare' restores it for all; 'horcrux passwd --kdf-memory %d --kdf-passes %d' takes on the lower one", c.KDF.MemoryMiB, c.KDF.Passes)
	return next.remasked(config.NewKDF(own.KDF.MemoryMiB, own.KDF.Passes), *password), nil
}

// Confirm vouches for the unknown key with the given fingerprint, which the owner has read on that device or kit itself.
func (v *Vault) Confirm(ctx context.Context, fingerprint string) error {
	return v.reconfigure(ctx, func() error {
		rv, err := v.review(ctx)
		if err != nil {
			return err
		}
		key, err := listedKey(rv, fingerprint)
		if err != nil || rv.Pin(key) != nil {
			return err
		}
		return v.enrolRecipient(ctx, *rv.With(key))
	})
}

func listedKey(rv *roster.Review, typed string) (config.Fingerprint, error) {
	key := config.ParseFingerprint(typed)
	if rv.With(key) == nil {
		return "", fmt.Errorf("%w: no device or kit has the fingerprint %q; 'horcrux device list' shows them", ErrNotFound, typed)
	}
	return key, nil
}

// enrolRecipient vouches for a device or kit and adds it to the roster, even during an outage. The caller holds the vault exclusively.
func (v *Vault) enrolRecipient(ctx context.Context, r roster.Recipient) error {
	for id := table.NewID(); ; {
		rv, err := v.review(ctx)
		if err != nil {
			return err
		}
		signed := v.vouch(rv, r, v.config.Seed)
		err = v.writeBatch(ctx, batch{Enrol: &signed, Sponsors: rv.LostSponsors(signed)}, id, writeMode{mayQueue: true})
		if err == nil {
			_, _ = v.takeNote(ctx, r.Fingerprint()) // or else the next read does
		}
		if !errors.Is(err, errNameTaken) {
			return err
		}
	}
}

// vouch gives a recipient a name that is free, and a voucher from the holder of the seed.
func (v *Vault) vouch(rv *roster.Review, r roster.Recipient, by roster.Seed) roster.Recipient {
	if signer := rv.Holding(by); signer != nil {
		r.By = signer.Name
	}
	r.Name = rv.FreeName(r)
	return by.Vouch(v.config.Vault, rv.Resharings, r)
}
