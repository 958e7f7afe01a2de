// Package hosted is the client of a keystore that 'horcrux serve' runs, and the protocol between the two.
package hosted

import (
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base32"
	"errors"
	"strings"

	"horcrux/manager/internal/keystore"
)

// Each call is a POST to one of these paths, with the token or pairing secret as a bearer token in hexadecimal.
const (
	PathPair    = "/v1/pair"    // a Message with TokenHash
	PathPrepare = "/v1/prepare" // an empty Message
	PathGet     = "/v1/get"     // Rows without data; the answer has Rows
	PathSwap    = "/v1/swap"    // Rows; the answer has Versions
	PathFill    = "/v1/fill"    // ?area=AREA, and the slots end to end as the body
	PathAreas   = "/v1/areas"   // the answer has Areas
	PathDrop    = "/v1/drop"    // Areas
	PathAdmit   = "/v1/admit"   // Keys and Only
	PathUnpair  = "/v1/unpair"  // an empty Message
)

// Limits on a request.
const (
	MaxGetRows      = 2048
	MaxKeys         = 1024
	MaxMessageBytes = 1 << 20
	MaxFillBytes    = keystore.MaxSlots * keystore.SlotBytes
)

// Sizes of the secrets.
const (
	TokenBytes         = 32
	PairingSecretBytes = 15
)

// Message is the JSON body of a request or an answer.
type Message struct {
	Rows      []keystore.Row      `json:"rows,omitempty"`
	Versions  []string            `json:"versions,omitempty"`
	Areas     []string            `json:"areas,omitempty"`
	TokenHash []byte              `json:"token_hash,omitempty"`
	Keys      []ed25519.PublicKey `json:"keys,omitempty"`
	Only      bool                `json:"only,omitempty"`
}

var letters = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// Pin identifies a certificate's public key.
func Pin(certificate *x509.Certificate) string {
	sum := sha256.Sum256(certificate.RawSubjectPublicKeyInfo)
	return letters.EncodeToString(sum[:])
}

// PublicPin stands for a certificate that the system's authorities vouch for. It is
// spelled out so that a code that was cut short cannot pass for one without a pin.
const PublicPin = "public"

const codePrefix = "hx1"

// PairingCode joins a one-time secret and the server's pin.
func PairingCode(secret []byte, pin string) string {
	return codePrefix + "-" + letters.EncodeToString(secret) + "-" + pin
}

func parsePairingCode(code string) (secret []byte, pin string, err error) {
	parts := strings.Split(strings.ToLower(strings.Join(strings.Fields(code), "")), "-")
	if len(parts) == 3 && parts[0] == codePrefix && (parts[2] == PublicPin || len(parts[2]) == letters.EncodedLen(sha256.Size)) {
		if secret, err = letters.DecodeString(parts[1]); err == nil && len(secret) == PairingSecretBytes {
			return secret, parts[2], nil
		}
	}
	return nil, "", errors.New("that is not a whole pairing code; 'horcrux serve pair' on the server prints one")
}
