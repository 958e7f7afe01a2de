package keystore

import (
	"context"
	"crypto/ed25519"
	"errors"
)

// Gate is a Store that lets a vault say who may log in.
type Gate interface {
	// Admit lets the holders of the keys log in. If only is set, nobody else
	// may from then on. Until that first happens, the credentials alone are enough.
	Admit(ctx context.Context, keys []ed25519.PublicKey, only bool) error
	// Unpair voids the credentials for good.
	Unpair(ctx context.Context) error
}

// ErrOldServer means that a server is of a release that is no Gate.
var ErrOldServer = errors.New("it runs an earlier 'horcrux serve', which cannot revoke a token")

// Admit is Gate.Admit, and does nothing on another store.
func Admit(ctx context.Context, store Store, keys []ed25519.PublicKey, only bool) error {
	if gate, ok := store.(Gate); ok {
		return gate.Admit(ctx, keys, only)
	}
	return nil
}

// Unpair is Gate.Unpair, and does nothing on another store.
func Unpair(ctx context.Context, store Store) error {
	if gate, ok := store.(Gate); ok {
		return gate.Unpair(ctx)
	}
	return nil
}
