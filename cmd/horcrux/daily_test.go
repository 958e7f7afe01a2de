package main

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"filippo.io/age"
	"github.com/rogpeppe/go-internal/testscript"

	"horcrux/internal/testenv"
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
	testenv.SkipIfQuick(t)
	t.Parallel()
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

func TestALockInTheMiddleOfACommandAsksForThePassword(t *testing.T) {
	home := filepath.Join(t.TempDir(), "vault")
	passwordFile, err := makeQuickVault(home, vault.MinSlots)
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("HORCRUX_HOME", home)
	t.Setenv("HORCRUX_PASSWORD_FILE", "")
	if out, err := exec.Command("horcrux", "unlock", "--password-file", passwordFile).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	a := &app{stderr: io.Discard, passwordFile: filepath.Join(home, "missing")}
	err = a.withStore(t.Context(), func(s store) error {
		if err := agent.Lock(t.Context(), home); err != nil {
			t.Fatal(err)
		}
		add := []vault.Change{{New: &vault.Entry{Title: "typed before the lock"}}}
		if _, err := s.Write(t.Context(), add); !errors.Is(err, os.ErrNotExist) {
			t.Errorf("without the password: %v", err)
		}
		a.passwordFile = passwordFile
		_, err := s.Write(t.Context(), add)
		return err
	})
	if err != nil {
		t.Errorf("with the password: %v", err)
	}
}
