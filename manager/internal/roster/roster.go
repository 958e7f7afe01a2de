// Package roster lists the devices and kits of a vault, decides which of them a device believes,
// and writes the letters with which they follow a re-sharing. Nothing in it depends on the master password.
package roster

import (
	"bytes"
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/hpke"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"

	"horcrux/manager/internal/config"
)

const (
	// MaxRecipients bounds the roster, which is part of every root.
	MaxRecipients = 64
	// maxListed bounds what is read of a roster. Joins during an outage can take it past MaxRecipients.
	maxListed = 2*MaxRecipients - 1
	maxFormer = 16
	// maxTextBytes bounds each name and date.
	maxTextBytes = 64
)

// Kinds of recipient.
const (
	Device = "device"
	Kit    = "kit"
	// Earlier stands for every device and kit from before the upgrade to format 2.
	Earlier = "earlier"
)

// Roster is kept inside the vault. It holds nothing with which one recipient could pass for another.
type Roster struct {
	// SigningSeed gives the private key of the layout's Signer.
	SigningSeed []byte      `json:"signing_seed"`
	Recipients  []Recipient `json:"recipients"`
	// Former were revoked or lost with a backup, and are kept for the sake of what they vouched for.
	Former []Recipient `json:"former,omitempty"`
	// Keystores is the highest number that a keystore has had, and Resharings counts the layouts before this.
	Keystores  int `json:"keystores"`
	Resharings int `json:"resharings,omitempty"`
	// Revoked is set once a recipient was. Servers then admit only those listed.
	Revoked bool `json:"revoked,omitempty"`

	// passIsVoid is set from a Revoke until the HandOver that carries it out.
	passIsVoid bool
}

// Recipient is a device or a kit.
type Recipient struct {
	Name string `json:"name"`
	Kind string `json:"kind"`
	// Added is a date, and By the name of the recipient that added this one.
	Added     string            `json:"added"`
	By        string            `json:"by,omitempty"`
	LetterKey []byte            `json:"letter_key"`
	LoginKey  ed25519.PublicKey `json:"login_key"`
	Voucher   Voucher           `json:"voucher,omitzero"`
	// Keystores and Resharings are the roster's when it was added. A device brings Resharings up to date now and then.
	Keystores  int `json:"keystores"`
	Resharings int `json:"resharings,omitempty"`
}

// Fingerprint stands for both keys.
func (r Recipient) Fingerprint() config.Fingerprint {
	return config.FingerprintOf(r.LetterKey, r.LoginKey)
}

func (r Recipient) malformed() bool {
	keysFit := len(r.LetterKey) == config.KeyBytes && len(r.LoginKey) == ed25519.PublicKeySize
	longest := max(len(r.Name), len(r.Added), len(r.By), len(r.Voucher.By), len(r.Voucher.Signature))
	return !keysFit || longest > maxTextBytes || !slices.Contains([]string{Device, Kit, Earlier}, r.Kind)
}

// Parse decodes a roster.
func Parse(data []byte) (*Roster, error) {
	var r Roster
	if json.Unmarshal(data, &r) != nil || len(r.SigningSeed) != ed25519.SeedSize {
		return nil, errors.New("the vault's list of devices cannot be read")
	}
	return &r, nil
}

// Encode undoes Parse.
func (r *Roster) Encode() []byte { return must(json.Marshal(r)) }

// New returns the roster of a new vault, and the membership of a first device that is yet to be added.
func New(keystores int) (*Roster, config.Membership) {
	r := &Roster{Keystores: keystores}
	return r, config.Membership{Seed: NewSeed(), Signer: r.RenewSigner(), Pass: NewSeed()}
}

// OfFormat1 returns the roster that a vault of format 1 has in effect: all who hold its config.json.
func OfFormat1(c *config.Config, date string) *Roster {
	seed := SeedOf(c)
	r := &Roster{SigningSeed: seed.derive("signer")}
	r.Add(seed.Recipient("before-upgrade", Earlier, date))
	r.Recipients[0].Keystores = len(c.Keystores)
	return r
}

// CanSignFor reports whether r has the signing key that the holder of a config.json expects.
func (r *Roster) CanSignFor(c *config.Config) bool {
	return len(r.SigningSeed) == ed25519.SeedSize && bytes.Equal(public(r.signingKey()), membershipOf(c).Signer)
}

// RenewSigner gives r a new signing key, and returns its public half.
func (r *Roster) RenewSigner() ed25519.PublicKey {
	r.SigningSeed = config.Random(config.KeyBytes)
	return public(r.signingKey())
}

func (r *Roster) signingKey() ed25519.PrivateKey { return ed25519.NewKeyFromSeed(r.SigningSeed) }

// Add enrols a recipient, or renews the entry with its keys. A name that is taken gets a number.
func (r *Roster) Add(recipient Recipient) {
	recipient.Name = r.freeName(recipient)
	if listed := r.With(recipient.Fingerprint()); listed != nil {
		*listed = recipient
		return
	}
	recipient.Keystores, recipient.Resharings = r.Keystores, r.Resharings
	r.Recipients = append(r.Recipients, recipient)
}

// NameIsTaken reports whether other keys are listed under the recipient's name.
func (r *Roster) NameIsTaken(recipient Recipient) bool {
	return slices.ContainsFunc(r.Recipients, func(other Recipient) bool {
		return other.Name == recipient.Name && other.Fingerprint() != recipient.Fingerprint()
	})
}

func (r *Roster) freeName(recipient Recipient) string {
	for name, number := recipient.Name, 2; r.NameIsTaken(recipient); number++ {
		recipient.Name = fmt.Sprintf("%s-%d", name, number)
	}
	return recipient.Name
}

func (r *Roster) lists(pin config.Pin) bool {
	return r.find(func(other Recipient) bool { return other.Name == pin.Name && other.Fingerprint() == pin.Fingerprint }) != nil
}

// With returns the recipient with a fingerprint, or nil.
func (r *Roster) With(key config.Fingerprint) *Recipient {
	return r.find(func(other Recipient) bool { return other.Fingerprint() == key })
}

// Holding returns the recipient with a seed, or nil.
func (r *Roster) Holding(seed Seed) *Recipient { return r.With(seed.Fingerprint()) }

// HasDevice reports whether the holder of a seed is listed as a device.
func (r *Roster) HasDevice(seed Seed) bool {
	holder := r.Holding(seed)
	return holder != nil && holder.Kind == Device
}

func (r *Roster) find(matches func(Recipient) bool) *Recipient {
	if i := slices.IndexFunc(r.Recipients, matches); i >= 0 {
		return &r.Recipients[i]
	}
	return nil
}

// Revoke removes the recipients with the given fingerprints.
func (r *Roster) Revoke(keys ...config.Fingerprint) {
	r.Revoked, r.passIsVoid = true, true
	all := slices.Concat(r.Former, r.Recipients)
	r.Recipients = slices.DeleteFunc(r.Recipients, func(other Recipient) bool { return slices.Contains(keys, other.Fingerprint()) })
	r.Former = nil
	for _, other := range all {
		key := other.Fingerprint()
		vouched := slices.ContainsFunc(all, func(child Recipient) bool { return child.Voucher.By == key })
		if vouched && r.With(key) == nil {
			r.AddFormer(other)
		}
	}
}

// AddFormer keeps the entries of recipients that are not listed, and forgets the oldest.
func (r *Roster) AddFormer(former ...Recipient) {
	r.Former = append(r.Former, former...)
	r.Former = r.Former[max(0, len(r.Former)-maxFormer):]
}

// Admitted returns the keys that a server should let in, in a layout with the given pass.
func (r *Roster) Admitted(pass []byte) []ed25519.PublicKey {
	keys := []ed25519.PublicKey{Seed(pass).Recipient("", "", "").LoginKey}
	for _, recipient := range r.Recipients {
		if !recipient.malformed() {
			keys = append(keys, recipient.LoginKey)
		}
	}
	return keys
}

// Seed is the secret of one recipient.
type Seed []byte

// NewSeed returns a random Seed.
func NewSeed() Seed { return config.Random(config.KeyBytes) }

// SeedOf returns the seed of a config.json.
func SeedOf(c *config.Config) Seed { return membershipOf(c).Seed }

// membershipOf makes up for what format 1 lacks. Its seed comes from the key as masked, which takes no password.
func membershipOf(c *config.Config) config.Membership {
	if c.Format > 1 {
		return c.Membership
	}
	seed := Seed(slices.Concat(c.Key.Nonce, c.Key.Bytes)).derive("format 1 seed")
	return config.Membership{Seed: seed, Signer: public(ed25519.NewKeyFromSeed(Seed(seed).derive("signer")))}
}

// secretsOf returns the seed of a config.json, and its pass if it has one.
func secretsOf(c *config.Config) []Seed {
	if len(c.Pass) == 0 {
		return []Seed{SeedOf(c)}
	}
	return []Seed{SeedOf(c), c.Pass}
}

// LoginKeys returns the keys that a config.json proves to a server.
func LoginKeys(c *config.Config) (keys []ed25519.PrivateKey) {
	for _, secret := range secretsOf(c) {
		keys = append(keys, secret.loginKey())
	}
	return keys
}

// Recipient returns the roster's entry for the holder of the seed.
func (s Seed) Recipient(name, kind, date string) Recipient {
	digest := sha256.Sum256(s)
	keys, known := publicKeys.Load(digest)
	if !known {
		keys = Recipient{LetterKey: s.letterKey().PublicKey().Bytes(), LoginKey: public(s.loginKey())}
		publicKeys.Store(digest, keys)
	}
	r := keys.(Recipient)
	r.Name, r.Kind, r.Added = name, kind, date
	return r
}

// publicKeys has a Recipient for the digest of each seed seen. Every read asks for this device's, and deriving them takes two curve multiplications.
var publicKeys sync.Map

// Fingerprint returns that of the seed's keys.
func (s Seed) Fingerprint() config.Fingerprint { return s.Recipient("", "", "").Fingerprint() }

func (s Seed) derive(purpose string) []byte {
	return must(hkdf.Key(sha256.New, s, nil, "horcrux/2 "+purpose, config.KeyBytes))
}

func (s Seed) loginKey() ed25519.PrivateKey { return ed25519.NewKeyFromSeed(s.derive("login key")) }

func (s Seed) letterKey() hpke.PrivateKey { return must(kem().DeriveKeyPair(s.derive("letter key"))) }

func kem() hpke.KEM { return hpke.DHKEM(ecdh.X25519()) }

func public(key ed25519.PrivateKey) ed25519.PublicKey { return key.Public().(ed25519.PublicKey) }

// must is for calls that fail only on a wrong constant.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
