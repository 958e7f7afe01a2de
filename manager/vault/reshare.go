package vault

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore/connect"
	"horcrux/manager/internal/table"
)

// Resharing describes a change of keystores or threshold. The zero value changes only the keys.
type Resharing struct {
	// Add and Remove are keystore URLs. One that is in both gets new credentials.
	Add, Remove []string
	// Threshold is the new threshold. Zero keeps it.
	Threshold int
}

// Reshare writes the vault anew under a new key, whole or not at all. A
// keystore that is removed need not answer. Other devices and earlier recovery
// kits then fail with ErrStale, and need a new Kit.
func (v *Vault) Reshare(ctx context.Context, change Resharing) error {
	return v.reconfigure(ctx, func() error { return v.reshare(ctx, change) })
}

// ChangePassword masks config.json under a new master password, which must
// pass CheckPassword. Zeros in cost keep their values. Copies of the earlier
// config.json still open the vault with the earlier password until the next Reshare.
func (v *Vault) ChangePassword(ctx context.Context, password string, cost Cost) error {
	return v.reconfigure(ctx, func() error {
		c := *v.config
		c.KDF = config.NewKDF(cmp.Or(cost.MemoryMiB, c.KDF.MemoryMiB), cmp.Or(cost.Passes, c.KDF.Passes))
		if err := cmp.Or(CheckPassword(password), invalidSetting(c.KDF.Check())); err != nil {
			return err
		}
		masker := c.KDF.Stretch(password)
		// A credential that several layouts share must stay one masked value.
		done := map[string]config.Masked{}
		remask := func(old config.Masked) config.Masked {
			if _, ok := done[string(old.Nonce)]; !ok {
				done[string(old.Nonce)] = masker.Mask(v.masker.Unmask(old))
			}
			return done[string(old.Nonce)]
		}
		layouts := append([]config.Layout{c.Layout}, c.Pending...)
		for i, l := range layouts {
			layouts[i].Key, layouts[i].Keystores = remask(l.Key), slices.Clone(l.Keystores)
			for j, k := range l.Keystores {
				layouts[i].Keystores[j].Secret = remask(k.Secret)
			}
		}
		c.Layout, c.Pending, c.KeyExposed = layouts[0], layouts[1:], true
		if err := c.Save(v.home); err != nil {
			return err
		}
		clear(v.masker)
		v.config, v.masker = &c, masker
		return nil
	})
}

// reconfigure runs do as the only user of v and the only writer of config.json.
// The password is proven first: under a wrong one, do would mask noise.
func (v *Vault) reconfigure(ctx context.Context, do func() error) error {
	return v.exclusively(ctx, func() error {
		for {
			err := v.table.Verify(ctx)
			if err == nil {
				err = do()
			}
			if !errors.Is(err, ErrStale) {
				return err
			}
			if err := v.promote(ctx, err); err != nil {
				return err
			}
		}
	})
}

// exclusively runs do with the latest config.json, and keeps others from changing it.
func (v *Vault) exclusively(ctx context.Context, do func() error) error {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	unlock, err := config.Lock(ctx, v.home)
	if err != nil {
		return err
	}
	defer unlock()
	c, err := loadConfig(v.home)
	switch {
	case err != nil:
		return err
	case !bytes.Equal(c.KDF.Salt, v.config.KDF.Salt):
		return fmt.Errorf("%w: it has a new master password", ErrStale)
	case c.ID == v.config.ID:
		v.config = c
	default:
		if err := v.adopt(c); err != nil {
			return err
		}
	}
	return do()
}

// follow replaces a table that failed with the ErrStale in cause, if this device knows its successor.
func (v *Vault) follow(ctx context.Context, stale *table.Table, cause error) error {
	return v.exclusively(ctx, func() error {
		if v.table != stale {
			return nil
		}
		return v.promote(ctx, cause)
	})
}

// promote finishes a re-sharing that took effect but was interrupted. If there is none, it returns cause.
func (v *Vault) promote(ctx context.Context, cause error) error {
	if next, ok := successor(v.config.Pending, cause); ok {
		return v.switchTo(ctx, next, v.config.KeyExposed)
	}
	return cause
}

// successor returns the layout that err says has taken over, if it is one of those given.
func successor(layouts []config.Layout, err error) (config.Layout, bool) {
	if moved, ok := errors.AsType[*table.MovedError](err); ok {
		if i := slices.IndexFunc(layouts, func(l config.Layout) bool { return l.ID == moved.To }); i >= 0 {
			return layouts[i], true
		}
	}
	return config.Layout{}, false
}

func (v *Vault) reshare(ctx context.Context, change Resharing) error {
	keystores, leaving, err := v.without(change.Remove)
	if err != nil {
		return err
	}
	added, err := normalizeAll(change.Add, v.home)
	if err != nil {
		return err
	}
	for _, k := range keystores {
		if slices.Contains(added, k.URL) {
			return fmt.Errorf("%w keystore: the vault already uses %s", ErrInvalid, k.URL)
		}
	}
	threshold := cmp.Or(change.Threshold, v.config.Threshold)
	if err := invalidSetting(config.CheckThreshold(threshold, len(keystores)+len(added))); err != nil {
		return err
	}
	known := v.config.Keystores
	for _, l := range v.config.Pending {
		known = slices.Concat(known, l.Keystores)
	}
	enrolled, err := v.enrol(ctx, added, known)
	if err != nil {
		return err
	}
	var next config.Layout
	earlier := len(v.config.Pending)
	err = v.table.Move(ctx, leaving, func() (*table.Table, error) {
		next = v.newLayout(threshold, slices.Concat(keystores, enrolled))
		v.config.Pending = append(v.config.Pending, next)
		if err := v.config.Save(v.home); err != nil {
			return nil, err
		}
		return v.openTable(v.config.Vault, next)
	})
	// A try that lost a race on some keystores may still have won on enough.
	if won, ok := successor(v.config.Pending[earlier:], err); ok {
		next, err = won, nil
	}
	if err != nil {
		return err
	}
	return v.switchTo(ctx, next, false)
}

// without returns the keystores that stay when the given ones are removed, and marks those that do not.
func (v *Vault) without(removed []string) (staying []config.Keystore, leaving []bool, err error) {
	leaving = make([]bool, len(v.config.Keystores))
	for _, text := range removed {
		url, err := connect.Normalize(text, v.home)
		if err != nil {
			return nil, nil, fmt.Errorf("%w keystore: %w", ErrInvalid, err)
		}
		i := slices.IndexFunc(v.config.Keystores, func(k config.Keystore) bool { return k.URL == url || k.URL == text })
		if i < 0 {
			return nil, nil, fmt.Errorf("%w keystore: the vault does not use %s", ErrInvalid, url)
		}
		leaving[i] = true
	}
	for i, k := range v.config.Keystores {
		if !leaving[i] {
			staying = append(staying, k)
		}
	}
	return staying, leaving, nil
}

// switchTo records a layout that has taken over, and then erases the one before it.
func (v *Vault) switchTo(ctx context.Context, next config.Layout, keyExposed bool) error {
	c := *v.config
	var former []table.Member
	for i, k := range c.Keystores {
		if !slices.ContainsFunc(next.Keystores, func(kept config.Keystore) bool { return reflect.DeepEqual(kept, k) }) {
			former = append(former, v.table.Members[i])
		}
	}
	c.Layout, c.Pending, c.KeyExposed = next, nil, keyExposed
	if err := c.Save(v.home); err != nil {
		return err
	}
	if err := v.adopt(&c); err != nil {
		return err
	}
	v.table.Sweep(ctx)
	v.table.Evict(ctx, former)
	return nil
}
