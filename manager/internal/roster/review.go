package roster

import (
	"crypto/ed25519"
	"encoding/binary"
	"encoding/json"
	"slices"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/table"
)

// Voucher is one recipient's signature on the name and keys of another.
type Voucher struct {
	By config.Fingerprint `json:"by"`
	// Resharings is how many the vault had had when it was signed.
	Resharings int    `json:"resharings,omitempty"`
	Signature  []byte `json:"signature"`
}

// Vouch returns the recipient with a voucher from the holder of the seed.
func (s Seed) Vouch(vault table.ID, resharings int, r Recipient) Recipient {
	r.Voucher = Voucher{By: s.Fingerprint(), Resharings: resharings}
	r.Voucher.Signature = ed25519.Sign(s.loginKey(), r.voucherMessage(vault))
	return r
}

func (r Recipient) voucherMessage(vault table.ID) []byte {
	resharings := binary.BigEndian.AppendUint64(nil, uint64(r.Voucher.Resharings))
	return slices.Concat([]byte("horcrux/2 voucher "), vault[:], resharings, r.LetterKey, r.LoginKey, []byte(r.Kind+" "+r.Name))
}

// Review is a roster held against what one device knows. Any device can write the roster, so only this is believed.
type Review struct {
	// Roster has the known keys as they were pinned, and then the unknown ones.
	*Roster
	// Known is what the device knows from now on.
	Known config.Known
	// Added were vouched for since the last review, and Dropped were left out by a revocation.
	Added, Dropped []config.Pin
	// Missing were removed or altered without a revocation. They are back in Roster if their pins have their entries.
	Missing []config.Pin
	// Unknown are neither pinned nor vouched for by a known key.
	Unknown []Recipient

	stored *Roster
	vault  table.ID
	// earlier are the pins from before the review.
	earlier []config.Pin
}

// Review checks r for the device with the given config.json. One that has no pins yet, being from an earlier release, believes r.
func (r *Roster) Review(c *config.Config) *Review {
	rv := &Review{Known: c.Known, stored: r, vault: c.Vault, earlier: c.Known.Pins}
	rv.Known.Pins = slices.Clone(c.Known.Pins)
	listed := slices.DeleteFunc(slices.Clone(r.Recipients[:min(len(r.Recipients), maxListed)]), Recipient.malformed)
	former := slices.DeleteFunc(slices.Clone(r.Former[:min(len(r.Former), maxFormer)]), Recipient.malformed)
	own := SeedOf(c).Recipient("", Kit, "")
	rv.fillEntries(slices.Concat(listed, former, []Recipient{own}))
	if len(c.Known.Pins) == 0 {
		rv.Known.Since = r.Resharings
		rv.pinUnchecked(listed)
	}
	rv.pinVouched(slices.Concat(former, listed))
	if entry := r.With(own.Fingerprint()); entry != nil && !entry.malformed() {
		rv.pinUnchecked([]Recipient{*entry})
	}
	rv.dropUnlisted()
	if rv.Known.Revocation {
		rv.Known.Revocation, rv.Known.Since = false, max(rv.Known.Since, r.Resharings)
	}
	rv.compose(listed)
	return rv
}

// Pin returns the pin of a key, or nil if the key is unknown.
func (rv *Review) Pin(key config.Fingerprint) *config.Pin {
	return rv.findPin(func(p config.Pin) bool { return p.Fingerprint == key })
}

func (rv *Review) findPin(matches func(config.Pin) bool) *config.Pin {
	if i := slices.IndexFunc(rv.Known.Pins, matches); i >= 0 {
		return &rv.Known.Pins[i]
	}
	return nil
}

// KeyNamed returns the key with a name, even one that has removed itself from the roster, or else nothing.
func (rv *Review) KeyNamed(name string) config.Fingerprint {
	if pin := rv.findPin(func(p config.Pin) bool { return p.Name == name }); pin != nil {
		return pin.Fingerprint
	}
	if r := rv.find(func(r Recipient) bool { return r.Name == name }); r != nil {
		return r.Fingerprint()
	}
	return ""
}

// Descends reports whether the ancestor vouched for a key, directly or through others.
func (rv *Review) Descends(key, ancestor config.Fingerprint) bool {
	for range rv.Known.Pins { // which bounds a cycle
		pin := rv.Pin(key)
		if pin == nil {
			break
		}
		if key = pin.By; key == ancestor {
			return true
		}
	}
	return false
}

// FreeName returns the name, with a number if another key has it here or on the keystores.
func (rv *Review) FreeName(r Recipient) string {
	all := Roster{Recipients: slices.Concat(rv.Recipients, rv.stored.Recipients)}
	for _, pin := range rv.Missing {
		all.Recipients = append(all.Recipients, Recipient{Name: pin.Name})
	}
	return all.freeName(r)
}

func pinOf(r Recipient, by config.Fingerprint) config.Pin {
	return config.Pin{Name: r.Name, Fingerprint: r.Fingerprint(), By: by, Entry: must(json.Marshal(r))}
}

func entryOf(pin config.Pin) (r Recipient, ok bool) {
	err := json.Unmarshal(pin.Entry, &r)
	r.Name = pin.Name
	return r, err == nil && !r.malformed()
}

// fillEntries finds the keys behind the fingerprints that came in a kit.
func (rv *Review) fillEntries(entries []Recipient) {
	for _, r := range entries {
		if pin := rv.Pin(r.Fingerprint()); pin != nil && pin.Entry == nil {
			pin.Entry = pinOf(r, "").Entry
		}
	}
}

func (rv *Review) pinUnchecked(entries []Recipient) {
	for _, r := range entries {
		if rv.isTaken(r) {
			continue
		}
		pin := pinOf(r, "")
		if by := rv.findPin(func(p config.Pin) bool { return p.Name == r.By }); by != nil {
			pin.By = by.Fingerprint
		}
		rv.Known.Pins = append(rv.Known.Pins, pin)
	}
}

// pinVouched pins each entry to which a chain of vouchers leads from a pinned key.
func (rv *Review) pinVouched(entries []Recipient) {
	for count := -1; count < len(rv.Known.Pins); {
		count = len(rv.Known.Pins)
		for _, r := range entries {
			by := rv.Pin(r.Voucher.By)
			if rv.isTaken(r) || !rv.vouches(by, r) || len(rv.Known.Pins) >= maxListed {
				continue
			}
			r.By = by.Name
			pin := pinOf(r, by.Fingerprint)
			pin.Namesake = slices.ContainsFunc(rv.earlier, func(p config.Pin) bool { return p.Name == r.Name })
			if by.Name == r.Name { // a device that has renewed its own keys
				pin.Namesake = by.Namesake
			}
			rv.Known.Pins = append(rv.Known.Pins, pin)
			if rv.stored.lists(pin) {
				rv.Added = append(rv.Added, pin)
			}
		}
	}
}

// isTaken reports whether an entry is pinned already, or a pin that stays has its name or its keys.
func (rv *Review) isTaken(r Recipient) bool {
	key := r.Fingerprint()
	return slices.ContainsFunc(rv.Known.Pins, func(p config.Pin) bool {
		sameName, sameKey := p.Name == r.Name, p.Fingerprint == key
		if sameName && sameKey {
			return true
		}
		return (sameName || sameKey) && rv.stays(p)
	})
}

// stays reports whether a pin outlasts the review. One that is not listed does so only if it was there before, and no revocation came.
func (rv *Review) stays(pin config.Pin) bool {
	return rv.stored.lists(pin) || !rv.Known.Revocation && rv.wasPinned(pin)
}

func (rv *Review) wasPinned(pin config.Pin) bool { return slices.ContainsFunc(rv.earlier, sameAs(pin)) }

func sameAs(pin config.Pin) func(config.Pin) bool {
	return func(p config.Pin) bool { return p.Name == pin.Name && p.Fingerprint == pin.Fingerprint }
}

func (rv *Review) vouches(by *config.Pin, r Recipient) bool {
	if by == nil || r.Voucher.Resharings < rv.Known.Since {
		return false
	}
	signer, ok := entryOf(*by)
	return ok && ed25519.Verify(signer.LoginKey, r.voucherMessage(rv.vault), r.Voucher.Signature)
}

// dropUnlisted forgets the revoked keys. What one vouched for passes to the key with which
// it has renewed itself, or else to its own voucher, so that a thief cannot cover his tracks.
func (rv *Review) dropUnlisted() {
	for _, gone := range slices.Clone(rv.Known.Pins) {
		if rv.stays(gone) {
			continue
		}
		i := slices.IndexFunc(rv.Known.Pins, sameAs(gone))
		successor := rv.Known.Pins[i].By
		heir := rv.findPin(func(p config.Pin) bool { return p.Name == gone.Name && p.By == gone.Fingerprint })
		if heir != nil {
			heir.By, successor = successor, heir.Fingerprint
		}
		rv.Known.Pins = slices.Delete(rv.Known.Pins, i, i+1)
		if rv.wasPinned(gone) {
			rv.Dropped = append(rv.Dropped, gone)
		}
		for j := range rv.Known.Pins {
			if rv.Known.Pins[j].By == gone.Fingerprint {
				rv.Known.Pins[j].By = successor
			}
		}
	}
}

// compose makes the roster that this device believes.
func (rv *Review) compose(listed []Recipient) {
	believed := *rv.stored
	believed.Recipients, believed.Resharings = nil, max(believed.Resharings, rv.Known.Since)
	rv.Roster = &believed
	for _, pin := range rv.Known.Pins {
		entry, ok := entryOf(pin)
		if stored := rv.stored.With(pin.Fingerprint); stored != nil {
			entry.Resharings = stored.Resharings
		}
		if ok {
			rv.Recipients = append(rv.Recipients, entry)
		}
		if !rv.stored.lists(pin) {
			rv.Missing = append(rv.Missing, pin)
		}
	}
	for _, r := range listed {
		if rv.With(r.Fingerprint()) == nil && len(rv.Recipients) < maxListed {
			r.Name = rv.FreeName(r)
			rv.Recipients, rv.Unknown = append(rv.Recipients, r), append(rv.Unknown, r)
		}
	}
}

// LostSponsors returns those that have vouched for a recipient, directly or not, and are missing from the keystores' roster.
func (rv *Review) LostSponsors(r Recipient) (lost []Recipient) {
	for _, pin := range rv.Missing {
		sponsors := pin.Fingerprint == r.Voucher.By || rv.Descends(r.Voucher.By, pin.Fingerprint)
		if entry, ok := entryOf(pin); ok && sponsors {
			lost = append(lost, entry)
		}
	}
	return lost
}

// StoredHas reports whether the roster on the keystores lists the holder of a seed.
func (rv *Review) StoredHas(seed Seed) bool { return rv.stored.Holding(seed) != nil }
