package vault

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"horcrux/manager/internal/keystore/storetest"
)

func (o *owner) health(device string, h hook) (health Health) {
	o.Helper()
	o.must(device, h, func(v *Vault) (err error) {
		health, err = v.Ping(o.Context())
		return err
	})
	return health
}

func repair(ctx context.Context) func(*Vault) error {
	return func(v *Vault) error { return v.Repair(ctx) }
}

// only takes every other keystore away.
func only(members ...int) hook {
	return func(_ context.Context, member int, call storetest.Call) error {
		if !slices.Contains(members, member) {
			return errDown
		}
		return call.Do()
	}
}

func TestChangesMadeInAnOutageOutliveTheirDevicesAndAKeystore(t *testing.T) {
	o, outage := newOwner(t, inMemory(2, 3), 2), without(2, nil)
	o.must("a", outage, adding(t.Context(), "c.example", "carol"))
	o.must("b", outage, adding(t.Context(), "d.example", "dave"))
	o.must("b", outage, changing(t.Context(), "c.example", toPassword("new")))
	expectError(t, o.on("c", password, outage, adding(t.Context(), "d.example", "dave")), ErrExists)
	o.expect("c", outage, "alice bob carol=new dave")
	want := []string{"add c.example (carol)", "add d.example (dave)", "edit c.example (carol)"}
	if got := o.health("c", outage).Waiting; !slices.Equal(got, want) || !strings.Contains(o.warned.text, "saved on only 2 of the 3") {
		t.Errorf("waiting: %q; warnings: %s", got, o.warned.text)
	}

	o.memory[0].Restore(nil)
	device := o.recovered(password, nil)
	o.must(device, nil, repair(t.Context()))
	o.expect(device, without(1, nil), "alice bob carol=new dave")
	if health := o.health(device, nil); !health.Sound() || health.Waiting != nil {
		t.Errorf("%+v", health)
	}
}

func TestAReadFoldsTheQueueInOnceAllAreBack(t *testing.T) {
	o := newOwner(t, inMemory(2, 3), 2)
	o.must("a", without(2, nil), adding(t.Context(), "c.example", "carol"))
	o.sees("b", nil)
	if waiting := o.health("b", without(0, nil)).Waiting; waiting != nil {
		t.Errorf("still waiting: %q", waiting)
	}
}

func TestWhatErasesIsNeverQueued(t *testing.T) {
	o, outage := newOwner(t, inMemory(2, 3), 2), without(2, nil)
	for _, change := range []func(Entry) Change{ofKind(""), func(old Entry) Change { return Change{Old: &old, New: &old, Kind: Erase} }} {
		expectError(t, o.on("a", password, outage, changing(t.Context(), "a.example", change)), ErrUnavailable)
	}
	expectError(t, o.on("a", password, outage, func(v *Vault) error {
		_, err := v.Write(t.Context(), []Change{{New: new(account("c.example", "carol"))}})
		return err
	}), ErrUnavailable)
	expectError(t, o.on("a", password, only(0), adding(t.Context(), "c.example", "carol")), ErrUnavailable)
	o.expect("b", nil, "alice bob")
}

func TestAKeystoreThatOnlyReadsOrWasWipedStopsNoSave(t *testing.T) {
	o := newOwner(t, inMemory(2, 3), 2)
	readOnly := func(_ context.Context, member int, call storetest.Call) error {
		if member == 1 && call.Name != "Get" {
			return errors.New("disk full")
		}
		return call.Do()
	}
	o.must("a", readOnly, adding(t.Context(), "c.example", "carol"))
	o.must("b", readOnly, changing(t.Context(), "c.example", toPassword("new")))
	o.memory[1].Restore(nil)
	o.must("c", nil, adding(t.Context(), "d.example", "dave"))
	o.must("a", nil, repair(t.Context()))
	o.expect("b", without(0, nil), "alice bob carol=new dave")
}

func TestAWriteBetweenTwoAnswersIsNotTakenForARollback(t *testing.T) {
	o := newOwner(t, inMemory(2, 3), 2)
	var once sync.Once
	overtaken := make(chan struct{})
	o.must("a", func(_ context.Context, member int, call storetest.Call) error {
		if member != 0 {
			<-overtaken
		}
		defer once.Do(func() {
			expectError(t, o.on("b", password, nil, changing(t.Context(), "b.example", toPassword("new"))), nil)
			close(overtaken)
		})
		return call.Do()
	}, adding(t.Context(), "c.example", "carol"))
	if o.expect("c", nil, "alice bob=new carol"); strings.Contains(o.warned.text, "keystore") {
		t.Errorf("a healthy keystore was blamed: %s", o.warned.text)
	}
}

func TestRivalEditsBecomeTwoEntries(t *testing.T) {
	o := newOwner(t, inMemory(2, 4), 2)
	o.must("a", only(0, 1), changing(t.Context(), "a.example", toPassword("first")))
	o.must("b", only(2, 3), changing(t.Context(), "a.example", toPassword("second")))
	o.must("b", only(2, 3), changing(t.Context(), "a.example", toPassword("third")))
	o.must("a", only(0, 1), changing(t.Context(), "b.example", toPassword("edited")))
	o.must("b", only(2, 3), changing(t.Context(), "b.example", ofKind(Trash)))
	for range 2 { // laid over the records, and then folded in
		o.expect("c", nil, "alice=first alice=third bob=edited")
	}
}

func TestAKeystoreCannotReplayAFoldedChange(t *testing.T) {
	o := newOwner(t, inMemory(2, 3), 2)
	o.must("a", without(2, nil), adding(t.Context(), "c.example", "carol"))
	withQueue := o.memory[0].Dump()
	o.must("a", nil, changing(t.Context(), "c.example", ofKind("")))
	for i := range 3 {
		now := o.memory[0].Dump()
		o.memory[0].Restore(withQueue)
		if got := o.sees("b", nil); strings.Contains(got, "carol") {
			t.Fatalf("%d writes later the vault has %q", i, got)
		}
		o.memory[0].Restore(now)
		o.must("a", nil, adding(t.Context(), "other.example", fmt.Sprint("user", i)))
	}
}

func TestRacingWritersLoseNothingInAnOutageOrAResharing(t *testing.T) {
	for _, threshold := range []int{2, 3} {
		o := newOwner(t, inMemory(threshold, 4), 2)
		var group sync.WaitGroup
		var mutex sync.Mutex
		saved := []string{"alice", "bob"}
		for i, device := range []string{"b", "c"} {
			group.Go(func() {
				for number := range 5 {
					name := fmt.Sprint("u", device, number)
					err := o.on(device, password, without(i, nil), adding(t.Context(), name+".example", name))
					mutex.Lock()
					if err == nil {
						saved = append(saved, name)
					} else if !strings.Contains(err.Error(), "re-shar") {
						t.Error(err)
					}
					mutex.Unlock()
				}
			})
		}
		err := o.on("a", password, nil, func(v *Vault) error { return v.Reshare(t.Context(), Resharing{}) })
		group.Wait()
		check(t, err)
		got := strings.Fields(o.sees("a", nil))
		for _, name := range saved {
			if !slices.Contains(got, name) || len(slices.Compact(slices.Clone(got))) != len(got) {
				t.Errorf("%s was acknowledged, and the vault has %q", name, got)
			}
		}
	}
}

func TestTheQueueTakesNoMoreThanTheTableCan(t *testing.T) {
	o := newOwner(t, inMemory(2, 3), 2)
	added := 2
	o.must("a", without(2, nil), func(v *Vault) (err error) {
		for ; err == nil; added++ {
			err = adding(t.Context(), fmt.Sprint("site", added, ".example"), "u")(v)
		}
		expectError(t, err, ErrFull)
		expectError(t, v.Rehearse(t.Context(), []Change{{New: new(account("more.example", "u"))}}), ErrFull)
		return nil
	})
	if health := o.health("b", nil); health.Waiting != nil || health.Used != health.Capacity || health.Used != added-1 {
		t.Errorf("after %d adds: %+v", added-1, health)
	}
}

func TestAFullQueueRefusesAndLosesNothing(t *testing.T) {
	h := inMemory(2, 3)
	h.setup.Slots = 211
	o, large := newOwner(t, h, 2), Entry{Title: "large", Notes: strings.Repeat("n", 40_000)}
	o.must("a", without(2, nil), func(v *Vault) error {
		for range 2 {
			_, err := v.Queue(t.Context(), []Change{{New: &large}})
			check(t, err)
		}
		err := v.Rehearse(t.Context(), []Change{{New: &large}})
		if !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "no room") {
			t.Errorf("got %v", err)
		}
		return nil
	})
	o.sees("b", nil)
	o.expect("b", without(0, nil), "= = alice bob")
}
