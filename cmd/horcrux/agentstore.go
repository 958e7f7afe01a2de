package main

import (
	"context"
	"errors"
	"sync"

	"horcrux/manager/agent"
	"horcrux/manager/vault"
)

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

// agentStore goes through the agent. If that locks in the middle of a command, it asks for the master password.
type agentStore struct {
	app    *app
	client *agent.Client

	mutex sync.Mutex
	own   *vault.Vault
}

// accounts is what an agent's client and a vault have in common.
type accounts interface {
	Lookup(ctx context.Context, site string) ([]vault.Entry, error)
	List(ctx context.Context) ([]vault.Entry, error)
	Write(ctx context.Context, changes []vault.Change) ([]vault.Entry, error)
}

func (s *agentStore) Lookup(ctx context.Context, site string) ([]vault.Entry, error) {
	return s.do(ctx, func(from accounts) ([]vault.Entry, error) { return from.Lookup(ctx, site) })
}

func (s *agentStore) List(ctx context.Context) ([]vault.Entry, error) {
	return s.do(ctx, func(from accounts) ([]vault.Entry, error) { return from.List(ctx) })
}

func (s *agentStore) Write(ctx context.Context, changes []vault.Change) ([]vault.Entry, error) {
	return s.do(ctx, func(to accounts) ([]vault.Entry, error) { return to.Write(ctx, changes) })
}

func (s *agentStore) do(ctx context.Context, call func(accounts) ([]vault.Entry, error)) ([]vault.Entry, error) {
	if entries, err := call(s.client); !errors.Is(err, agent.ErrLocked) {
		return entries, err
	}
	own, err := s.openOwn(ctx)
	if err != nil {
		return nil, err
	}
	return call(own)
}

// openOwn keeps only a vault whose password is right, so that a slip can be corrected at the next call.
func (s *agentStore) openOwn(ctx context.Context) (*vault.Vault, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.own != nil {
		return s.own, nil
	}
	v, err := s.app.openVault(ctx)
	if err != nil {
		return nil, err
	}
	if err := v.Verify(ctx); err != nil {
		return nil, errors.Join(err, v.Close())
	}
	s.own = v
	return v, nil
}

func (s *agentStore) Close() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.own == nil {
		return nil
	}
	return s.own.Close()
}
