package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/connect"
	"horcrux/manager/internal/roster"
	"horcrux/manager/internal/table"
)

// Resharing describes a change of keystores or threshold. The zero value changes only the keys.
type Resharing struct {
	// Add and Remove are keystore URLs. One that is in both gets new credentials.
	Add, Remove []string
	// Threshold is the new threshold. Zero keeps it.
	Threshold int
}

// Reshare writes the vault anew under a new key, whole or not at all. A keystore
// that is removed need not answer. In format 2 other devices and recovery kits follow
// by themselves. In format 1 they fail with ErrStale, and need a new Kit.
func (v *Vault) Reshare(ctx context.Context, change Resharing) error {
	return v.reconfigure(ctx, func() error {
		_, err := v.reshare(ctx, change, v.config.Format, nil)
		return err
	})
}

// Upgrade is a Reshare into format 2, and does nothing to a vault that has it. Devices
// and kits from before follow it if they run this release, and stop with ErrStale if an earlier one.
func (v *Vault) Upgrade(ctx context.Context) error {
	return v.reconfigure(ctx, func() (err error) {
		if v.config.Format == config.Format {
			return nil
		}
		if v.config.KeyExposed {
			v.warn("devices and kits from before the master password was changed here cannot follow the upgrade, and need a new 'horcrux kit'")
		}
		_, err = v.reshare(ctx, Resharing{}, config.Format, nil)
		return err
	})
}

// ChangePassword masks config.json under a new master password, which must
// pass CheckPassword. Zeros in cost keep their values. Copies of the earlier
// config.json still open the vault with the earlier password until the next Reshare.
func (v *Vault) ChangePassword(ctx context.Context, password string, cost Cost) error {
	return v.reconfigure(ctx, func() error {
		c := *v.config
		c.KDF = config.NewKDF(cmp.Or(cost.MemoryMiB, c.KDF.MemoryMiB), cmp.Or(cost.Passes, c.KDF.Passes))
		if err := cmp.Or(CheckPassword(password), invalidSetting(checkKDF(c.KDF))); err != nil {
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
		v.access = access{&c, masker}
		return nil
	})
}

// reshare moves the vault to a new layout of the given format, and reports whether
// the old one was swept from every keystore. Edit, if set, changes the roster on the way.
func (v *Vault) reshare(ctx context.Context, change Resharing, format int, edit func(*roster.Roster) error) (swept bool, err error) {
	keystores, leaving, threshold, err := v.planLayout(ctx, change)
	if err != nil {
		return false, err
	}
	var next config.Config
	var opened []*table.Table
	defer func() {
		for _, to := range opened {
			to.Close()
		}
	}()
	job := table.Move{Leaving: leaving, Next: func() (*table.Table, error) {
		next = config.Config{Format: format, Vault: v.config.Vault, KDF: v.config.KDF, Layout: v.newLayout(threshold, keystores)}
		// Until the commit, servers know this device by the keys that it has now.
		next.Seed, next.Pass = roster.SeedOf(v.config), v.config.Pass
		if format == 1 { // which has no letter to find the key in
			v.config.Pending = append(v.config.Pending, next.Layout)
			if err := v.config.Save(v.home); err != nil {
				return nil, err
			}
		}
		to, err := v.openTable(access{&next, v.masker}, table.Options{})
		if err == nil {
			opened = append(opened, to)
		}
		return to, err
	}}
	if format > 1 {
		job.HandOver = func(to *table.Table, records table.Records, earlier []byte) ([]byte, error) {
			return v.handOver(ctx, to, next, records, earlier, edit)
		}
	}
	done, err := v.table.Move(ctx, job)
	var moved error = &table.MovedError{Successors: []table.Successor{done}, Cause: ErrStale, Unswept: true}
	if err != nil {
		// A try that failed on some keystores may still have won on enough.
		if moved = v.table.Verify(ctx); !movedTo(moved, opened) {
			if format == 1 && len(opened) > 0 && !errors.Is(err, ErrStale) {
				err = fmt.Errorf("%w\nit may yet take effect and void your recovery kits; one that 'horcrux kit' prints now works either way", err)
			}
			return false, err
		}
	}
	own, err := v.successor(ctx, v.access, moved)
	if err != nil {
		return false, err
	}
	own.config.KeyExposed = false
	if swept, err = v.switchTo(ctx, own, moved); err == nil && format > 1 {
		v.warnOfStrandedKits(ctx)
	}
	return swept, err
}

func movedTo(err error, tries []*table.Table) bool {
	moved, ok := errors.AsType[*table.MovedError](err)
	return ok && slices.ContainsFunc(moved.Successors, func(s table.Successor) bool {
		return slices.ContainsFunc(tries, func(to *table.Table) bool { return to.ID == s.Layout })
	})
}

// planLayout checks a re-sharing, and obtains the credentials of the keystores that it adds.
func (v *Vault) planLayout(ctx context.Context, change Resharing) (keystores []config.Keystore, leaving []bool, threshold int, err error) {
	if keystores, leaving, err = v.without(change.Remove); err != nil {
		return nil, nil, 0, err
	}
	added, err := normalizeAll(change.Add, v.home)
	if err != nil {
		return nil, nil, 0, err
	}
	for _, k := range keystores {
		if slices.Contains(added, k.URL) {
			return nil, nil, 0, fmt.Errorf("%w keystore: the vault already uses %s", ErrInvalid, k.URL)
		}
	}
	threshold = cmp.Or(change.Threshold, v.config.Threshold)
	if err := invalidSetting(config.CheckThreshold(threshold, len(keystores)+len(added))); err != nil {
		return nil, nil, 0, err
	}
	known := v.config.Keystores
	for _, l := range v.config.Pending {
		known = slices.Concat(known, l.Keystores)
	}
	enrolled, err := v.enrol(ctx, added, known)
	return slices.Concat(keystores, enrolled), leaving, threshold, err
}

// handOver puts the next layout's roster in records, has the servers admit it, and returns the letter for its recipients.
func (v *Vault) handOver(ctx context.Context, to *table.Table, next config.Config, records table.Records, earlier []byte, edit func(*roster.Roster) error) (letter []byte, err error) {
	r := roster.OfFormat1(v.config, v.today())
	if v.config.Format > 1 {
		r, err = roster.Parse(records[table.RootRecord])
	}
	if err == nil && edit != nil {
		err = edit(r)
	}
	if err != nil {
		return nil, err
	}
	if r.Holding(roster.SeedOf(v.config)) == nil { // its enrolment was lost with keystores that were restored
		r.Add(roster.SeedOf(v.config).Recipient(v.deviceName(), roster.Device, v.today()))
	}
	next.Keystores = slices.Clone(next.Keystores)
	for i := range next.Keystores {
		k := &next.Keystores[i]
		k.URL, k.Elsewhere = to.Members[i].Name, false // in full, since other devices have other homes
		if v.config.Format == 1 {
			k.Number = i + 1
		} else if k.Number == 0 {
			r.Keystores++
			k.Number = r.Keystores
		}
	}
	if letter, err = r.HandOver(v.config.ID, &next, earlier); err != nil {
		return nil, err
	}
	records[table.RootRecord] = r.Encode()
	if !r.Revoked {
		return letter, nil
	}
	return letter, to.Each(ctx, func(ctx context.Context, m table.Member) error {
		return ignoreOldServer(keystore.Admit(ctx, m.Store, r.Admitted(next.Pass), false))
	})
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
		if i < 0 { // the endpoint may have come with the credentials
			i = slices.IndexFunc(v.config.Keystores, func(k config.Keystore) bool { return strings.HasPrefix(k.URL, url+"?endpoint=") })
		}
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
