package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore/connect"
	"horcrux/manager/internal/private"
	"horcrux/manager/internal/roster"
	"horcrux/manager/internal/table"
)

// Join sets up home from a kit that ParseKit or Vault.Kit returned, and opens the vault.
// Moved maps the URL of a keystore in the kit to the URL at which this device finds it.
//
// No config.json is saved unless the keystores accept the kit and the password. One
// that is in home is replaced only if it belongs to the same vault, and no key in it
// that may be newer is lost. If the password has changed since the kit was made, Join
// may need the earlier one first. It then fails with ErrNewPassword, and next takes the new one.
func Join(ctx context.Context, home, password string, kit Kit, moved map[string]string, options Options) (*Vault, error) {
	home, err := filepath.Abs(home)
	if err != nil {
		return nil, err
	}
	c, err := kit.configFor(home, moved)
	if err := cmp.Or(err, checkName(options.Name)); err != nil {
		return nil, err
	}
	unlock, err := lockHome(ctx, home)
	if err != nil {
		return nil, err
	}
	defer unlock()
	present, err := loadConfig(home)
	switch {
	case errors.Is(err, ErrNoVault):
	case err != nil:
		return nil, fmt.Errorf("%w; move it away first", err)
	case present.Vault != c.Vault:
		return nil, fmt.Errorf("another vault %w in %s\nset HORCRUX_HOME to another folder, or move its config.json away", ErrExists, home)
	case present.ID == c.ID && present.KDF.Equal(c.KDF):
		c.Pending = append(c.Pending, layoutsBeyond(c, present)...)
	}
	v, err := newVault(home, password, c, options)
	if err == nil {
		err = v.adopt(v.access)
	}
	if err != nil {
		return nil, err
	}
	if err := v.join(ctx, present, slices.Collect(maps.Values(moved))); err != nil {
		return nil, errors.Join(err, v.Close())
	}
	return v, nil
}

func (v *Vault) join(ctx context.Context, present *config.Config, movedTo []string) error {
	var seen table.Seen
	if present != nil {
		seen = table.SeenOf(present.ID, statePath(v.home))
	}
	err := v.table.Verify(ctx)
	if v.mayBeBehind(err) {
		var next access
		if next, err = v.successor(ctx, v.access, err); err == nil {
			next, err = v.scrutinize(next)
		}
		if err == nil {
			v.table.Close()
			v.table = nil // what this device saw of the kit's layout says nothing of the vault that it now joins
			err = v.adopt(next)
		}
	}
	// The kit's own layout opens, and the owner may go on from it with Salvage.
	restored := errors.Is(err, errRestored)
	if restored {
		v.warn("%v; bring back newer copies, or go on from this state with 'horcrux fsck --repair --accept-loss'", err)
	} else if err != nil {
		return err
	}
	v.password.Store(nil)
	if err := v.checkFolders(ctx, movedTo); err != nil {
		return err
	}
	if err := v.keepAside(ctx, present, seen); err != nil {
		return err
	}
	rv, err := v.review(ctx)
	listed, hasRoster := err == nil, !errors.Is(err, ErrOldFormat)
	if listed && !rv.StoredHas(v.config.Seed) {
		v.warn("this kit is newer than the backup from which the vault was restored, so the next revocation voids it; print a new 'horcrux kit'")
	}
	known := listed && present != nil && rv.HasDevice(present.Seed)
	if known {
		v.config.Seed = present.Seed
	}
	if known && len(present.Known.Pins) > 0 { // it has seen more than the kit
		v.config.Known = present.Known
		v.config.Known.Revocation = present.Known.Revocation || v.config.RevokedSince(present.Membership)
	} else if listed { // what came and went before this device did is no news to it
		v.config.Known = rv.Known
	}
	if hasRoster && !known {
		v.config.Known.SetUpFrom = roster.SeedOf(v.config).Fingerprint()
	}
	if err := errors.Join(v.save(v.config), private.Remove(v.letterPath()), v.adopt(v.access)); err != nil {
		return err
	}
	switch {
	case restored || !hasRoster:
	case known:
		v.checkIn(ctx)
	default:
		v.tryOwnSeed(ctx)
	}
	return nil
}

// layoutsBeyond returns the layouts whose keys only other has.
func layoutsBeyond(c, other *config.Config) []config.Layout {
	return slices.DeleteFunc(append([]config.Layout{other.Layout}, other.Pending...), func(l config.Layout) bool {
		return l.ID == c.ID || slices.ContainsFunc(c.Pending, func(own config.Layout) bool { return own.ID == l.ID })
	})
}

func lockHome(ctx context.Context, home string) (unlock func(), err error) {
	if err := private.MakeDir(home); err != nil {
		return nil, err
	}
	return config.Lock(ctx, home)
}

func (k Kit) configFor(home string, moved map[string]string) (*config.Config, error) {
	c := *k.content.Config
	c.Keystores = slices.Clone(c.Keystores)
	shown := make([]string, len(c.Keystores))
	for i, keystore := range c.Keystores {
		here, err := connect.Parse(keystore.URL, home)
		if err != nil {
			return nil, fmt.Errorf("%w recovery kit: keystore %d: %w", ErrInvalid, i+1, err)
		}
		there, _ := connect.Parse(keystore.URL, k.content.Home)
		// Folders that were inside the old home are inside this one if it was restored, and otherwise still there.
		if shown[i] = there.String(); !folderExists(here) && k.content.Home != "" && (folderExists(there) || parentExists(there) && !parentExists(here)) {
			c.Keystores[i].URL = filepath.ToSlash(shown[i])
		}
	}
	for from, to := range moved {
		i := slices.Index(shown, from)
		if i < 0 {
			return nil, fmt.Errorf("%w keystore to move: the kit has only %s", ErrInvalid, strings.Join(shown, ", "))
		}
		urls, err := normalizeAll([]string{to}, home)
		if err != nil {
			return nil, err
		}
		if scheme, _, _ := strings.Cut(from, ":"); !strings.HasPrefix(urls[0], scheme+":") {
			return nil, fmt.Errorf("%w keystore to move: it cannot change its kind", ErrInvalid)
		}
		c.Keystores[i].URL = urls[0]
	}
	// An unfinished re-sharing names the keystores once more.
	c.Pending = slices.Clone(c.Pending)
	for i := range c.Pending {
		c.Pending[i].Keystores = slices.Clone(c.Pending[i].Keystores)
		for j, pending := range c.Pending[i].Keystores {
			if same := slices.IndexFunc(k.content.Keystores, func(k config.Keystore) bool { return k.URL == pending.URL }); same >= 0 {
				c.Pending[i].Keystores[j].URL = c.Keystores[same].URL
			}
		}
	}
	return &c, nil
}
