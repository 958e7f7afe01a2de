package table

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"horcrux/internal/wait"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/storetest"
)

func TestEveryThresholdReadsFromExactlyThatMany(t *testing.T) {
	for _, size := range [][2]int{{2, 2}, {2, 3}, {3, 3}, {2, 4}, {3, 4}, {3, 5}, {5, 5}, {7, MaxMembers}} {
		k, n := size[0], size[1]
		c, want := newCluster(t, k, n, MinSlots), Records{"short": []byte("x"), "long": long("word", 4)}
		c.write(want)
		var gone []int
		for member := range n - k {
			gone = append(gone, member)
		}
		if !same(c.readAll(down(gone...)), want) {
			t.Errorf("%d-of-%d: wrong records from %d keystores", k, n, k)
		}
		if _, err := c.device(down(append(gone, n-1)...)).Lookup(t.Context(), "short"); !errors.Is(err, ErrUnavailable) {
			t.Errorf("%d-of-%d with one fewer: %v", k, n, err)
		}
	}
}

func TestRecordsOfEveryLengthAroundASlotsEdge(t *testing.T) {
	d := newCluster(t, 2, 3, MinSlots).device(nil)
	defer d.Close()
	edge := pieceBytes - 6 - len("name")
	for _, size := range []int{1, edge, edge + 1, edge + 2*pieceBytes + 1, edge + pieceBytes, edge - 1, 20 * pieceBytes, 1} {
		value := bytes.Repeat([]byte{byte(size)}, size)
		err := d.Update(t.Context(), set(Records{"name": value}))
		got, lookupErr := d.Lookup(t.Context(), "name")
		if err != nil || lookupErr != nil || !bytes.Equal(got, value) {
			t.Fatalf("%d bytes came back as %d: %v, %v", size, len(got), err, lookupErr)
		}
	}
}

func TestFullTableRefusesAndLosesNothing(t *testing.T) {
	c, want := newCluster(t, 2, 3, 101), numbered(Capacity(101))
	d := c.device(nil)
	for name, value := range want {
		c.check(d.Update(t.Context(), set(Records{name: value})))
	}
	for _, changes := range []Records{{"one more": []byte("x")}, {"site-0": long("grown", 2)}, numbered(200)} {
		if err := d.Update(t.Context(), set(changes)); !errors.Is(err, ErrFull) {
			t.Errorf("got %v", err)
		}
	}
	if err := d.Rebuild(t.Context(), Rebuild{Slots: 53}); !errors.Is(err, ErrFull) {
		t.Errorf("shrinking: %v", err)
	}
	c.expect(want)

	other := c.device(nil)
	c.check(other.Verify(t.Context()))
	c.check(d.Rebuild(t.Context(), Rebuild{Slots: 211}))
	c.check(other.Update(t.Context(), set(Records{"one more": []byte("x")})))
	other.Close()
	c.expect(with(want, Records{"one more": []byte("x")}))
}

func TestDefaultTableTakesItsCapacityByRandomWalk(t *testing.T) {
	table := Open(Layout{Key: []byte("key")}, Options{})
	d := table.newDraft(&root{rootHeader: rootHeader{Shape: shape{Slots: DefaultSlots}}, slotStates: make([]byte, DefaultSlots)}, nil, ID{})
	for i := range Capacity(DefaultSlots) {
		steps := walkSteps // up to 9,000 accounts, no add needs a rebuild
		if i >= 9000 {
			steps = 1000
		}
		if err := d.insert(table.label(strconv.Itoa(i), 0), steps); err != nil {
			t.Fatalf("piece %d: %v", i, err)
		}
	}
	if len(d.changed) != Capacity(DefaultSlots) {
		t.Errorf("%d slots are used", len(d.changed))
	}
}

func TestASlotsWriteCountNeverComesRoundAgain(t *testing.T) {
	c := newCluster(t, 2, 2, MinSlots)
	d, seen := c.device(nil), map[string]bool{}
	for i := range int(slotUsed) + 5 {
		c.check(d.Update(t.Context(), set(Records{"name": []byte(strconv.Itoa(i))})))
		s, err := d.read(t.Context(), everySlot)
		c.check(err)
		_, slots, _ := s.record("name")
		place := d.slotPlace(s.root, slots[0])
		if seen[place] {
			t.Fatalf("write %d reuses %s, so an old share would pass for new", i, place)
		}
		seen[place] = true
	}
}

// callLog records each member's calls.
type callLog struct {
	mutex sync.Mutex
	calls map[int][]string
}

func (l *callLog) hook(_ context.Context, member int, call storetest.Call) error {
	l.mutex.Lock()
	if l.calls == nil {
		l.calls = map[int][]string{}
	}
	l.calls[member] = append(l.calls[member], fmt.Sprint(call.Name, call.Rows))
	l.mutex.Unlock()
	return call.Do()
}

func TestLookupIsOneRoundTripToTheFastest(t *testing.T) {
	c := newCluster(t, 2, 3, 101)
	c.write(numbered(20))
	var log callLog
	release := make(chan struct{})
	d := c.device(func(ctx context.Context, member int, call storetest.Call) error {
		if member == 1 {
			<-release
		}
		return log.hook(ctx, member, call)
	})
	c.check(d.Verify(t.Context())) // learns the table's shape, which a device keeps in state.json
	present, err := d.Lookup(t.Context(), "site-3")
	c.check(err)
	absent, err := d.Lookup(t.Context(), "elsewhere")
	c.check(err)
	if string(present) != "password-3." || absent != nil {
		t.Errorf("got %q and %q", present, absent)
	}
	close(release)
	if warnings := d.warned(); warnings != "" || len(log.calls[0]) != 3 {
		t.Errorf("want one call for the shape and one for each lookup, got %v; warnings: %s", log.calls[0], warnings)
	}
}

func TestAddIsAcknowledgedAfterTwoRoundTrips(t *testing.T) {
	c := newCluster(t, 2, 3, 503)
	var mutex sync.Mutex
	allowed, release := map[int]int{0: 3, 1: 3, 2: 3}, make(chan struct{})
	d := c.device(func(_ context.Context, member int, call storetest.Call) error {
		mutex.Lock()
		allowed[member]--
		blocked := allowed[member] < 0
		mutex.Unlock()
		if blocked {
			<-release
		}
		return call.Do()
	})
	_, err := d.Inspect(t.Context(), false) // one of the three calls, for the shape
	c.check(err)
	c.check(d.Update(t.Context(), set(numbered(1))))
	for member := range c.stores {
		if !same(c.readAll(down(member)), numbered(1)) {
			t.Errorf("without keystore %d the acknowledged add is missing", member)
		}
	}
	close(release)
	d.Close()
}

func TestReplacedSecretsAreErased(t *testing.T) {
	for name, changes := range map[string]Records{
		"removal": {"victim": nil}, "edit": {"victim": []byte("new")},
		"removal in a large write": with(numbered(90), Records{"victim": []byte("new")}),
	} {
		c := newCluster(t, 2, 3, 101)
		c.write(numbered(85)) // so that the victim's neighbours move it about
		c.write(Records{"victim": long("SECRET", 3)})
		c.write(Records{"a": {1}, "b": {2}, "c": {3}})
		if !c.recoverable("SECRET") {
			t.Fatal("the search cannot find even a live secret")
		}
		if c.write(changes); c.recoverable("SECRET") {
			t.Errorf("after a %s the secret is still there", name)
		}
		if areas, _ := c.stores[0].Areas(t.Context()); len(areas) != 2 {
			t.Errorf("after a %s the areas are %v", name, areas)
		}
	}
}

func TestWrongKeyIsNotMistakenForAnEmptyTable(t *testing.T) {
	c := newCluster(t, 2, 3, MinSlots)
	before := c.stores[0].Dump()
	c.layout.Key = derive(c.layout.Key, "other")
	_, err := c.device(nil).Lookup(t.Context(), "name")
	writeErr := c.device(nil).Update(t.Context(), set(numbered(1)))
	if !errors.Is(err, ErrWrongPassword) || !errors.Is(writeErr, ErrWrongPassword) || !maps.EqualFunc(before, c.stores[0].Dump(), bytes.Equal) {
		t.Errorf("got %v and %v", err, writeErr)
	}
}

func TestWriteWithAKeystoreDownChangesNothing(t *testing.T) {
	c := newCluster(t, 2, 3, MinSlots)
	before := c.stores[0].Dump()
	if err := c.device(down(2)).Update(t.Context(), set(numbered(1))); !errors.Is(err, ErrUnavailable) {
		t.Errorf("got %v", err)
	}
	if !maps.EqualFunc(before, c.stores[0].Dump(), bytes.Equal) {
		t.Error("a keystore was written")
	}
}

// One keystore answers with anything at all, and the other two must still give the right value.
func FuzzOneKeystoresAnswer(f *testing.F) {
	base := newCluster(f, 2, 3, MinSlots)
	base.write(numbered(10))
	headKey := base.device(nil).headKey()
	own, others := base.stores[0].Dump()[headKey], base.stores[1].Dump()[headKey]
	f.Add([]byte{}, []byte{})
	f.Add(own[:len(own)/2], own[:keystore.SlotBytes])
	f.Add(slices.Concat(others, others[sealedFloorBytes:], own[sealedFloorBytes:]), []byte{1})
	f.Add(append(own[:sealedFloorBytes:sealedFloorBytes], 0xff, 0xff, 0xff, 0xff, 1), make([]byte, bodyOffset+1))
	f.Fuzz(func(t *testing.T, head, slot []byte) {
		c := base.fork(t)
		rows := c.stores[0].Dump()
		for key := range rows {
			rows[key] = slot
		}
		rows[headKey] = head
		c.stores[0].Restore(rows)
		c.expect(numbered(10))
	})
}

func FuzzDecodeRoot(f *testing.F) {
	r := &root{rootHeader: rootHeader{Shape: shape{Slots: MinSlots}}, slotStates: make([]byte, MinSlots)}
	r.journal = map[int]journalEntry{3: {make([]byte, 3*shareBytes), make([]byte, contentBytes)}}
	f.Add(r.encode(3))
	f.Add(r.encode(3)[:1200])
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := decodeRoot(data, 3); err == nil {
			again, err := decodeRoot(r.encode(3), 3)
			if err != nil || !bytes.Equal(again.encode(3), r.encode(3)) {
				t.Errorf("a root does not survive encoding: %v", err)
			}
		}
	})
}

func TestARemovalIsErasedBeforeItIsAcknowledged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCluster(t, 2, 3, MinSlots)
		c.write(Records{"victim": []byte("SECRET")})
		d := c.device(func(_ context.Context, _ int, call storetest.Call) error {
			time.Sleep(time.Second)
			return call.Do()
		})
		defer d.Close()
		if err := d.Update(t.Context(), set(Records{"victim": nil})); err != nil || c.recoverable("SECRET") {
			t.Errorf("the secret is still there: %v", err)
		}
	})
}

// A DynamoDB partition takes 1,000 writes a second, and a delete is one.
func TestAnAbandonedTableIsRemovedAtTheCloudsPace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const slots = 500
		c := &cluster{TB: t, layout: Layout{Vault: NewID(), ID: NewID(), Threshold: 2}, stores: []*storetest.Memory{{}, {}}}
		d := c.device(func(ctx context.Context, member int, call storetest.Call) error {
			switch {
			case call.Name == "Swap" && member == 1:
				return errDown
			case call.Name == "Drop":
				// Each of the two drops takes as long as that of a default table, less a little.
				if wait.For(ctx, defaultTiming.call*9/10); ctx.Err() != nil {
					return ctx.Err()
				}
			}
			return call.Do()
		})
		d.timing = defaultTiming
		if err := d.Create(t.Context(), slots, nil); err == nil || len(c.stores[0].Dump()) > 0 {
			t.Errorf("%d rows are left after %v", len(c.stores[0].Dump()), err)
		}
	})
}

func FuzzParseForwarding(f *testing.F) {
	first, last := &root{}, &root{rootHeader: rootHeader{MovedTo: NewID()}}
	f.Add(lineage{}.extended(NewID(), last, first, []byte("letter")))
	f.Add([]byte("12345678\xff\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, row []byte) {
		if parsed := parseForwarding(row); parsed.clear != nil && !bytes.Equal(slices.Concat(parsed.clear, parsed.sealedKeys), row) {
			t.Error("a row is not the sum of its parts")
		}
	})
}
