package vault

import (
	"context"
	"errors"
	"os"
	"sync"
	"testing"

	"horcrux/internal/testenv"
	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/storetest"
)

func TestAFaultAtEveryCallOfAResharingLosesNothing(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	base := newWorld(t)
	base.format = 1 // which depends on the pending layout in config.json
	v := create(t, base.home, Setup{Slots: MinSlots}, base.options(nil))
	add(t, v, account("a.example", "alice"), account("b.example", "bob"))
	v.Close()

	for name, operation := range map[string]func(context.Context, *world, *Vault) error{
		"replace a keystore and raise the threshold": func(ctx context.Context, w *world, v *Vault) error {
			return v.Reshare(ctx, Resharing{Remove: []string{w.url("1")}, Add: []string{w.url("4")}, Threshold: 3})
		},
		"passwd": func(ctx context.Context, _ *world, v *Vault) error {
			if err := v.ChangePassword(ctx, newPassword, Cost{}); err != nil {
				return err
			}
			return v.Reshare(ctx, Resharing{})
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			outcomes := map[bool]int{}
			storetest.EveryFault(3, func(fault *storetest.Fault) {
				w := base.fork(t)
				v := open(t, w.home, password, w.options(func(ctx context.Context, member int, call storetest.Call) error {
					return fault.Hook(ctx, member%3, call) // the new keystore counts as the one that it replaces
				}))
				err := operation(t.Context(), w, v)
				v.Close()

				current := password
				if name == "passwd" && (err == nil || w.config(t).KeyExposed) {
					current = newPassword
				}
				defer func() {
					if t.Failed() {
						t.Fatalf("%v the operation returned %v", fault, err)
					}
				}()
				next := open(t, w.home, current, w.options(nil))
				add(t, next, account("c.example", "carol"))
				next.Close()
				fault.DeliverLate()
				if got := usernames(t, open(t, w.home, current, w.options(nil))); got != "alice bob carol" {
					t.Errorf("the vault has %q", got)
				}
				moved := w.config(t).ID != base.config(t).ID
				if outcomes[moved]++; err == nil && !moved {
					t.Error("an acknowledged re-sharing was undone")
				}
			})
			if outcomes[true] == 0 || outcomes[false] == 0 {
				t.Errorf("the faults did not strike on both sides of the commit: %v", outcomes)
			}
			t.Logf("%d faults", outcomes[true]+outcomes[false])
		})
	}
}

func TestWritersFollowAResharingOnTheirDevice(t *testing.T) {
	w := newWorld(t)
	v := create(t, w.home, Setup{Slots: MinSlots}, w.options(nil))
	var group sync.WaitGroup
	for _, name := range []string{"a", "b"} {
		writer := open(t, w.home, password, w.options(nil))
		group.Go(func() {
			for _, number := range []string{"1", "2", "3"} {
				if _, err := writer.Write(t.Context(), []Change{{New: new(account(name+".example", name+number))}}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	err := errors.Join(v.Reshare(t.Context(), Resharing{Add: []string{w.url("4")}}), v.Reshare(t.Context(), Resharing{Threshold: 3}))
	group.Wait()
	if got := usernames(t, v); err != nil || got != "a1 a2 a3 b1 b2 b3" {
		t.Errorf("the vault has %q: %v", got, err)
	}
}

func TestAResharingThatLosesARaceLeavesNoCopyBehind(t *testing.T) {
	reshare := func(v *Vault) error { return v.Reshare(t.Context(), Resharing{}) }
	for _, c := range []struct {
		format int
		rival  func(*Vault) error
	}{{1, adding(t.Context(), "c.example", "carol")}, {2, adding(t.Context(), "c.example", "carol")}, {2, reshare}} {
		o := newOwner(t, inMemory(2, 3), c.format)
		var once sync.Once
		o.must("a", func(_ context.Context, _ int, call storetest.Call) error {
			if call.Name == "Fill" { // so the rival sweeps before the copy is there
				once.Do(func() { expectError(t, o.on("b", password, nil, c.rival), nil) })
			}
			return call.Do()
		}, reshare)
		for _, store := range o.memory {
			if areas, _ := store.Areas(t.Context()); len(areas) != 3 {
				t.Errorf("in format %d a keystore holds more than a head, its slots and the forwarding row: %q", c.format, areas)
			}
		}
	}
}

func TestAKeystoreCannotBlockItsOwnRemoval(t *testing.T) {
	w := newWorld(t)
	v := create(t, w.home, Setup{Slots: MinSlots}, w.options(nil))
	add(t, v, account("a.example", "alice"))
	v.Close()
	v = open(t, w.home, password, w.options(func(_ context.Context, member int, call storetest.Call) error {
		if member == 0 && call.Name == "Swap" {
			return keystore.ErrConflict
		}
		return call.Do()
	}))
	check(t, v.Reshare(t.Context(), Resharing{Remove: []string{w.url("1")}}))
	if got := usernames(t, v); got != "alice" || len(w.stores[0].Dump()) > 0 {
		t.Errorf("the vault has %q, and the removed keystore %d rows", got, len(w.stores[0].Dump()))
	}
}

func TestAResharingThatWinsOnEnoughKeystoresIsDone(t *testing.T) {
	w := newWorld(t)
	create(t, w.home, Setup{Slots: MinSlots}, w.options(nil))
	swaps := 0
	v := open(t, w.home, password, w.options(func(_ context.Context, member int, call storetest.Call) error {
		if member == 0 && call.Name == "Swap" {
			if swaps++; swaps == 3 { // after the notice and the new head comes the commit
				return keystore.ErrConflict
			}
		}
		return call.Do()
	}))
	check(t, v.Reshare(t.Context(), Resharing{Add: []string{w.url("4")}}))
	if c := w.config(t); len(c.Keystores) != 4 || len(c.Pending) > 0 {
		t.Errorf("%d keystores and %d pending layouts", len(c.Keystores), len(c.Pending))
	}
}

func TestResharingVoidsOldSharesAndOldConfigs(t *testing.T) {
	w := newWorld(t)
	w.format = 1
	v := create(t, w.home, Setup{Slots: MinSlots}, w.options(nil))
	add(t, v, account("a.example", "alice"))
	v.Close()
	stolen := w.fork(t)
	v = open(t, w.home, password, w.options(nil))
	check(t, v.Reshare(t.Context(), Resharing{}))

	_, err := open(t, stolen.home, password, w.options(nil)).Write(t.Context(), []Change{{New: new(account("b.example", "bob"))}})
	expectError(t, err, ErrStale)
	// One share from before and one from after are not two shares, under either key.
	stolen.stores[1].Restore(w.stores[1].Dump())
	stolen.stores[2].Restore(nil)
	for _, home := range []string{stolen.home, w.home} {
		if entries, err := open(t, home, password, stolen.options(nil)).List(t.Context()); err == nil {
			t.Errorf("mixed shares gave %d entries", len(entries))
		}
	}
}

func TestAWrongPasswordCannotChangeTheConfig(t *testing.T) {
	w := newWorld(t)
	create(t, w.home, Setup{Slots: MinSlots}, w.options(nil))
	before, _ := os.ReadFile(config.Path(w.home))
	v := open(t, w.home, "not the password", w.options(nil))
	expectError(t, v.ChangePassword(t.Context(), newPassword, Cost{}), ErrWrongPassword)
	expectError(t, v.Reshare(t.Context(), Resharing{}), ErrWrongPassword)
	_, err := Create(t.Context(), w.home, newPassword, Setup{}, w.options(nil))
	expectError(t, err, ErrExists)
	if after, _ := os.ReadFile(config.Path(w.home)); string(after) != string(before) {
		t.Error("config.json changed")
	}
}

func TestSalvageKeepsWhatCanBeRead(t *testing.T) {
	w := newWorld(t)
	v := create(t, w.home, Setup{Slots: MinSlots}, w.options(nil))
	add(t, v, Entry{URLs: []string{"a.example", "b.example"}, Username: "alice"})
	check(t, v.Resize(t.Context(), MinSlots)) // moves everything from the journal to the slots
	// Slots are destroyed one by one until one of the entry's two copies is hit.
	var health Health
	for slot := 0; health.Err == nil; slot++ {
		for _, store := range w.stores {
			rows := store.Dump()
			for key := range rows {
				if key.Slot == slot {
					delete(rows, key)
				}
			}
			store.Restore(rows)
		}
		_, health.Err = v.List(t.Context())
	}
	expectError(t, v.Repair(t.Context()), ErrTampered)
	check(t, v.Salvage(t.Context()))
	health, err := v.Scrub(t.Context())
	if err != nil || !health.Sound() || usernames(t, v, "a.example") != "alice" || usernames(t, v, "b.example") != "alice" {
		t.Errorf("after salvage: %+v, %v", health, err)
	}
}
