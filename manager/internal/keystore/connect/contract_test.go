package connect

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"horcrux/manager/internal/keystore"
)

// manySlots is more than any service takes in one request or returns in one page.
const manySlots = 1150

// conform checks an empty keystore against the contract of keystore.Store.
func conform(t *testing.T, store keystore.Store) {
	s := suite{store}
	for range 2 {
		noError(t, store.Prepare(t.Context()))
	}
	t.Run("missing rows are empty", s.missingRows)
	t.Run("a swap needs the current version", s.swapNeedsVersion)
	t.Run("one of many racing swaps wins", s.racingSwaps)
	t.Run("a head grows and shrinks", s.headSizes)
	t.Run("areas are filled, listed and dropped", s.areas)
	t.Run("malformed requests are refused", s.malformed)
	t.Run("a cancelled call fails", s.cancelled)
}

type suite struct{ keystore.Store }

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func random(size int) []byte {
	data := make([]byte, size)
	rand.Read(data)
	return data
}

func (s suite) get(t *testing.T, keys ...keystore.Key) []keystore.Row {
	t.Helper()
	rows, err := s.Get(t.Context(), keys)
	noError(t, err)
	if !slices.EqualFunc(rows, keys, func(row keystore.Row, key keystore.Key) bool { return row.Key == key }) {
		t.Fatalf("%d rows do not answer %d keys in order", len(rows), len(keys))
	}
	return rows
}

// put swaps in new data, checks that it reads back, and returns the row as stored.
func (s suite) put(t *testing.T, old keystore.Row, size int) keystore.Row {
	t.Helper()
	data := random(size)
	versions, err := s.Swap(t.Context(), []keystore.Row{{Key: old.Key, Data: data, Version: old.Version}})
	noError(t, err)
	row := s.get(t, old.Key)[0]
	if !bytes.Equal(row.Data, data) || !slices.Equal(versions, []string{row.Version}) || row.Version == old.Version || row.Version == "" {
		t.Fatalf("wrote %d bytes as version %q, and read %d as %q", size, versions, len(row.Data), row.Version)
	}
	return row
}

func (s suite) missingRows(t *testing.T) {
	s.put(t, keystore.Row{Key: keystore.Key{Area: "sparse", Slot: 5}}, keystore.SlotBytes)
	for _, key := range []keystore.Key{{Area: "none", Slot: 0}, {Area: "sparse", Slot: keystore.Head}, {Area: "sparse", Slot: 4}, {Area: "sparse", Slot: 6}} {
		if row := s.get(t, key)[0]; len(row.Data) != 0 || row.Version != "" {
			t.Errorf("%v has %d bytes and version %q", key, len(row.Data), row.Version)
		}
	}
}

func (s suite) swapNeedsVersion(t *testing.T) {
	for _, slot := range []int{keystore.Head, 0} {
		key := keystore.Key{Area: "swap", Slot: slot}
		first := s.put(t, keystore.Row{Key: key}, keystore.SlotBytes)
		second := s.put(t, first, keystore.SlotBytes)
		for name, row := range map[string]keystore.Row{
			"stale": first, "absent": {Key: key, Data: first.Data},
			"missing row": {Key: keystore.Key{Area: "gone", Slot: slot}, Data: first.Data, Version: second.Version},
		} {
			if _, err := s.Swap(t.Context(), []keystore.Row{row}); !errors.Is(err, keystore.ErrConflict) {
				t.Errorf("slot %d, %s: %v", slot, name, err)
			}
		}
		if !bytes.Equal(s.get(t, key)[0].Data, second.Data) {
			t.Errorf("a refused swap changed slot %d", slot)
		}
	}
}

func (s suite) racingSwaps(t *testing.T) {
	row := keystore.Row{Key: keystore.Key{Area: "race", Slot: keystore.Head}}
	for range 3 {
		var winners atomic.Int32
		var won []byte
		var group sync.WaitGroup
		for range 6 {
			group.Go(func() {
				data := random(100)
				_, err := s.Swap(t.Context(), []keystore.Row{{Key: row.Key, Data: data, Version: row.Version}})
				if err == nil && winners.Add(1) == 1 {
					won = data
				} else if !errors.Is(err, keystore.ErrConflict) {
					t.Errorf("a swap that should have lost: %v", err)
				}
			})
		}
		group.Wait()
		if row = s.get(t, row.Key)[0]; won == nil || !bytes.Equal(row.Data, won) {
			t.Fatal("the row is not the winner's")
		}
	}
}

func (s suite) headSizes(t *testing.T) {
	row := keystore.Row{Key: keystore.Key{Area: "sizes", Slot: keystore.Head}}
	for _, size := range []int{1, keystore.MaxHeadBytes, 70_000, 10} {
		row = s.put(t, row, size)
	}
}

func (s suite) areas(t *testing.T) {
	slots, keys := make([][]byte, manySlots), make([]keystore.Key, manySlots)
	for i := range slots {
		slots[i], keys[i] = random(keystore.SlotBytes), keystore.Key{Area: "big", Slot: manySlots - 1 - i}
	}
	noError(t, s.Fill(t.Context(), "big", slots))
	neighbour := s.put(t, keystore.Row{Key: keystore.Key{Area: "big-2", Slot: keystore.Head}}, 10)
	rows := s.get(t, append(keys, neighbour.Key)...)
	for _, row := range rows[:manySlots] {
		if !bytes.Equal(row.Data, slots[row.Slot]) {
			t.Fatalf("slot %d is not as filled", row.Slot)
		}
	}
	// Versions from a long read must serve for a swap of several rows.
	rows[0].Data, rows[1].Data = rows[1].Data, rows[0].Data
	versions, err := s.Swap(t.Context(), rows[:2])
	noError(t, err)
	if after := s.get(t, keys[:2]...); !bytes.Equal(after[1].Data, slots[manySlots-1]) || versions[1] != after[1].Version {
		t.Error("a swap of two rows did not write the second")
	}

	s.expectAreas(t, "big", "big-2")
	for range 2 {
		noError(t, s.Drop(t.Context(), "big"))
	}
	s.expectAreas(t, "big-2")
	if slices.ContainsFunc(s.get(t, keys...), func(row keystore.Row) bool { return len(row.Data) > 0 }) {
		t.Error("a dropped area still has rows")
	}
	noError(t, s.Drop(t.Context(), "big-2"))
	s.expectAreas(t)
}

func (s suite) expectAreas(t *testing.T, want ...string) {
	t.Helper()
	areas, err := s.Areas(t.Context())
	noError(t, err)
	areas = slices.DeleteFunc(areas, func(area string) bool { return area[0] != 'b' })
	if slices.Sort(areas); !slices.Equal(areas, want) {
		t.Errorf("areas are %q, want %q", areas, want)
	}
}

func (s suite) malformed(t *testing.T) {
	refused := func(what string, err error) {
		if !errors.Is(err, keystore.ErrMalformed) {
			t.Errorf("%s: %v", what, err)
		}
	}
	slot := random(keystore.SlotBytes)
	for _, area := range []string{"", "../up", "a/b", "it's", "UPPER"} {
		_, err := s.Get(t.Context(), []keystore.Key{{Area: area}})
		refused("get "+area, err)
		refused("fill "+area, s.Fill(t.Context(), area, [][]byte{slot}))
		refused("drop "+area, s.Drop(t.Context(), area))
	}
	for what, row := range map[string]keystore.Row{
		"short slot":    {Key: keystore.Key{Area: "x"}, Data: slot[1:]},
		"slot too high": {Key: keystore.Key{Area: "x", Slot: keystore.MaxSlots}, Data: slot},
		"long head":     {Key: keystore.Key{Area: "x", Slot: keystore.Head}, Data: random(keystore.MaxHeadBytes + 1)},
	} {
		_, err := s.Swap(t.Context(), []keystore.Row{row})
		refused(what, err)
	}
}

func (s suite) cancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := s.Get(ctx, []keystore.Key{{Area: "x"}}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
