package hosted

import (
	"crypto/ed25519"
	"encoding/hex"
	"slices"
)

// ProofHeader names a key that the client holds. Since it signs the token, it is of no use at another server.
const ProofHeader = "Horcrux-Proof"

// MaxProofs bounds the signatures that one request can make a server check.
const MaxProofs = 4

func proofMessage(token []byte) []byte { return slices.Concat([]byte("horcrux/2 login "), token) }

func proof(key ed25519.PrivateKey, token []byte) string {
	return hex.EncodeToString(slices.Concat(key.Public().(ed25519.PublicKey), ed25519.Sign(key, proofMessage(token))))
}

// ProvenKey returns the key that a ProofHeader proves for a token, or nil.
func ProvenKey(header string, token []byte) ed25519.PublicKey {
	data, err := hex.DecodeString(header)
	if err != nil || len(data) != ed25519.PublicKeySize+ed25519.SignatureSize {
		return nil
	}
	key, signature := data[:ed25519.PublicKeySize], data[ed25519.PublicKeySize:]
	if !ed25519.Verify(key, proofMessage(token), signature) {
		return nil
	}
	return key
}
