package storetest

import (
	"context"
	"crypto/ed25519"
	"io"

	"horcrux/manager/internal/keystore"
)

// Call is one call to a keystore, for a hook to make, delay or fail.
type Call struct {
	// Name is that of the method, and Rows how many rows the call names.
	Name string
	Rows int
	// Do makes the call.
	Do func() error
	// DoPart makes it as a crash would leave it: some rows written, and one slot torn.
	DoPart func()
}

// Hooked is a keystore whose every call goes through Hook.
type Hooked struct {
	Store keystore.Store
	Hook  func(ctx context.Context, call Call) error
}

func through[T any](ctx context.Context, h Hooked, call Call, do func() (T, error)) (T, error) {
	// A hook may make the call after it has returned, as a network can.
	results := make(chan T, 1)
	call.Do = func() error {
		result, err := do()
		results <- result
		return err
	}
	if call.DoPart == nil {
		call.DoPart = func() {}
	}
	if err := h.Hook(ctx, call); err != nil {
		var none T
		return none, err
	}
	return <-results, nil
}

// Prepare implements keystore.Store.
func (h Hooked) Prepare(ctx context.Context) error {
	_, err := through(ctx, h, Call{Name: "Prepare"}, func() (any, error) { return nil, h.Store.Prepare(ctx) })
	return err
}

// Get implements keystore.Store.
func (h Hooked) Get(ctx context.Context, keys []keystore.Key) ([]keystore.Row, error) {
	return through(ctx, h, Call{Name: "Get", Rows: len(keys)}, func() ([]keystore.Row, error) { return h.Store.Get(ctx, keys) })
}

// Swap implements keystore.Store.
func (h Hooked) Swap(ctx context.Context, rows []keystore.Row) ([]string, error) {
	part := func() {
		torn := rows[len(rows)/2]
		old, err := h.Store.Get(ctx, []keystore.Key{torn.Key})
		if err != nil || torn.Slot == keystore.Head || len(old[0].Data) != keystore.SlotBytes {
			return
		}
		copy(old[0].Data, torn.Data[:keystore.SlotBytes/2])
		torn.Data = old[0].Data
		_, _ = h.Store.Swap(ctx, append(rows[:len(rows)/2:len(rows)/2], torn))
	}
	return through(ctx, h, Call{Name: "Swap", Rows: len(rows), DoPart: part}, func() ([]string, error) { return h.Store.Swap(ctx, rows) })
}

// Fill implements keystore.Store.
func (h Hooked) Fill(ctx context.Context, area string, slots [][]byte) error {
	part := func() { _ = h.Store.Fill(ctx, area, slots[:len(slots)/2]) }
	_, err := through(ctx, h, Call{Name: "Fill", Rows: len(slots), DoPart: part}, func() (any, error) { return nil, h.Store.Fill(ctx, area, slots) })
	return err
}

// Areas implements keystore.Store.
func (h Hooked) Areas(ctx context.Context) ([]string, error) {
	return through(ctx, h, Call{Name: "Areas"}, func() ([]string, error) { return h.Store.Areas(ctx) })
}

// Drop implements keystore.Store.
func (h Hooked) Drop(ctx context.Context, area string) error {
	_, err := through(ctx, h, Call{Name: "Drop"}, func() (any, error) { return nil, h.Store.Drop(ctx, area) })
	return err
}

// Close closes the store, if it can be closed.
func (h Hooked) Close() error {
	if closer, ok := h.Store.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}

// Admit implements keystore.Gate. Only a store that is one gets a call.
func (h Hooked) Admit(ctx context.Context, keys []ed25519.PublicKey, only bool) error {
	return h.gateCall(ctx, "Admit", func(gate keystore.Gate) error { return gate.Admit(ctx, keys, only) })
}

// Unpair implements keystore.Gate.
func (h Hooked) Unpair(ctx context.Context) error {
	return h.gateCall(ctx, "Unpair", func(gate keystore.Gate) error { return gate.Unpair(ctx) })
}

func (h Hooked) gateCall(ctx context.Context, name string, do func(keystore.Gate) error) (err error) {
	if gate, ok := h.Store.(keystore.Gate); ok {
		_, err = through(ctx, h, Call{Name: name}, func() (any, error) { return nil, do(gate) })
	}
	return err
}
