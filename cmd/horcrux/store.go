package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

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
	if err == nil {
		err = vault.Check(home)
	}
	if err != nil {
		return nil, err
	}
	err = a.withPassword(ctx, func(password string) (err error) {
		v, err = vault.Open(home, password, a.vaultOptions(ctx))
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

// withVault runs do between openVault and Close.
func (a *app) withVault(ctx context.Context, do func(*vault.Vault) error) error {
	v, err := a.openVault(ctx)
	if err != nil {
		return err
	}
	defer v.Close()
	return do(v)
}

// onVault returns the RunE of a command that only works on the open vault.
func (a *app) onVault(do func(ctx context.Context, v *vault.Vault, args []string) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		return a.withVault(command.Context(), func(v *vault.Vault) error { return do(command.Context(), v, args) })
	}
}

func (a *app) allEntries(ctx context.Context) (entries []vault.Entry, err error) {
	err = a.withStore(ctx, func(s store) error {
		entries, err = s.List(ctx)
		return err
	})
	return entries, err
}
