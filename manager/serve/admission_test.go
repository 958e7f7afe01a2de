package serve_test

import (
	"crypto/ed25519"
	"errors"
	"testing"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/serve"
)

func TestAServerAdmitsWhomItsVaultNames(t *testing.T) {
	place, code := start(t, serve.Config{Dir: t.TempDir()})
	credentials, err := pair(t, place, code)
	check(t, err)
	var public []ed25519.PublicKey
	var devices []keystore.Store
	for range 3 {
		key, private, _ := ed25519.GenerateKey(nil)
		credentials.Keys = func() []ed25519.PrivateKey { return []ed25519.PrivateKey{private} }
		device, err := place.Open(credentials)
		check(t, err)
		public, devices = append(public, key), append(devices, device)
	}
	expect := func(when string, admitted ...bool) {
		t.Helper()
		for i, device := range devices {
			if err := device.Prepare(t.Context()); admitted[i] && err != nil || !admitted[i] && !errors.Is(err, keystore.ErrDenied) {
				t.Errorf("%s, device %d: %v", when, i, err)
			}
		}
	}
	check(t, keystore.Admit(t.Context(), devices[0], public[:1], false))
	expect("before any revocation", true, true, true)
	check(t, keystore.Admit(t.Context(), devices[0], public[:1], true))
	expect("with a list", true, false, false)
	if keystore.Admit(t.Context(), devices[2], public, true) == nil || keystore.Unpair(t.Context(), devices[2]) == nil {
		t.Error("a revoked device changed the list")
	}
	if keystore.Admit(t.Context(), devices[0], nil, true) == nil {
		t.Error("an empty list, which would admit everyone, was taken")
	}
	check(t, keystore.Admit(t.Context(), devices[0], public[1:2], false))
	expect("with one more", true, true, false)
	check(t, keystore.Unpair(t.Context(), devices[1]))
	expect("unpaired", false, false, false)
}
