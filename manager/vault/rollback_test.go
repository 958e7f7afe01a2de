package vault

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"horcrux/manager/internal/keystore/storetest"
)

// backUp returns a function that restores every keystore.
func (o *owner) backUp() (restore func()) {
	var dumps []storetest.Rows
	for _, store := range o.memory {
		dumps = append(dumps, store.Dump())
	}
	return func() {
		for i, store := range o.memory {
			store.Restore(dumps[i])
		}
	}
}

func TestLaterWritesDoNotHideARollback(t *testing.T) {
	for name, test := range map[string]struct {
		format, writes int
		lost           hook
		reshare        bool
	}{
		"format 1":            {format: 1, writes: 3},
		"more than it lists":  {format: 2, writes: 130},
		"of a queued change":  {format: 2, writes: 2, lost: without(2, nil)},
		"across a re-sharing": {format: 2, writes: 1, reshare: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := newOwner(t, inMemory(2, 3), test.format)
			restore := o.backUp()
			o.must("a", test.lost, adding(t.Context(), "c.example", "carol"))
			restore()
			o.must("b", nil, func(v *Vault) error {
				for i := range test.writes {
					check(t, changing(t.Context(), "b.example", toPassword(fmt.Sprint(test.writes-i)))(v))
				}
				if test.reshare {
					return v.Reshare(t.Context(), Resharing{})
				}
				return nil
			})
			_, err := o.read("a", password, nil)
			expectError(t, err, ErrTampered)
			expectError(t, o.on("a", password, nil, repair(t.Context())), ErrTampered)

			o.must("a", nil, func(v *Vault) error { return v.Salvage(t.Context()) })
			for _, device := range []string{"a", "b", "c"} {
				o.expect(device, nil, "alice bob=1")
			}
		})
	}
}

func TestManyWritersAreNoRollback(t *testing.T) {
	o := newOwner(t, inMemory(2, 3), 2)
	o.must("a", without(0, nil), changing(t.Context(), "a.example", toPassword("new")))
	o.must("a", nil, adding(t.Context(), "c.example", "carol"))
	for i := range 40 { // more than a root remembers
		check(t, os.Remove(filepath.Join(o.home("b"), "state.json")))
		o.must("b", without(0, nil), changing(t.Context(), "b.example", toPassword("queued")))
		o.must("b", nil, changing(t.Context(), "b.example", toPassword(fmt.Sprint(i))))
	}
	o.expect("a", nil, "alice=new bob=39 carol")
}
