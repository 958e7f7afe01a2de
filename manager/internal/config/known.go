package config

import (
	"crypto/sha256"
	"encoding/json"
	"slices"
	"strings"
)

// Known is what a device or kit has itself checked of the roster. No other device can write it.
type Known struct {
	Pins []Pin `json:"pins,omitempty"`
	// Since is the number of re-sharings at the last revocation. An older voucher may be a revoked key's, replayed.
	Since int `json:"since,omitempty"`
	// Revocation is set from following one until the roster has been read.
	Revocation bool `json:"revocation,omitempty"`
	// SetUpFrom is the kit or config.json that this device joined with, which its owner therefore had in hand.
	SetUpFrom Fingerprint `json:"set_up_from,omitempty"`
	// News are the latest changes that other devices made to the set-up. The next revocation repeats them.
	News []string `json:"news,omitempty"`
}

// Pin ties a name to the keys of one device or kit.
type Pin struct {
	Name        string      `json:"name"`
	Fingerprint Fingerprint `json:"fingerprint"`
	// Sponsors are the names through which this key was vouched for, from the first device down.
	// They stay when those are revoked or get new keys, so that a thief cannot cover his tracks.
	Sponsors []string `json:"sponsors,omitempty"`
	// Unchecked marks a key that was listed when the device first looked, and any that such a key vouched for.
	Unchecked bool `json:"unchecked,omitempty"`
	// Namesake marks a key that took the name of another, which did not vouch for it.
	Namesake bool `json:"namesake,omitempty"`
	// Entry is its entry in the roster, from which a damaged roster is mended. A kit has no room for it.
	Entry json.RawMessage `json:"entry,omitempty"`
}

// maxSponsors keeps a thief's long chains of vouchers from filling config.json.
const maxSponsors = 16

// Under returns p as vouched for by the sponsor.
func (p Pin) Under(sponsor Pin) Pin {
	p.Sponsors, p.Unchecked = slices.Clone(sponsor.Sponsors), sponsor.Unchecked
	if len(p.Sponsors) < maxSponsors && !slices.Contains(p.Sponsors, sponsor.Name) {
		p.Sponsors = append(p.Sponsors, sponsor.Name)
	}
	return p
}

// MayStemFrom reports whether the named device or kit is among the sponsors, or there were too many to tell.
func (p Pin) MayStemFrom(name string) bool {
	return slices.Contains(p.Sponsors, name) || len(p.Sponsors) >= maxSponsors
}

// ForKit returns as much of k as a kit carries.
func (k Known) ForKit() Known {
	k.Pins, k.SetUpFrom, k.News = slices.Clone(k.Pins), "", nil
	for i := range k.Pins {
		k.Pins[i].Entry = nil
	}
	return k
}

// Fingerprint stands for a pair of public keys, in a form for reading aloud.
type Fingerprint string

const (
	fingerprintBytes = 15
	fingerprintGroup = 4
)

// FingerprintOf returns the fingerprint of two keys of fixed length.
func FingerprintOf(letterKey, loginKey []byte) Fingerprint {
	sum := sha256.Sum256(slices.Concat([]byte("horcrux/2 fingerprint "), letterKey, loginKey))
	return ParseFingerprint(kitEncoding.EncodeToString(sum[:fingerprintBytes]))
}

// ParseFingerprint forgives what a kit does: case, spaces, dashes, and letters that look like digits.
func ParseFingerprint(typed string) Fingerprint {
	letters := lookAlikes.Replace(strings.ToUpper(strings.Join(strings.Fields(typed), "")))
	var groups []string
	for group := range slices.Chunk([]rune(letters), fingerprintGroup) {
		groups = append(groups, string(group))
	}
	return Fingerprint(strings.Join(groups, "-"))
}
