// Package config reads and writes config.json, which says where a vault is and
// holds its key and credentials masked under the master password.
//
// Nothing in the file can tell a right password from a wrong one. That holds
// only while every masked value is uniformly random and is masked just once.
package config

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"horcrux/internal/text/textfile"
	"horcrux/manager/internal/private"
	"horcrux/manager/internal/table"
)

const (
	// Format is the latest version of config.json and of the rows that it leads to.
	Format = 2
	// KeyBytes is the size of a vault key, and of each value of a Membership.
	KeyBytes = 32
	// MaxBytes bounds the file.
	MaxBytes = 1 << 20
)

// Config is the content of config.json.
type Config struct {
	Format int      `json:"format"`
	Vault  table.ID `json:"vault"`
	KDF    KDF      `json:"kdf"`
	Layout
	Membership
	Known Known `json:"known,omitzero"`
	// Pending are layouts that a re-sharing in format 1 has begun to write. The keystores say whether one took over.
	Pending []Layout `json:"pending,omitempty"`
	// KeyExposed is set from a change of master password until the vault key has changed too.
	KeyExposed bool `json:"key_exposed,omitempty"`
	// KitsVoid is set from a re-sharing in format 1 until a kit is printed.
	KitsVoid bool `json:"kits_void,omitempty"`
}

// Membership is what lets a device or kit of format 2 follow a re-sharing. It is all
// random and stored in clear: were any of it derived from a masked value, it would test a guess.
type Membership struct {
	// Seed gives the keys of this device or kit alone.
	Seed []byte `json:"seed,omitempty"`
	// Signer is the layout's public key, which vouches for the next layout.
	Signer []byte `json:"signer,omitempty"`
	// Pass is a seed that all share until the next revocation. It stands in for those whom a server or a restored roster does not know.
	Pass []byte `json:"pass,omitempty"`
}

// RevokedSince reports whether a revocation came between an earlier membership and this one. Format 1 has no pass, and none.
func (m Membership) RevokedSince(earlier Membership) bool {
	return len(earlier.Pass) > 0 && !bytes.Equal(earlier.Pass, m.Pass)
}

// Layout is one way in which the vault is shared.
type Layout struct {
	ID        table.ID   `json:"layout"`
	Key       Masked     `json:"key"`
	Threshold int        `json:"threshold"`
	Keystores []Keystore `json:"keystores"`
}

// Keystore is where one share is, and how to log in there.
type Keystore struct {
	// Number names the keystore in format 2, whatever URL a device has for it.
	Number int    `json:"number,omitempty"`
	URL    string `json:"url"`
	// Identity is the part of the credentials that is not secret, or not uniformly random.
	Identity string `json:"identity,omitempty"`
	Secret   Masked `json:"secret,omitzero"`
	// Elsewhere marks a folder that had no share when this device first looked, and so may be another device's.
	Elsewhere bool `json:"elsewhere,omitempty"`
}

// Path returns the path of config.json in a folder.
func Path(home string) string { return filepath.Join(home, "config.json") }

// Load reads the config.json in a folder.
func Load(home string) (*Config, error) { return LoadFile(Path(home)) }

// LoadFile reads a config.json of any name.
func LoadFile(path string) (c *Config, err error) {
	data, err := textfile.ReadFile(path, MaxBytes)
	if err == nil {
		c, err = Parse(data)
	}
	if err != nil && !errors.As(err, new(*fs.PathError)) {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return c, err
}

// Parse decodes and checks the text of a config.json.
func Parse(data []byte) (*Config, error) {
	if len(data) > MaxBytes {
		return nil, fmt.Errorf("larger than %d bytes", MaxBytes)
	}
	var c Config
	err := json.Unmarshal(data, &c)
	switch {
	case c.Format > Format:
		return nil, fmt.Errorf("has format %d, which needs a newer Horcrux than this one", c.Format)
	case err != nil:
		return nil, fmt.Errorf("damaged: %w", err)
	case c.Format < 1:
		return nil, errors.New("not a Horcrux configuration")
	}
	err = c.KDF.Check()
	if c.Format > 1 && (len(c.Seed) != KeyBytes || len(c.Signer) != KeyBytes || len(c.Pass) != KeyBytes) {
		err = errors.Join(err, errors.New("the seed, signer or pass has the wrong length"))
	}
	for _, layout := range append([]Layout{c.Layout}, c.Pending...) {
		err = errors.Join(err, layout.check())
	}
	if err != nil {
		return nil, fmt.Errorf("damaged: %w", err)
	}
	return &c, nil
}

func (l Layout) check() error {
	if len(l.Key.Bytes) != KeyBytes || len(l.Key.Nonce) != nonceBytes {
		return errors.New("the key has the wrong length")
	}
	for _, k := range l.Keystores {
		if len(k.Secret.Bytes) > maxSecretBytes {
			return errors.New("a credential is too long")
		}
	}
	return CheckThreshold(l.Threshold, len(l.Keystores))
}

// CheckThreshold fails unless a vault can be shared threshold-of-keystores.
func CheckThreshold(threshold, keystores int) error {
	if keystores < 2 || keystores > table.MaxMembers {
		return fmt.Errorf("a vault needs 2 to %d keystores, not %d", table.MaxMembers, keystores)
	}
	if threshold < 2 || threshold > keystores {
		return fmt.Errorf("the threshold must be from 2 to the number of keystores (%d), not %d", keystores, threshold)
	}
	return nil
}

// Lock excludes other writers of the config.json in a folder.
func Lock(ctx context.Context, home string) (unlock func(), err error) {
	return private.Lock(ctx, filepath.Join(home, "config.lock"))
}

// Save replaces config.json in one step. The caller must hold the Lock.
func (c *Config) Save(home string) error {
	data, err := json.MarshalIndent(c, "", "  ")
	if err != nil {
		return err
	}
	return private.WriteFile(Path(home), append(data, '\n'))
}
