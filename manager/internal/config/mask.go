package config

import (
	"bytes"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

// The default cost is RFC 9106's second recommendation. The limits keep a damaged file from exhausting the machine.
const (
	DefaultMemoryMiB = 64
	DefaultPasses    = 3
	maxMemoryMiB     = 4096
	maxPasses        = 64

	lanes          = 4
	nonceBytes     = 16
	maxSecretBytes = 64
)

// KDF says how a master password is stretched.
type KDF struct {
	Name      string `json:"name"`
	MemoryMiB int    `json:"memory_mib"`
	Passes    int    `json:"passes"`
	Salt      []byte `json:"salt"`
}

// NewKDF returns a KDF with a fresh salt.
func NewKDF(memoryMiB, passes int) KDF {
	return KDF{"argon2id", memoryMiB, passes, Random(nonceBytes)}
}

// Check fails unless k is within the limits.
func (k KDF) Check() error {
	if k.Name != "argon2id" || len(k.Salt) != nonceBytes {
		return errors.New("unknown key derivation")
	}
	if k.MemoryMiB < 1 || k.MemoryMiB > maxMemoryMiB || k.Passes < 1 || k.Passes > maxPasses {
		return fmt.Errorf("key derivation takes 1 to %d MiB and 1 to %d passes", maxMemoryMiB, maxPasses)
	}
	return nil
}

// Equal reports whether two KDFs stretch a password alike.
func (k KDF) Equal(other KDF) bool {
	return k.MemoryMiB == other.MemoryMiB && k.Passes == other.Passes && bytes.Equal(k.Salt, other.Salt)
}

// CheaperThan reports whether a guess takes less memory or less time under k.
func (k KDF) CheaperThan(other KDF) bool {
	return k.MemoryMiB < other.MemoryMiB || k.MemoryMiB*k.Passes < other.MemoryMiB*other.Passes
}

// Stretch turns a master password into a Masker. It is slow on purpose.
func (k KDF) Stretch(password string) Masker {
	return argon2.IDKey([]byte(Normalize(password)), k.Salt, uint32(k.Passes), uint32(k.MemoryMiB)<<10, lanes, KeyBytes)
}

// Normalize makes a password the same however a keyboard composes its characters.
func Normalize(password string) string { return norm.NFKC.String(password) }

// Masker is a stretched master password.
type Masker []byte

// Masked is a secret XORed with a pad. It has no tag: any Masker unmasks it to something.
type Masked struct {
	Nonce []byte `json:"nonce"`
	Bytes []byte `json:"masked"`
}

// Mask hides a uniformly random secret. Masking one secret twice would let the two results test a guess.
func (m Masker) Mask(secret []byte) Masked {
	if len(secret) == 0 {
		return Masked{}
	}
	nonce := Random(nonceBytes)
	return Masked{nonce, m.Unmask(Masked{nonce, secret})}
}

// Unmask undoes Mask.
func (m Masker) Unmask(masked Masked) []byte {
	pad, err := hkdf.Key(sha256.New, m, masked.Nonce, "horcrux/1 mask", len(masked.Bytes))
	if err != nil {
		panic(err) // only for a length that Parse refuses
	}
	subtle.XORBytes(pad, pad, masked.Bytes)
	return pad
}

// Random returns size random bytes.
func Random(size int) []byte {
	data := make([]byte, size)
	rand.Read(data)
	return data
}
