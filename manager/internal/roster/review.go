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
	if len(c.Known.Pins) == 0 && c.Known.Since == 0 {
		rv.Known.Since = r.Resharings
		rv.pinAsListed(listed, own.Fingerprint())
	}
	rv.pinVouched(slices.Concat(former, listed))
	if entry := r.With(own.Fingerprint()); entry != nil && !entry.malformed() {
		rv.pinAsListed([]Recipient{*entry}, own.Fingerprint())
	}
	rv.dropUnlisted()
	if rv.Known.Revocation {
		// Since is at least 1, so a device whose pins were all revoked does not look like one that never had any.
		rv.Known.Revocation, rv.Known.Since = false, max(rv.Known.Since, r.Resharings, 1)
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

// FreeName returns the name, with a number if another key has it here or on the keystores.
func (rv *Review) FreeName(r Recipient) string {
	all := Roster{Recipients: slices.Concat(rv.Recipients, rv.stored.Recipients)}
	for _, pin := range rv.Missing {
		all.Recipients = append(all.Recipients, Recipient{Name: pin.Name})
	}
	return all.freeName(r)
}

func pinOf(r Recipient) config.Pin {
	return config.Pin{Name: r.Name, Fingerprint: r.Fingerprint(), Entry: must(json.Marshal(r))}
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
			pin.Entry = pinOf(r).Entry
		}
	}
}

// pinAsListed pins entries without a voucher. A device can check only its own.
func (rv *Review) pinAsListed(entries []Recipient, own config.Fingerprint) {
	for _, r := range entries {
		if rv.isTaken(r) {
			continue
		}
		pin := pinOf(r)
		if by := rv.findPin(func(p config.Pin) bool { return p.Name == r.By }); by != nil {
			pin = pin.Under(*by)
		}
		pin.Unchecked = pin.Fingerprint != own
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
			pin := pinOf(r).Under(*by)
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

func (rv *Review) wasPinned(pin config.Pin) bool {
	return slices.ContainsFunc(rv.earlier, func(p config.Pin) bool { return p.Name == pin.Name && p.Fingerprint == pin.Fingerprint })
}

func (rv *Review) vouches(by *config.Pin, r Recipient) bool {
	if by == nil || r.Voucher.Resharings < rv.Known.Since {
		return false
	}
	signer, ok := entryOf(*by)
	return ok && ed25519.Verify(signer.LoginKey, r.voucherMessage(rv.vault), r.Voucher.Signature)
}

// dropUnlisted forgets the revoked keys.
func (rv *Review) dropUnlisted() {
	rv.Known.Pins = slices.DeleteFunc(rv.Known.Pins, func(pin config.Pin) bool { return !rv.stays(pin) })
	rv.Dropped = slices.DeleteFunc(slices.Clone(rv.earlier), rv.stays)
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
	by := rv.Pin(r.Voucher.By)
	for _, pin := range rv.Missing {
		sponsors := pin.Fingerprint == r.Voucher.By || by != nil && by.MayStemFrom(pin.Name)
		if entry, ok := entryOf(pin); ok && sponsors {
			lost = append(lost, entry)
		}
	}
	return lost
}

// StoredHas reports whether the roster on the keystores lists the holder of a seed.
func (rv *Review) StoredHas(seed Seed) bool { return rv.stored.Holding(seed) != nil }
