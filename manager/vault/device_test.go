package vault

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"horcrux/internal/testenv"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/storetest"
	"horcrux/manager/internal/table"
	"horcrux/manager/serve"
)

func onServers(t *testing.T) holders {
	h, dir := holders{setup: Setup{Slots: MinSlots}}, testenv.MemoryDir(t)
	for range 3 {
		h.setup.Keystores = append(h.setup.Keystores, storetest.Serve(t, serve.Config{Dir: filepath.Join(dir, fmt.Sprint(len(h.setup.Keystores)))}))
	}
	h.credential = func(position int, _, _ string) (string, error) {
		return serve.NewPairingCode(filepath.Join(dir, fmt.Sprint(position)))
	}
	return h
}

func revoking(ctx context.Context, name string) func(*Vault) error {
	return func(v *Vault) error {
		_, err := v.Revoke(ctx, name)
		return err
	}
}

func passwd(ctx context.Context, to string) func(*Vault) error {
	return func(v *Vault) error {
		return errors.Join(v.ChangePassword(ctx, to, Cost{}), v.Reshare(ctx, Resharing{}))
	}
}

func (o *owner) names(device string) (names string) {
	o.must(device, nil, func(v *Vault) error {
		devices, err := v.Devices(o.Context())
		for _, d := range devices {
			names += d.Name + map[bool]string{true: "*"}[d.This] + " "
		}
		return err
	})
	return strings.TrimSpace(names)
}

func TestServersRefuseARevokedDeviceAndNoOther(t *testing.T) {
	t.Parallel()
	o := newOwner(t, onServers(t), 2)
	o.must("a", nil, revoking(t.Context(), "c"))
	o.must("c", nil, func(v *Vault) error {
		for _, m := range v.table.Members {
			_, err := m.Areas(t.Context())
			expectError(t, err, keystore.ErrDenied)
		}
		return nil
	})
	// One that joins while a server is away is never put on that server's list, and must be let in all the same.
	late := o.recovered(password, without(0, nil))
	o.expect(late, without(1, nil), "alice bob")
	o.must(late, nil, revoking(t.Context(), "a"))
	o.expect("b", without(2, nil), "alice bob")
	if got := o.names("b"); got != "paper b* new1" {
		t.Errorf("the devices are %q", got)
	}
	o.must("b", nil, revoking(t.Context(), "paper"))
	expectError(t, o.join("thief", password, nil), ErrWrongPassword)
}

func TestRevokingThisDeviceShutsOutItsCopies(t *testing.T) {
	o := newOwner(t, inMemory(2, 3), 2)
	check(t, os.CopyFS(o.home("copy"), os.DirFS(o.home("a"))))
	o.must("a", nil, revoking(t.Context(), "a"))
	_, err := o.read("copy", password, nil)
	if got := o.names("a"); got != "paper b c a*" || !errors.Is(err, ErrStale) || !strings.Contains(err.Error(), "revoked") {
		t.Errorf("the devices are %q, and the copy gets %v", got, err)
	}
}

func TestAfterPasswdTheEarlierOneIsNeededAtMostOnce(t *testing.T) {
	t.Parallel()
	for name, h := range map[string]holders{"folders": inMemory(2, 3), "servers": onServers(t)} {
		o := newOwner(t, h, 2)
		o.must("a", nil, passwd(t.Context(), newPassword))
		check(t, o.on("a", newPassword, nil, passwd(t.Context(), thirdPassword)))
		if name == "servers" { // which let nobody fetch a letter without the credentials
			_, err := o.read("b", thirdPassword, nil)
			expectError(t, err, ErrWrongPassword)
			_, err = o.read("b", password, nil)
			expectError(t, err, ErrNewPassword)
			expectError(t, o.join("new", password, nil), ErrNewPassword)
		}
		check(t, o.join("new", thirdPassword, nil))
		for _, device := range []string{"b", "new"} {
			if got, err := o.read(device, thirdPassword, nil); got != "alice bob" {
				t.Errorf("on %s, %s sees %q: %v", name, device, got, err)
			}
			if _, err := os.Stat(filepath.Join(o.home(device), "letter.json")); err == nil {
				t.Errorf("on %s, %s has kept the letter", name, device)
			}
		}
		_, err := o.read("c", password, nil)
		expectError(t, err, ErrNewPassword)
	}
}

func TestAKeptLetterThatWasOvertakenDoesNotAskForTheNewPassword(t *testing.T) {
	t.Parallel()
	o := newOwner(t, onServers(t), 2)
	expectRefusal := func(device, password string, want error) {
		t.Helper()
		_, err := o.read(device, password, nil)
		expectError(t, err, want)
	}
	o.must("a", nil, passwd(t.Context(), newPassword))
	expectRefusal("b", password, ErrNewPassword)
	expectRefusal("c", password, ErrNewPassword)

	check(t, o.on("a", newPassword, nil, revoking(t.Context(), "c")))
	expectRefusal("c", newPassword, ErrWrongPassword)

	check(t, o.on("a", newPassword, nil, passwd(t.Context(), thirdPassword)))
	expectRefusal("b", thirdPassword, ErrWrongPassword)
	expectRefusal("b", password, ErrNewPassword)
	if got, err := o.read("b", thirdPassword, nil); got != "alice bob" {
		t.Errorf("b sees %q: %v", got, err)
	}
}

func TestDevicesAndKitsFromBeforeTheUpgradeFollowItUntilRevoked(t *testing.T) {
	t.Parallel()
	o := newOwner(t, onServers(t), 1)
	o.must("a", nil, func(v *Vault) error { return errors.Join(v.Upgrade(t.Context()), v.Upgrade(t.Context())) })
	o.must("a", nil, revoking(t.Context(), "a")) // from here on the servers ask who is there
	o.must("b", nil, adding(t.Context(), "c.example", "carol"))
	o.expect(o.recovered(password, nil), nil, "alice bob carol")
	if got := o.names("b"); got != "before-upgrade a b* new1" {
		t.Errorf("the devices are %q", got)
	}
	o.must("a", nil, revoking(t.Context(), "before-upgrade"))
	o.expect("b", nil, "alice bob carol")
	if _, err := o.read("c", password, nil); err == nil || o.join("thief", password, nil) == nil {
		t.Error("a device or kit from before still works")
	}
}

func TestAKitThatCannotFindTheVaultAnyMoreIsNamed(t *testing.T) {
	w, warned := newWorld(t), &warnings{}
	options := w.options(nil)
	options.Warn, options.Name = warned.add, "same"
	v := create(t, w.home, Setup{Keystores: []string{w.url("1"), w.url("2")}, Slots: MinSlots}, options)
	_, err := v.Kit(t.Context())
	check(t, errors.Join(err, v.Reshare(t.Context(), Resharing{Remove: []string{w.url("1")}, Add: []string{w.url("3")}})))
	if warned.text != "" {
		t.Errorf("while it knows a keystore: %s", warned.text)
	}
	check(t, v.Reshare(t.Context(), Resharing{Remove: []string{w.url("2")}, Add: []string{w.url("4")}}))
	if !strings.Contains(warned.text, "same-2 can no longer find the vault") {
		t.Errorf("warnings: %s", warned.text)
	}
}

func TestAKitOrDeviceLastsAsManyResharingsAsTheDocsSay(t *testing.T) {
	t.Parallel()
	o := newOwner(t, inMemory(2, 2), 2)
	o.must("a", nil, func(v *Vault) error {
		for range table.MaxRetired {
			check(t, v.Reshare(t.Context(), Resharing{}))
		}
		o.expect("b", nil, "alice bob")
		check(t, o.join("new", password, nil))
		if strings.Contains(o.warned.text, "no longer") {
			t.Errorf("too early: %s", o.warned.text)
		}
		return v.Reshare(t.Context(), Resharing{})
	})
	expectError(t, o.join("late", password, nil), ErrStale)
	o.expect("b", nil, "alice bob")
	if text := o.warned.text; !strings.Contains(text, "paper can no longer") || !strings.Contains(text, "c may no longer") || strings.Contains(text, "b may") {
		t.Errorf("warnings: %s", o.warned.text)
	}

	// The stranded device joins again, and is neither warned of a rollback nor counted as stranded any more.
	o.must("a", nil, func(v *Vault) (err error) {
		o.kit, err = v.Kit(t.Context())
		return err
	})
	o.warned.text = ""
	check(t, o.join("c", password, nil))
	o.must("a", nil, func(v *Vault) error { return v.Reshare(t.Context(), Resharing{}) })
	if text := o.warned.text; strings.Contains(text, "back in time") || strings.Contains(text, "newer entries") || strings.Contains(text, "c may") {
		t.Errorf("after joining again: %s", text)
	}
}
