package main

import (
	"context"
	"errors"

	"horcrux/internal/horcrux/match"
	"horcrux/manager/agent"
	"horcrux/manager/vault"
)

// store is what a vault and the client of its agent have in common. vault.Vault documents the methods.
type store interface {
	match.Source
	Trashed(ctx context.Context) ([]vault.Entry, error)
	Queue(ctx context.Context, changes []vault.Change) ([]vault.Entry, error)
	Write(ctx context.Context, changes []vault.Change) ([]vault.Entry, error)
	Rehearse(ctx context.Context, changes []vault.Change) error
	Grow(ctx context.Context) (slots int, err error)
}

// findAgent returns nil if the vault is locked. An agent that misbehaves is only warned of, since no command needs one.
func (a *app) findAgent(ctx context.Context) *agent.Client {
	home, err := a.home()
	if err != nil {
		return nil
	}
	client, err := agent.Dial(ctx, home, a.warn)
	if err != nil && !errors.Is(err, agent.ErrLocked) && ctx.Err() == nil {
		a.warn("going on without the agent: " + err.Error())
	}
	return client
}

// withStore runs do on the entries: through the agent, or else with the master password.
func (a *app) withStore(ctx context.Context, do func(store) error) error {
	client := a.findAgent(ctx)
	if client == nil {
		return a.withVault(ctx, func(v *vault.Vault) error { return do(v) })
	}
	// The agent may lock in the middle of a command, and what was typed by then must not be lost.
	var own *vault.Vault
	client.IfLocked = func(ctx context.Context) (_ *vault.Vault, err error) {
		if own == nil {
			own, err = a.openVault(ctx)
		}
		return own, err
	}
	err := do(client)
	if own != nil {
		_ = own.Close()
	}
	return err
}

// openVault opens the vault in this process. A typed master password is checked at
// once, so that it can be typed again. One from a file is checked by the first use.
func (a *app) openVault(ctx context.Context) (v *vault.Vault, err error) {
	home, err := a.home()
	if err != nil {
		return nil, err
	}
	if err := vault.Check(home); err != nil {
		return nil, err
	}
	err = a.withPassword(ctx, func(password string) (err error) {
		v, err = vault.Open(home, password, a.namedOptions(ctx))
		if err != nil || a.passwordPath() != "" {
			return err
		}
		// Any other failure is for the command to meet, since some exist to mend one.
		if err := v.Verify(ctx); needsOtherPassword(err) {
			return errors.Join(err, v.Close())
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return v, nil
}

// namedOptions is vaultOptions, with the name of a new device or kit.
func (a *app) namedOptions(ctx context.Context) vault.Options {
	options := a.vaultOptions(ctx)
	options.Name = a.deviceName
	return options
}

// withVault runs do between openVault and Close.
func (a *app) withVault(ctx context.Context, do func(*vault.Vault) error) error {
	v, err := a.openVault(ctx)
	if err != nil {
		return err
	}
	defer v.Close()
	return do(v)
}

func (a *app) allEntries(ctx context.Context) (entries []vault.Entry, err error) {
	err = a.withStore(ctx, func(s store) error {
		entries, err = s.List(ctx)
		return err
	})
	return entries, err
}

func (a *app) oneEntry(ctx context.Context, want match.Query) (e vault.Entry, err error) {
	err = a.withStore(ctx, func(s store) error {
		e, err = a.findEntry(ctx, s, want)
		return err
	})
	return e, err
}
