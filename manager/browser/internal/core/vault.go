package core

import (
	"context"
	"errors"
	"slices"
	"time"

	"horcrux/internal/wait"
	"horcrux/manager/vault"
)

// queuer is a vault that can take a change while one of its keystores is down.
type queuer interface {
	Queue(ctx context.Context, changes []vault.Change) ([]vault.Entry, error)
}

// Flush waits for the writes to the vault that are due.
func (c *Core) Flush() {
	unfinished := func() (int, <-chan struct{}) {
		c.mu.Lock()
		defer c.mu.Unlock()
		return c.writes, c.changed
	}
	wait.Until(context.Background(), longest, unfinished, func(writes int) bool { return writes == 0 })
}

// write runs a write to the vault in the background, where Flush waits for it. The caller holds the lock.
func (c *Core) write(do func()) {
	c.writes++
	go func() {
		do()
		c.update(func() { c.writes-- })
	}()
}

// save edits the newest revision of the account that is picks, or a blank one, and stores it.
func (c *Core) save(origin string, is func(vault.Entry) bool, edit func(*vault.Entry)) error {
	c.saving.Lock()
	defer c.saving.Unlock()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), time.Minute)
	defer cancel()
	for try := 1; ; try++ {
		entries, err := c.Vault.Lookup(ctx, origin)
		if err != nil {
			return err
		}
		change := vault.Change{New: &vault.Entry{URLs: []string{origin + "/"}}}
		if i := slices.IndexFunc(entries, is); i >= 0 {
			change = vault.Change{Old: &entries[i], New: new(entries[i].Clone())}
		}
		if edit(change.New); change.New.Password == "" {
			return vault.ErrNotFound
		}
		if err = c.store(ctx, change); !errors.Is(err, vault.ErrConflict) || try == 3 {
			return err
		}
	}
}

func (c *Core) store(ctx context.Context, change vault.Change) error {
	write := c.Vault.Write
	if queue, ok := c.Vault.(queuer); ok {
		write = queue.Queue
	}
	_, err := write(ctx, []vault.Change{change})
	return err
}

// writeForUser runs a write that the user has asked for. Flush waits for it, and every form sees it at once.
func (c *Core) writeForUser(do func() error) error {
	c.update(func() { c.writes++ })
	defer c.update(func() { c.writes-- })
	defer c.handle(saved{})
	return do()
}

func (f *Form) change(is func(vault.Entry) bool, edit func(*vault.Entry)) error {
	return f.core.writeForUser(func() error { return f.core.save(f.origin.String(), is, edit) })
}

// remember stores a lesson. One that cannot be stored counts until the browser ends.
func (c *Core) remember(l *lesson) {
	if err := c.save(l.origin, withID(l.account), l.teach); err != nil {
		c.User.Tell(hostOf(l.origin), "could not remember the login: %v", err)
		return
	}
	c.handle(saved{l})
}
