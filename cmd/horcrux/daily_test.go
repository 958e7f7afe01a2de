package main

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"filippo.io/age"
	"github.com/rogpeppe/go-internal/testscript"

	"horcrux/manager/agent"
	"horcrux/manager/vault"
)

// makeQuickVault makes a small vault with a cheap key derivation, and returns the path of its password file.
func makeQuickVault(home string, slots int) (string, error) {
	setup := vault.Setup{Slots: slots, Cost: vault.Cost{MemoryMiB: 1, Passes: 1}}
	v, err := vault.Create(context.Background(), home, testPassword, setup, vault.Options{})
	if err != nil {
		return "", err
	}
	_ = v.Close()
	return home + ".password", os.WriteFile(home+".password", []byte(testPassword), 0o600)
}

// TestDailyUse runs each script with an empty vault. Another is in $WORK/other.
func TestDailyUse(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata/daily", Setup: func(env *testscript.Env) error {
		for _, name := range []string{"other", "vault"} {
			home := filepath.Join(env.WorkDir, name)
			passwordFile, err := makeQuickVault(home, 53)
			if err != nil {
				return err
			}
			env.Setenv("HORCRUX_HOME", home)
			env.Setenv("HORCRUX_PASSWORD_FILE", passwordFile)
			env.Defer(func() { _ = agent.Lock(context.Background(), home) })
		}
		identity, err := age.GenerateX25519Identity()
		if err != nil {
			return err
		}
		env.Setenv("RECIPIENT", identity.Recipient().String())
		env.Setenv("GORACE", os.Getenv("GORACE"))
		return os.WriteFile(filepath.Join(env.WorkDir, "identity.txt"), []byte(identity.String()), 0o600)
	}})
}
