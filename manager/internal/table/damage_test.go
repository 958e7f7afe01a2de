package table

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/storetest"
)

// damage returns what a keystore holds instead of now, given an earlier dump of its own and a present one of another's.
type damage func(now, earlier, neighbour storetest.Rows) storetest.Rows

func eachRow(heads bool, change func(key keystore.Key, now, earlier storetest.Rows) []byte) damage {
	return func(now, earlier, _ storetest.Rows) storetest.Rows {
		rows := storetest.Rows{}
		for key, data := range now {
			if rows[key] = data; heads == (key.Slot == keystore.Head) {
				rows[key] = change(key, now, earlier)
			}
		}
		return rows
	}
}

func flipAt(offset int) func(keystore.Key, storetest.Rows, storetest.Rows) []byte {
	return func(key keystore.Key, now, _ storetest.Rows) []byte {
		data := slices.Clone(now[key])
		data[offset] ^= 1
		return data
	}
}

var damages = map[string]damage{
	"wiped":             func(_, _, _ storetest.Rows) storetest.Rows { return nil },
	"rolled back":       func(_, earlier, _ storetest.Rows) storetest.Rows { return earlier },
	"head flipped":      eachRow(true, flipAt(500)),
	"shares flipped":    eachRow(false, flipAt(3)),
	"bodies flipped":    eachRow(false, flipAt(700)),
	"slots cut short":   eachRow(false, func(key keystore.Key, now, _ storetest.Rows) []byte { return now[key][:40] }),
	"slots rolled back": eachRow(false, func(key keystore.Key, _, earlier storetest.Rows) []byte { return earlier[key] }),
	"slots moved": eachRow(false, func(key keystore.Key, now, _ storetest.Rows) []byte {
		return now[keystore.Key{Area: key.Area, Slot: (key.Slot + 1) % MinSlots}]
	}),
	"a neighbour's copy": func(_, _, neighbour storetest.Rows) storetest.Rows { return neighbour },
}

// history returns a cluster before and after a password changed and an account was added.
func history(t *testing.T, threshold, members int) (earlier, now *cluster, want Records) {
	now = newCluster(t, threshold, members, MinSlots)
	now.write(numbered(5))
	earlier = now.fork(t)
	changes := Records{"site-1": []byte("changed"), "added": []byte("later")}
	now.write(changes)
	now.write(changes) // finds them in their slots and takes them out of the journal, so that the slots count
	return earlier, now, with(numbered(5), changes)
}

func (c *cluster) damaged(t *testing.T, earlier *cluster, do damage, members int) *cluster {
	twin := c.fork(t)
	for member := range members {
		twin.stores[member].Restore(do(c.stores[member].Dump(), earlier.stores[member].Dump(), c.stores[(member+1)%len(c.stores)].Dump()))
	}
	return twin
}

// asFolders makes the device hear every keystore before it answers.
func (d *device) asFolders() *device {
	for i := range d.Members {
		d.Members[i].Local = true
	}
	return d
}

func TestSpareKeystoresMayBeDamaged(t *testing.T) {
	for _, size := range [][2]int{{2, 3}, {2, 4}, {3, 5}} {
		spare := size[1] - size[0]
		earlier, now, want := history(t, size[0], size[1])
		for name, do := range damages {
			t.Run(fmt.Sprint(size, name), func(t *testing.T) {
				c := now.damaged(t, earlier, do, spare)
				d := c.device(nil)
				for _, name := range []string{"site-1", "added", "absent"} {
					if got, err := d.Lookup(t.Context(), name); err != nil || string(got) != string(want[name]) {
						t.Errorf("%s is %q: %v", name, got, err)
					}
				}
				warnings := d.warned()
				for member := range c.stores {
					if strings.Contains(warnings, memberName(member)) != (member < spare) {
						t.Errorf("keystore %d is misjudged in:\n%s", member, warnings)
					}
				}
				c.check(c.device(nil).Rebuild(t.Context(), Rebuild{Repair: true}))
				c.expectSound()
				if !same(c.readAll(down(size[1]-1)), want) {
					t.Error("the repaired keystore cannot stand in for another")
				}
			})
		}
	}
}

func TestOneMoreDamagedKeystoreIsAnErrorNotAnAnswer(t *testing.T) {
	for _, size := range [][2]int{{2, 2}, {2, 3}, {3, 5}} {
		earlier, now, _ := history(t, size[0], size[1])
		for name, do := range damages {
			c := now.damaged(t, earlier, do, size[1]-size[0]+1)
			for _, record := range []string{"site-1", "added"} {
				got, err := c.device(nil).asFolders().Lookup(t.Context(), record)
				if !errors.Is(err, ErrTampered) && !errors.Is(err, ErrUnavailable) {
					t.Errorf("%v, %s: %s is %q, %v", size, name, record, got, err)
				}
			}
			if err := c.device(nil).Rebuild(t.Context(), Rebuild{Repair: true}); err == nil {
				t.Errorf("%v, %s: a repair gave up data unasked", size, name)
			}
		}
	}
}

func TestADeviceRemembersPastARollbackOfEveryKeystore(t *testing.T) {
	earlier, c, _ := history(t, 2, 3)
	path := t.TempDir() + "/state.json"
	restarted := func() *device {
		d := c.device(nil)
		d.state.path = path
		return d
	}
	c.check(restarted().Verify(t.Context()))
	c = c.damaged(t, earlier, damages["rolled back"], 3)
	if got, err := restarted().Lookup(t.Context(), "added"); !errors.Is(err, ErrTampered) {
		t.Fatalf("got %q, %v", got, err)
	}
	c.check(restarted().Rebuild(t.Context(), Rebuild{Repair: true, Rescue: func(Records, Damage) error { return nil }}))
	if got, err := restarted().All(t.Context()); err != nil || !same(got, numbered(5)) {
		t.Errorf("after accepting the loss: %d records, %v", len(got), err)
	}
}

// This is the price of waiting only for the fastest, and docs/horcrux/threat-model.md states it.
func TestASlowKeystoreExposesARollbackOfTheFastOnesAfterwards(t *testing.T) {
	earlier, now, _ := history(t, 2, 3)
	release := make(chan struct{})
	d := now.damaged(t, earlier, damages["rolled back"], 2).device(func(_ context.Context, member int, call storetest.Call) error {
		if member == 2 {
			<-release
		}
		return call.Do()
	})
	now.check(d.Verify(t.Context()))
	close(release)
	if warnings := d.warned(); !strings.Contains(warnings, "they were rolled back") {
		t.Errorf("warnings: %s", warnings)
	}
	if err := d.Verify(t.Context()); !errors.Is(err, ErrTampered) {
		t.Errorf("the next read: %v", err)
	}
}

func TestHungKeystores(t *testing.T) {
	for _, size := range [][2]int{{2, 3}, {2, 4}} {
		synctest.Test(t, func(t *testing.T) {
			c, spare := newCluster(t, size[0], size[1], MinSlots), size[1]-size[0]
			c.write(numbered(3))
			hung := func(count int) *device {
				d := c.device(func(_ context.Context, member int, call storetest.Call) error {
					if member < count {
						<-t.Context().Done() // deaf to the call's own context, like a dead network drive
						return errDown
					}
					return call.Do()
				})
				d.timing = defaultTiming
				return d
			}
			d := hung(spare)
			if got, err := d.Lookup(t.Context(), "site-1"); err != nil || string(got) != "password-1." {
				t.Errorf("%v: got %q, %v", size, got, err)
			}
			if warnings := d.warned(); !strings.Contains(warnings, memberName(0)) || strings.Contains(warnings, memberName(spare)) {
				t.Errorf("%v: warnings: %s", size, warnings)
			}
			_, readErr := hung(spare+1).Lookup(t.Context(), "site-1")
			for _, err := range []error{readErr, hung(1).Update(t.Context(), set(numbered(4)))} {
				if !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), memberName(0)) {
					t.Errorf("%v: got %v", size, err)
				}
			}
		})
	}
}

func TestAFastRolledBackQuorumIsOutwaited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		earlier, now, _ := history(t, 2, 4)
		d := now.damaged(t, earlier, damages["rolled back"], 2).device(func(_ context.Context, member int, call storetest.Call) error {
			time.Sleep(time.Duration(member) * time.Second)
			return call.Do()
		})
		defer d.Close()
		if got, err := d.Lookup(t.Context(), "site-1"); err != nil || string(got) != "changed" {
			t.Errorf("got %q, %v", got, err)
		}
	})
}
