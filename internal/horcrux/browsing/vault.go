// Package browsing is the vault as an open browser has it. The browser holds no key: it goes through
// the agent, so there is one lock state, and nothing that a page can cause keeps the vault open.
package browsing

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"horcrux/internal/wait"
	"horcrux/manager/agent"
	"horcrux/manager/browser"
	"horcrux/manager/vault"
)

const (
	// agentPoll is how soon the badges show that the agent has locked by itself, or been started.
	agentPoll = time.Second
	// outagePoll is how soon they show that the keystores are back.
	outagePoll = 3 * time.Second
	// probeSite stands in for the user's own, whose slots a keystore would otherwise see read again and again.
	probeSite = "https://example.com"
)

// Vault implements browser.Vault.
type Vault struct {
	Home string
	// Idle is for an agent that Unlock starts.
	Idle time.Duration
	// Warn is told of failing keystores.
	Warn func(string)

	unlocking sync.Mutex
	// shownLocked says that the badges have been told of a lock, and unread that one may show a failed lookup.
	shownLocked, unread atomic.Bool
}

// Badges is what shows the vault's state, as a browser.Browser does.
type Badges interface {
	Lock()
	Unlocked()
}

// Unlock counts as use. If the vault is locked, it starts an agent with the master password that
// withPassword gives it. That agent ends with Close or this process, unless the user renews it.
func (v *Vault) Unlock(ctx context.Context, withPassword func(context.Context, func(password string) error) error) error {
	v.unlocking.Lock()
	defer v.unlocking.Unlock()
	if err := v.use(ctx); !errors.Is(err, browser.ErrLocked) {
		return err
	}
	return withPassword(ctx, func(password string) error { return agent.Borrow(ctx, v.Home, password, v.Idle, v.Warn) })
}

// Close locks the vault if it was unlocked for the browser alone.
func (v *Vault) Close() error { return agent.Release(context.Background(), v.Home) }

// InUse puts off the idle lock, and does not block.
func (v *Vault) InUse() {
	go func() { _ = v.use(context.Background()) }() // Follow sees a lock
}

func (v *Vault) use(ctx context.Context) error {
	_, err := v.through(ctx, func(c *agent.Client) ([]vault.Entry, error) { return nil, c.Use(ctx) })
	return err
}

// through fails with browser.ErrLocked where Unlock is the remedy.
func (v *Vault) through(ctx context.Context, call func(*agent.Client) ([]vault.Entry, error)) (entries []vault.Entry, _ error) {
	client, err := agent.Dial(ctx, v.Home, v.Warn)
	if err == nil {
		client.Passive = true
		entries, err = call(client)
	}
	if errors.Is(err, agent.ErrLocked) || errors.Is(err, agent.ErrOtherVersion) {
		return nil, browser.ErrLocked
	}
	return entries, err
}

// Lookup returns the accounts of a site.
func (v *Vault) Lookup(ctx context.Context, site string) ([]vault.Entry, error) {
	entries, err := v.through(ctx, func(c *agent.Client) ([]vault.Entry, error) { return c.Lookup(ctx, site) })
	if errors.Is(err, vault.ErrUnavailable) || errors.Is(err, browser.ErrLocked) {
		v.unread.Store(true)
	}
	return entries, err
}

// List returns every entry.
func (v *Vault) List(ctx context.Context) ([]vault.Entry, error) {
	return v.through(ctx, func(c *agent.Client) ([]vault.Entry, error) { return c.List(ctx) })
}

// Write applies all the changes or none.
func (v *Vault) Write(ctx context.Context, changes []vault.Change) ([]vault.Entry, error) {
	return v.through(ctx, func(c *agent.Client) ([]vault.Entry, error) { return c.Write(ctx, changes) })
}

// Queue is what the browser saves with.
func (v *Vault) Queue(ctx context.Context, changes []vault.Change) ([]vault.Entry, error) {
	return v.through(ctx, func(c *agent.Client) ([]vault.Entry, error) { return c.Queue(ctx, changes) })
}

// Follow keeps the badges true until ctx ends.
func (v *Vault) Follow(ctx context.Context, badges Badges) {
	go v.followKeystores(ctx, badges) // apart, since a keystore that is away can take long to say so
	for ; ; wait.For(ctx, agentPoll) {
		_, err := v.through(ctx, func(*agent.Client) ([]vault.Entry, error) { return nil, nil })
		switch locked := errors.Is(err, browser.ErrLocked); {
		case ctx.Err() != nil:
			return
		case locked && !v.shownLocked.Load():
			v.ShowLocked(badges)
		case !locked && v.shownLocked.Swap(false):
			badges.Unlocked()
		}
	}
}

// ShowLocked tells the badges of a lock sooner than Follow would.
func (v *Vault) ShowLocked(badges Badges) {
	badges.Lock()
	v.shownLocked.Store(true)
}

func (v *Vault) followKeystores(ctx context.Context, badges Badges) {
	for ; ctx.Err() == nil; wait.For(ctx, outagePoll) {
		if !v.unread.Swap(false) {
			continue
		}
		if _, err := v.Lookup(ctx, probeSite); err == nil {
			badges.Unlocked()
		}
	}
}
