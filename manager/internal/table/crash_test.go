package table

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"

	"horcrux/manager/internal/keystore/storetest"
)

// evicting returns a record that cannot be added to the cluster without moving another.
func evicting(c *cluster) Records {
	s, err := c.device(nil).read(c.Context(), nil)
	c.check(err)
	for i := 0; ; i++ {
		name := fmt.Sprint("crowded-", i)
		if !slices.ContainsFunc(s.recordSlots(s.root.Shape, name, 1), func(slot int) bool { return !s.root.used(slot) }) {
			return Records{name: []byte("evicts")}
		}
	}
}

func TestAFaultAtEveryCallLeavesOldOrNew(t *testing.T) {
	base, before := newCluster(t, 2, 3, MinSlots), with(numbered(20), Records{"victim": long("SECRET", 2)})
	base.write(before)
	base.write(Records{"recent": []byte("in the journal")})
	before["recent"] = []byte("in the journal")

	for _, scenario := range []struct {
		name    string
		changes Records
		rebuild bool
	}{
		{name: "an add that evicts", changes: evicting(base)},
		{name: "an edit and a removal", changes: Records{"site-1": long("longer", 3), "victim": nil}},
		{name: "a rebuild", changes: Records{"site-1": []byte("new"), "victim": nil}, rebuild: true},
	} {
		t.Run(scenario.name, func(t *testing.T) {
			t.Parallel()
			after := with(before, scenario.changes)
			outcomes := map[bool]int{}
			storetest.EveryFault(len(base.stores), func(fault *storetest.Fault) {
				c := base.fork(labelled{t, fault})
				d := c.device(fault.Hook)
				var err error
				if scenario.rebuild {
					err = d.Rebuild(t.Context(), Rebuild{Write: set(scenario.changes), Slots: MinSlots + 6})
				} else {
					err = d.Update(t.Context(), set(scenario.changes))
				}
				d.Close()
				// Even with one more keystore lost, a reader sees the whole write or none of it.
				for _, h := range []hook{nil, down(fault.Call % len(c.stores))} {
					if got := c.readAll(h); !same(got, after) && (err == nil || !same(got, before)) {
						c.Fatalf("the write returned %v, and the table is neither as before nor as after", err)
					}
				}

				if !slices.Contains(fault.Fates, storetest.Torn) {
					c.expectSound()
				}

				next := Records{"next": []byte("works")}
				c.write(next)
				fault.DeliverLate()
				got := c.readAll(down((fault.Call + 1) % len(c.stores)))
				took := same(got, with(after, next))
				if !took && (err == nil || !same(got, with(before, next))) {
					c.Fatalf("the write returned %v, and the next one lost something", err)
				}
				if took && after["victim"] == nil && c.recoverable("SECRET") {
					c.Fatal("the removed secret outlived the next write")
				}
				outcomes[took]++
			})
			if outcomes[true] == 0 || outcomes[false] == 0 {
				t.Errorf("the faults did not strike on both sides of the commit: %v", outcomes)
			}
			t.Logf("%d faults", outcomes[true]+outcomes[false])
		})
	}
}

// labelled names the fault in a failure, which is cheaper than a subtest for each.
type labelled struct {
	testing.TB
	label fmt.Stringer
}

func (l labelled) Fatal(args ...any) {
	l.Helper()
	l.TB.Fatal(append([]any{l.label}, args...)...)
}

func (l labelled) Fatalf(format string, args ...any) {
	l.Helper()
	l.Fatal(fmt.Sprintf(format, args...))
}

// A re-sharing depends on this: whoever has read its commit goes on to the new layout.
func TestAWriteThatWasSeenIsNotUndoneByARival(t *testing.T) {
	c := newCluster(t, 2, 3, MinSlots)
	// The commit, after a call for the shape and one for the slots, reaches one keystore now and another later.
	slow := &storetest.Fault{Call: 2, Kill: true, Fates: []storetest.Fate{storetest.Unanswered, storetest.Late, storetest.Lost}}
	if err := c.device(slow.Hook).Update(t.Context(), set(Records{"slow": {1}})); err == nil {
		t.Fatal("the fault missed")
	}
	var once sync.Once
	var seen Records
	rival := c.device(func(_ context.Context, _ int, call storetest.Call) error {
		if call.Name == "Swap" {
			once.Do(func() {
				slow.DeliverLate()
				seen = c.readAll(down(2))
			})
		}
		return call.Do()
	})
	c.check(rival.Update(t.Context(), set(Records{"rival": {2}})))
	if rival.Close(); seen["slow"] == nil {
		t.Fatal("the slow write was not seen")
	}
	c.expect(Records{"slow": {1}, "rival": {2}})
}
