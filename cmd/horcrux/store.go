package main

import (
	"context"

	"horcrux/manager/vault"
)

// store is how commands reach the entries.
type store interface {
	Lookup(ctx context.Context, site string) ([]vault.Entry, error)
	List(ctx context.Context) ([]vault.Entry, error)
	Write(ctx context.Context, changes []vault.Change) ([]vault.Entry, error)
	Close() error
}

// openStore returns the entries: through the agent, or else with the master password.
func (a *app) openStore(ctx context.Context) (store, error) {
	if client := a.findAgent(ctx); client != nil {
		return &agentStore{app: a, client: client}, nil
	}
	v, err := a.openVault(ctx)
	if err != nil {
		return nil, err
	}
	return v, nil
}

// withStore runs do between openStore and Close.
func (a *app) withStore(ctx context.Context, do func(store) error) error {
	s, err := a.openStore(ctx)
	if err != nil {
		return err
	}
	defer s.Close()
	return do(s)
}

// openVault asks for the master password and opens the vault in this process. No keystore has checked the password yet.
func (a *app) openVault(ctx context.Context) (*vault.Vault, error) {
	home, err := a.home()
	if err != nil {
		return nil, err
	}
	if err := vault.Check(home); err != nil {
		return nil, err
	}
	password, err := a.masterPassword(ctx)
	if err != nil {
		return nil, err
	}
	return vault.Open(home, password, a.vaultOptions(ctx))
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

func (a *app) oneEntry(ctx context.Context, want selector) (e vault.Entry, err error) {
	err = a.withStore(ctx, func(s store) error {
		e, err = a.findEntry(ctx, s, want)
		return err
	})
	return e, err
}
