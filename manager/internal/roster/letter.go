package roster

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hpke"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/table"
)

// letter carries a layout's config.json to every recipient on its roster.
type letter struct {
	// Chain leads from the layouts before to this one, oldest first.
	Chain []link `json:"chain"`
	// Keys has the body's key, sealed to each recipient and to the pass.
	Keys [][]byte `json:"keys"`
	// Body is a signature by the last link's signer, and then config.json without a seed.
	Body []byte `json:"body"`
}

// link is one layout's signature on the next. A revoked device never had the key of the layout that left it out.
type link struct {
	From      table.ID `json:"from"`
	To        table.ID `json:"to"`
	Signer    []byte   `json:"signer"`
	Signature []byte   `json:"signature"`
}

func (l link) message(vault table.ID) []byte {
	return slices.Concat([]byte("horcrux/2 link "), vault[:], l.From[:], l.To[:], l.Signer)
}

func bodyMessage(text []byte) []byte { return slices.Concat([]byte("horcrux/2 body "), text) }

func keyInfo(vault, layout table.ID) []byte {
	return slices.Concat([]byte("horcrux/2 letter "), vault[:], layout[:])
}

func bodyCipher(key []byte) cipher.AEAD {
	return must(cipher.NewGCMWithRandomNonce(must(aes.NewCipher(key))))
}

// HandOver makes r the roster of the layout in next, gives next that layout's
// membership, and returns the letter for it. Earlier is the letter of the layout from, if any.
//
// The letter is also for whoever has the pass in next, which changes only with a revocation.
// So a device or kit that a restored backup does not list goes on until then.
func (r *Roster) HandOver(from table.ID, next *config.Config, earlier []byte) ([]byte, error) {
	var before letter
	_ = json.Unmarshal(earlier, &before) // a first re-sharing has none
	// A reader starts at the first link from its own layout, which must be the one made here.
	before.Chain = slices.DeleteFunc(before.Chain, func(step link) bool { return step.From == from })
	oldKey := r.signingKey()
	next.Seed, next.Signer = nil, r.RenewSigner()
	if r.passIsVoid || len(next.Pass) == 0 {
		next.Pass = NewSeed()
	}
	r.Resharings++
	step := link{From: from, To: next.ID, Signer: next.Signer}
	step.Signature = ed25519.Sign(oldKey, step.message(next.Vault))

	text, key := must(json.Marshal(next)), config.Random(config.KeyBytes)
	l := letter{
		Chain: append(before.Chain[max(0, len(before.Chain)+1-table.MaxRetired):], step),
		Body:  bodyCipher(key).Seal(nil, nil, slices.Concat(ed25519.Sign(r.signingKey(), bodyMessage(text)), text), nil),
	}
	for _, recipient := range append(slices.Clip(r.Recipients), Seed(next.Pass).Recipient("the pass", "", "")) {
		to, err := kem().NewPublicKey(recipient.LetterKey)
		if err != nil {
			continue // nobody holds such a key, and it must not stop a revocation
		}
		if sealed, err := hpke.Seal(to, hpke.HKDFSHA256(), hpke.AES256GCM(), keyInfo(next.Vault, next.ID), key); err == nil {
			l.Keys = append(l.Keys, sealed)
		}
	}
	return json.Marshal(l)
}

var (
	// ErrForged means that a letter does not prove to come after the reader's layout.
	ErrForged = errors.New("the letter does not follow from this layout")
	// ErrLeftOut means that a letter is authentic, and not for the reader.
	ErrLeftOut = errors.New("the letter leaves this recipient out")
)

// Open returns the config.json in a letter, with the reader's own seed, and the signers of the layouts that it leads through.
// Only its signer identifies a layout: whoever has an earlier signing key can make another with the same ID.
func Open(data []byte, reader *config.Config) (next *config.Config, between []string, err error) {
	var l letter
	if json.Unmarshal(data, &l) != nil {
		return nil, nil, ErrForged
	}
	start := slices.IndexFunc(l.Chain, func(step link) bool { return step.From == reader.ID })
	if start < 0 {
		return nil, nil, ErrForged
	}
	seed, layout, signer := SeedOf(reader), reader.ID, ed25519.PublicKey(membershipOf(reader).Signer)
	for _, step := range l.Chain[start:] {
		if step.From != layout || len(step.Signer) != ed25519.PublicKeySize || !ed25519.Verify(signer, step.message(reader.Vault), step.Signature) {
			return nil, nil, ErrForged
		}
		between, layout, signer = append(between, string(signer)), step.To, step.Signer
	}
	for _, secret := range secretsOf(reader) {
		ownKey := secret.letterKey()
		for _, sealed := range l.Keys[:min(len(l.Keys), maxListed+1)] {
			key, err := hpke.Open(ownKey, hpke.HKDFSHA256(), hpke.AES256GCM(), keyInfo(reader.Vault, layout), sealed)
			if err == nil && len(key) == config.KeyBytes {
				next, err = openBody(l.Body, key, signer, seed)
				if err == nil && (next.Vault != reader.Vault || next.ID != layout) {
					err = ErrForged
				}
				return next, between, err
			}
		}
	}
	return nil, nil, ErrLeftOut
}

func openBody(sealed, key []byte, signer ed25519.PublicKey, seed Seed) (*config.Config, error) {
	body, err := bodyCipher(key).Open(nil, nil, sealed, nil)
	if err != nil || len(body) < ed25519.SignatureSize {
		return nil, ErrForged
	}
	signature, text := body[:ed25519.SignatureSize], body[ed25519.SignatureSize:]
	if !ed25519.Verify(signer, bodyMessage(text), signature) {
		return nil, ErrForged
	}
	var sent config.Config
	if err := json.Unmarshal(text, &sent); err != nil {
		return nil, fmt.Errorf("the new config.json needs a newer Horcrux than this one: %w", err)
	}
	// The rest of a config.json is the reader's own business, and no letter leads back to a format without one.
	next := config.Config{Format: max(sent.Format, 2), Vault: sent.Vault, KDF: sent.KDF, Layout: sent.Layout, Membership: sent.Membership}
	next.Seed, next.Signer = seed, signer
	parsed, err := config.Parse(must(json.Marshal(next)))
	if err != nil {
		return nil, fmt.Errorf("the new config.json %w", err)
	}
	return parsed, nil
}
