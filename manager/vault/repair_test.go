package vault

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/storetest"
	"horcrux/manager/internal/private"
)

// spoil destroys the slots of a keystore that are chosen.
func spoil(store *storetest.Memory, chosen func(slot int) bool) {
	rows := store.Dump()
	for key := range rows {
		if key.Slot != keystore.Head && chosen(key.Slot) {
			delete(rows, key)
		}
	}
	store.Restore(rows)
}

func TestNothingIsGivenUpWhileAKeystoreIsAway(t *testing.T) {
	for _, emptied := range []bool{false, true} {
		o := newOwner(t, inMemory(2, 3), 2)
		o.must("a", nil, func(v *Vault) error { return v.Resize(t.Context(), MinSlots) })
		spoil(o.memory[0], func(int) bool { return true })
		drive, away := o.memory[2].Dump(), without(2, nil)
		if emptied {
			o.memory[2].Restore(nil)
			away = nil
		}
		expectError(t, o.on("a", password, away, func(v *Vault) error { return v.Salvage(t.Context()) }), ErrUnavailable)

		twin := o.fork()
		twin.must("a", away, func(v *Vault) error { return v.SalvageWithout(t.Context(), o.setup.Keystores[2:]) })
		twin.expect("b", away, "")

		o.memory[2].Restore(drive)
		o.must("a", nil, func(v *Vault) error { return v.Repair(t.Context()) })
		o.expect("b", without(1, nil), "alice bob")
	}
}

func TestOnlyARepairWritesIntoAnEmptyFolder(t *testing.T) {
	o := newOwner(t, inMemory(2, 3), 2)
	o.must("a", nil, func(v *Vault) error { return v.Reshare(t.Context(), Resharing{}) })
	o.memory[2].Restore(nil)
	for name, command := range map[string]func(*Vault) error{
		"reshare": func(v *Vault) error { return v.Reshare(t.Context(), Resharing{}) },
		"revoke":  revoking(t.Context(), "c"),
		"grow":    func(v *Vault) error { return v.Resize(t.Context(), 2*MinSlots) },
	} {
		if err := o.on("b", password, nil, command); !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "Mount its drive") {
			t.Errorf("%s: %v", name, err)
		}
	}
	if o.must("c", nil, adding(t.Context(), "c.example", "carol")); len(o.memory[2].Dump()) > 0 {
		t.Error("the folder was written to")
	}
	removed := o.fork()
	removed.must("b", nil, func(v *Vault) error { return v.Reshare(t.Context(), Resharing{Remove: o.setup.Keystores[2:]}) })
	if len(removed.memory[2].Dump()) > 0 {
		t.Error("the folder was written to on its way out")
	}
	twoAway := o.fork()
	twoAway.memory[1].Restore(nil)
	if _, err := twoAway.read("b", password, nil); !strings.Contains(fmt.Sprint(err), "Mount its drive") {
		t.Errorf("with two empty folders: %v", err)
	}
	o.must("b", nil, func(v *Vault) error { return v.Repair(t.Context()) })
	o.expect("a", without(0, nil), "alice bob carol")
}

func TestABadSlotCostsOnlyTheEntriesInIt(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	v := create(t, w.home, Setup{Slots: MinSlots}, w.options(nil))
	entries := []Entry{{Title: "long", Password: "kept", Notes: strings.Repeat(`{"id":"x"}`, 100)}, account("lone.example", "lone")}
	for i := range 30 {
		entries = append(entries, account("big.example", fmt.Sprint("user", i)))
	}
	stored := add(t, v, entries...)
	write(t, v, toPassword("second")(stored[1]))
	check(t, v.Resize(t.Context(), MinSlots)) // moves everything from the journal to the slots
	var told []string
	for slot := range MinSlots {
		twin := w.fork(t)
		for _, store := range twin.stores {
			spoil(store, func(other int) bool { return other == slot })
		}
		v := open(t, twin.home, password, twin.options(nil))
		health, err := v.Scrub(t.Context())
		if check(t, err); health.Loss == nil {
			continue
		}
		check(t, v.Salvage(t.Context()))
		left, err := v.List(t.Context())
		lost := len(entries) - len(left)
		if check(t, err); len(left) != health.Entries || lost > 6 || max(lost-health.Loss.Entries, health.Loss.Entries-lost) > 3 {
			t.Errorf("slot %d: %d entries are lost, and %d with %+v were announced", slot, lost, health.Entries, health.Loss)
		}
		for _, e := range left {
			if !slices.ContainsFunc(stored, func(other Entry) bool { return other.ID == e.ID }) {
				t.Errorf("slot %d: an entry was made up: %+v", slot, e)
			}
		}
		told = append(told, health.Loss.Known...)
	}
	for _, want := range []string{"of the entries of big.example", "part of long", "lone.example (lone); its version before"} {
		if !strings.Contains(strings.Join(told, "\n"), want) {
			t.Errorf("%q was never said: %q", want, told)
		}
	}
}

func FuzzEntriesLeftIn(f *testing.F) {
	f.Add([]byte(`word":"x"},{"id":"a","urls":["a.example"]},{"id":"b","password":"p","notes":"cu`))
	f.Fuzz(func(_ *testing.T, run []byte) { entriesLeftIn([][]byte{run}) })
}

func TestADeviceThatCannotSaveFollowsAResharing(t *testing.T) {
	o := newOwner(t, inMemory(2, 3), 2)
	// No draft can be written where a folder has its name.
	draft := config.Path(o.home("b")) + private.DraftSuffix
	check(t, os.MkdirAll(filepath.Join(draft, "full"), 0o700))
	o.must("a", nil, revoking(t.Context(), "c"))
	o.must("b", nil, adding(t.Context(), "c.example", "carol"))
	if got := o.warnsOf("b"); !strings.Contains(got, "without saving") {
		t.Errorf("b says %q", got)
	}
	check(t, os.RemoveAll(draft))
	if o.expect("b", nil, "alice bob carol"); o.warnsOf("b") != "" {
		t.Errorf("with room again, b says %q", o.warned.text)
	}
}

func TestAnOpenVaultFollowsAChangedConfig(t *testing.T) {
	home := t.TempDir()
	v := create(t, home, Setup{Slots: MinSlots}, Options{})
	text := strings.ReplaceAll(string(configText(home)), "dir:keystores/", "dir:moved/")
	check(t, errors.Join(os.CopyFS(filepath.Join(home, "moved"), os.DirFS(filepath.Join(home, "keystores"))), os.WriteFile(config.Path(home), []byte(text), 0o600)))
	health, err := v.Ping(t.Context())
	if check(t, err); !strings.Contains(health.Keystores[0].URL, "moved") {
		t.Errorf("it still uses %s", health.Keystores[0].URL)
	}
}

func TestASaveDoesNotWaitOutAKeystoreThatHangsOnWrites(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o, start := newOwner(t, inMemory(2, 3), 2), time.Now()
		o.must("a", func(ctx context.Context, member int, call storetest.Call) error {
			if member == 2 && call.Name == "Swap" {
				<-ctx.Done()
				return ctx.Err()
			}
			return call.Do()
		}, adding(t.Context(), "c.example", "carol"))
		if took := time.Since(start); took > 4*time.Second {
			t.Errorf("it took %v on the test's own clock", took)
		}
		o.expect("b", nil, "alice bob carol")
	})
}
