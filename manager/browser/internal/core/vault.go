package core

import (
	"context"
	"errors"
	"slices"
	"time"

	"horcrux/manager/vault"
)

// queuer is a vault that can take a change while one of its keystores is down.
type queuer interface {
	Queue(ctx context.Context, changes []vault.Change) ([]vault.Entry, error)
}

// Flush waits for the writes to the vault that have begun, and allows no more.
func (c *Core) Flush() { c.writes.Lock() }

// save edits the newest revision of the account that is picks, or a blank one, and stores it.
func (c *Core) save(origin string, is func(vault.Entry) bool, edit func(*vault.Entry)) (saved vault.Entry, err error) {
	if !c.writes.TryRLock() {
		return saved, errors.New("the browser is closing")
	}
	defer c.writes.RUnlock()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), time.Minute)
	defer cancel()
	write := c.Vault.Write
	if queue, ok := c.Vault.(queuer); ok {
		write = queue.Queue
	}
	for range 3 {
		var entries []vault.Entry
		entries, err = c.Vault.Lookup(ctx, origin)
		if err != nil {
			break
		}
		change := vault.Change{New: &vault.Entry{URLs: []string{origin + "/"}}}
		if i := slices.IndexFunc(entries, is); i >= 0 {
			change = vault.Change{Old: &entries[i], New: new(entries[i].Clone())}
		}
		edit(change.New)
		if change.New.Password == "" {
			return saved, vault.ErrNotFound
		}
		_, err = write(ctx, []vault.Change{change})
		if !errors.Is(err, vault.ErrConflict) {
			return *change.New, err
		}
	}
	return saved, err
}

// change is save for what the user does, which every form must see at once.
func (f *Form) change(is func(vault.Entry) bool, edit func(*vault.Entry)) (vault.Entry, error) {
	defer f.core.update(func() { f.core.staleAt = time.Now() })
	return f.core.save(f.setup.origin.String(), is, edit)
}

// remember stores the endpoints that the account did not know.
func (f *Form) remember(account vault.Entry, r request, fields []string) {
	add := func(e *vault.Entry) {
		for _, field := range fields {
			if endpoint := endpointOf(r, field); !slices.Contains(e.Login.Endpoints, endpoint) {
				e.Login.Endpoints = append([]vault.Endpoint{endpoint}, e.Login.Endpoints[:min(len(e.Login.Endpoints), maxEndpoints-1)]...)
			}
		}
	}
	known := account.Login.Endpoints
	add(&account)
	if slices.Equal(known, account.Login.Endpoints) {
		return
	}
	_, err := f.core.save(f.setup.origin.String(), withID(account.ID), add)
	if err != nil {
		f.core.User.Tell(account.Name(), "could not remember where the login goes: %v", err)
	}
}

func withID(id string) func(vault.Entry) bool { return func(e vault.Entry) bool { return e.ID == id } }
