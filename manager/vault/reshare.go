package vault

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"horcrux/manager/internal/config"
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
		_, err := v.reshare(ctx, change, move{})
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
		_, err = v.reshare(ctx, Resharing{}, move{toFormat: config.Format})
		return err
	})
}

// ChangePassword masks config.json under a new master password, which must
// pass CheckPassword. Zeros in cost keep their values. Copies of the earlier
// config.json still open the vault with the earlier password until the next Reshare.
func (v *Vault) ChangePassword(ctx context.Context, password string, cost Cost) error {
	return v.reconfigure(ctx, func() error {
		kdf := config.NewKDF(cmp.Or(cost.MemoryMiB, v.config.KDF.MemoryMiB), cmp.Or(cost.Passes, v.config.KDF.Passes))
		if err := cmp.Or(CheckPassword(password), invalidSetting(checkKDF(kdf))); err != nil {
			return err
		}
		next := v.remasked(kdf, password)
		next.config.KeyExposed = true
		if err := v.save(next.config); err != nil {
			return err
		}
		clear(v.masker)
		v.access = next
		return nil
	})
}

// move is a re-sharing under way.
type move struct {
	// toFormat, if set, is the format to move to, and edit changes the roster on the way.
	toFormat int
	edit     func(*roster.Review)
	revokes  bool

	*Vault
	layoutPlan
	// next is the config.json of the latest try.
	next  config.Config
	tries []*table.Table
	// letters are those that the tries have sent, by their layouts.
	letters map[table.ID][]byte
	// roster is the one that the latest try handed over.
	roster *roster.Roster
}

// reshare moves the vault to a new layout, and reports whether the old one was swept from every keystore.
func (v *Vault) reshare(ctx context.Context, change Resharing, m move) (swept bool, err error) {
	m.Vault, m.toFormat, m.letters = v, cmp.Or(m.toFormat, v.config.Format), map[table.ID][]byte{}
	if m.layoutPlan, err = v.planLayout(ctx, change); err != nil {
		return false, err
	}
	done, err := formats[m.toFormat].move(ctx, &m)
	for _, to := range m.tries {
		to.Close()
	}
	var moved error = &table.MovedError{Successors: []table.Successor{done}, Cause: ErrStale, Unswept: true}
	if err != nil {
		// A try that failed on some keystores may still have won on enough.
		if moved = v.table.Verify(ctx); !m.keepOwnSuccessors(moved) {
			return false, err
		}
	}
	own, err := v.successor(ctx, v.access, moved)
	if err != nil {
		return false, err
	}
	own.config.KeyExposed = false
	if m.roster != nil && own.config.ID == m.next.ID { // what this device did itself is no news to it
		if own.config.Known = m.roster.Review(own.config).Known; m.revokes {
			own.config.Known.News = nil
		}
	}
	if err := v.save(own.config); err != nil {
		return false, err
	}
	if swept, err = v.switchTo(ctx, own, moved); err == nil {
		v.warnOfStranded(ctx)
	}
	return swept, err
}

// openNext opens a new layout for one try.
func (m *move) openNext() (*table.Table, error) {
	m.next = config.Config{Format: m.toFormat, Vault: m.config.Vault, KDF: m.config.KDF, Layout: m.newLayout(m.threshold, m.keystores)}
	// Until the commit, servers know this device by the keys that it has now.
	m.next.Seed, m.next.Pass = roster.SeedOf(m.config), m.config.Pass
	to, err := m.openTable(access{&m.next, m.masker}, table.Options{})
	if err == nil {
		m.tries = append(m.tries, to)
	}
	return to, err
}

// keepOwnSuccessors strikes from a MovedError all that this move did not make, and reports whether any is left.
// The letter must be its own too, since a thief can give the same ID to a layout of his.
func (m *move) keepOwnSuccessors(err error) bool {
	moved, ok := errors.AsType[*table.MovedError](err)
	if !ok {
		return false
	}
	moved.Successors = slices.DeleteFunc(moved.Successors, func(s table.Successor) bool {
		tried := slices.ContainsFunc(m.tries, func(to *table.Table) bool { return to.ID == s.Layout })
		return !tried || !bytes.Equal(s.Letter, m.letters[s.Layout])
	})
	return len(moved.Successors) > 0
}

// layoutPlan is where a re-sharing leads. Leaving are the present keystores that it does without.
type layoutPlan struct {
	keystores []config.Keystore
	leaving   table.Set
	threshold int
}

// planLayout checks a re-sharing, and obtains the credentials of the keystores that it adds.
func (v *Vault) planLayout(ctx context.Context, change Resharing) (p layoutPlan, err error) {
	if p.keystores, p.leaving, err = v.without(change.Remove); err != nil {
		return p, err
	}
	added, err := normalizeAll(change.Add, v.home)
	if err != nil {
		return p, err
	}
	for _, k := range p.keystores {
		if slices.Contains(added, k.URL) {
			return p, fmt.Errorf("%w keystore: the vault already uses %s", ErrInvalid, k.URL)
		}
	}
	p.threshold = cmp.Or(change.Threshold, v.config.Threshold)
	if err := invalidSetting(config.CheckThreshold(p.threshold, len(p.keystores)+len(added))); err != nil {
		return p, err
	}
	known := v.config.Keystores
	for _, l := range v.config.Pending {
		known = slices.Concat(known, l.Keystores)
	}
	enrolled, err := v.enrol(ctx, added, known)
	p.keystores = append(p.keystores, enrolled...)
	return p, err
}

var errSignerReplaced = fmt.Errorf("%w: a device has replaced the vault's signing key, so nobody could follow a re-sharing, and nothing was changed\n"+
	"that device is in other hands: 'horcrux device revoke' still shuts it out, and your other devices must then join again", ErrTampered)

// handOver puts the next layout's roster in records, has the servers admit it, and returns the letter for its recipients.
func (m *move) handOver(ctx context.Context, to *table.Table, records table.Records, earlier []byte) (letter []byte, err error) {
	stored, err := m.format().roster(m.Vault, records[table.RootRecord])
	if stored == nil {
		return nil, err
	}
	r, own := stored.Review(m.config), roster.SeedOf(m.config)
	if !errors.Is(err, ErrOldFormat) {
		m.accept(r)
	}
	if r.Holding(own) == nil { // its enrolment was lost with keystores that were restored
		r.Add(own.Recipient(m.deviceName(), roster.Device, m.today()))
	}
	if m.edit != nil {
		m.edit(r)
	}
	if !r.CanSignFor(m.config) {
		if err := m.replaceSigner(r.Roster); err != nil {
			return nil, err
		}
	}
	if entry := r.Holding(own); entry.Kind == roster.Device {
		entry.Resharings = r.Resharings + 1
	}
	for _, k := range m.config.Keystores { // a number is never used twice, whatever the roster says
		r.Keystores = max(r.Keystores, k.Number)
	}
	next := m.next
	next.Keystores = slices.Clone(next.Keystores)
	for i := range next.Keystores {
		k := &next.Keystores[i]
		k.URL, k.Elsewhere = to.Members[i].Name, false // in full, since other devices have other homes
		if k.Number == 0 {
			r.Keystores++
			k.Number = r.Keystores
		}
	}
	if letter, err = r.HandOver(m.config.ID, &next, earlier); err != nil {
		return nil, err
	}
	records[table.RootRecord], m.roster, m.letters[to.ID] = r.Encode(), r.Roster, letter
	if !r.Revoked {
		return letter, nil
	}
	return letter, to.Each(ctx, func(ctx context.Context, member table.Member) error {
		return admit(ctx, member, r.Roster, next.Pass, false)
	})
}

// replaceSigner lets a revocation go on without the layout's signing key. It signs with a new one, in which only this device believes.
func (m *move) replaceSigner(r *roster.Roster) error {
	if !m.revokes {
		return errSignerReplaced
	}
	m.warn("a device has replaced the vault's signing key, so no other device or kit can follow this revocation")
	m.config.Signer = r.RenewSigner()
	return m.save(m.config)
}

// without returns the keystores that stay when the given ones are removed, and those that do not.
func (v *Vault) without(removed []string) (staying []config.Keystore, leaving table.Set, err error) {
	for _, text := range removed {
		url, err := connect.Normalize(text, v.home)
		if err != nil {
			return nil, 0, fmt.Errorf("%w keystore: %w", ErrInvalid, err)
		}
		i := slices.IndexFunc(v.config.Keystores, func(k config.Keystore) bool { return k.URL == url || k.URL == text })
		if i < 0 { // the endpoint may have come with the credentials
			i = slices.IndexFunc(v.config.Keystores, func(k config.Keystore) bool { return strings.HasPrefix(k.URL, url+"?endpoint=") })
		}
		if i < 0 {
			return nil, 0, fmt.Errorf("%w keystore: the vault does not use %s", ErrInvalid, url)
		}
		leaving.Add(i)
	}
	for i, k := range v.config.Keystores {
		if !leaving.Has(i) {
			staying = append(staying, k)
		}
	}
	return staying, leaving, nil
}
