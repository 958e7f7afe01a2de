package table

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/storetest"
)

// cluster is a vault's keystores, in memory.
type cluster struct {
	testing.TB
	layout Layout
	stores []*storetest.Memory
}

type hook func(ctx context.Context, member int, call storetest.Call) error

var errDown = errors.New("connection refused")

func newCluster(t testing.TB, threshold, members, slots int) *cluster {
	c := &cluster{TB: t, layout: Layout{Vault: NewID(), ID: NewID(), Key: derive([]byte(t.Name()), "test"), Threshold: threshold}}
	for range members {
		c.stores = append(c.stores, &storetest.Memory{})
	}
	c.check(c.device(nil).Create(t.Context(), slots, nil))
	return c
}

// fork returns a copy of the cluster for another test.
func (c *cluster) fork(t testing.TB) *cluster {
	twin := &cluster{TB: t, layout: c.layout}
	for i, store := range c.stores {
		twin.stores = append(twin.stores, &storetest.Memory{})
		twin.stores[i].Restore(store.Dump())
	}
	return twin
}

func (c *cluster) check(err error) {
	c.Helper()
	if err != nil {
		c.Fatal(err)
	}
}

// device is a Table that has never seen the vault.
type device struct {
	*Table
	mutex    sync.Mutex
	warnings []string
}

func memberName(member int) string { return fmt.Sprintf("store-%d", member) }

func (c *cluster) device(h hook) *device {
	d, layout := &device{}, c.layout
	for member, memory := range c.stores {
		var store keystore.Store = memory
		if h != nil {
			store = storetest.Hooked{Store: memory, Hook: func(ctx context.Context, call storetest.Call) error { return h(ctx, member, call) }}
		}
		layout.Members = append(layout.Members, Member{Store: store, Name: memberName(member)})
	}
	d.Table = Open(layout, Options{Shed: func(Records, int) string { return "" }, Warn: func(message string) {
		d.mutex.Lock()
		defer d.mutex.Unlock()
		d.warnings = append(d.warnings, message)
	}})
	// No wait may run out unless a test means it to.
	d.timing = timing{call: time.Hour, majority: time.Hour, local: time.Hour, linger: time.Hour, backoff: 20 * time.Microsecond, busy: time.Hour}
	return d
}

// warned closes the device and returns all that it warned of.
func (d *device) warned() string {
	d.Close()
	return strings.Join(d.warnings, "\n")
}

func down(members ...int) hook {
	return func(_ context.Context, member int, call storetest.Call) error {
		if slices.Contains(members, member) {
			return errDown
		}
		return call.Do()
	}
}

// set is a write of the given records. A nil value removes one.
func set(changes Records) Write {
	return Write{ID: NewID(), Names: slices.Sorted(maps.Keys(changes)), Change: func(records Records) error {
		maps.Copy(records, changes)
		maps.DeleteFunc(records, func(_ string, value []byte) bool { return value == nil })
		return nil
	}}
}

func with(records, changes Records) Records {
	records = maps.Clone(records)
	_ = set(changes).Change(records)
	return records
}

func same(a, b Records) bool { return maps.EqualFunc(a, b, bytes.Equal) }

func numbered(count int) Records {
	records := Records{}
	for i := range count {
		records[fmt.Sprintf("site-%d", i)] = fmt.Appendf(nil, "password-%d.", i)
	}
	return records
}

// long returns a value that takes the given number of slots, with word in each.
func long(word string, pieces int) []byte {
	return bytes.Repeat([]byte(word), (pieces*pieceBytes-100)/len(word))
}

func (c *cluster) write(changes Records) {
	c.Helper()
	d := c.device(nil)
	c.check(d.Update(c.Context(), set(changes)))
	if warnings := d.warned(); warnings != "" {
		c.Fatal(warnings)
	}
}

func (c *cluster) readAll(h hook) Records {
	c.Helper()
	d := c.device(h)
	defer d.Close()
	records, err := d.All(c.Context())
	c.check(err)
	return records
}

func (c *cluster) expect(want Records) {
	c.Helper()
	if got := c.readAll(nil); !same(got, want) {
		c.Fatalf("the table has %d records that differ from the %d expected", len(got), len(want))
	}
}

func (c *cluster) expectSound() {
	c.Helper()
	found, err := c.device(nil).Inspect(c.Context(), true)
	c.check(errors.Join(err, found.Err))
	for _, member := range found.Members {
		c.check(member.Trouble)
	}
}

// recoverable reports whether someone with the vault key and every row of every keystore can find text,
// in any root that is kept, in its journal, or in any generation of a slot.
func (c *cluster) recoverable(text string) bool {
	d := c.device(nil)
	s := d.newSnapshot(nil)
	c.check(s.hearAll(c.Context(), 0))
	_ = s.chooseRoot()
	dumps := make([]storetest.Rows, len(c.stores))
	for member, store := range c.stores {
		dumps[member] = store.Dump()
	}
	for _, kept := range s.candidates {
		r := *kept.root
		r.slotStates = slices.Clone(r.slotStates)
		for slot, state := range r.slotStates {
			if bytes.Contains(r.journal[slot].content, []byte(text)) {
				return true
			}
			var cells []memberCell
			for member, dump := range dumps {
				cells = append(cells, memberCell{member, dump[keystore.Key{Area: d.slotsArea(r.Shape.Area), Slot: slot}]})
			}
			// Counts only go up, so a slot holds its state generation or an earlier one.
			for count := range state&^slotUsed + 1 {
				r.slotStates[slot] = count | slotUsed
				for _, g := range generations(d.slotPlace(&r, slot), d.Threshold, cells) {
					if content, _ := g.open(d.slotSecret(&r)); bytes.Contains(content, []byte(text)) {
						return true
					}
				}
			}
		}
	}
	return false
}
