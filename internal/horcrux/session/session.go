// Package session reaches a vault's entries through its agent, and opens the vault itself where there is none.
package session

import (
	"context"
	"errors"
	"sync"

	"horcrux/manager/agent"
	"horcrux/manager/vault"
)

// Store is what a vault and the client of its agent have in common. vault.Vault documents the methods.
type Store interface {
	Lookup(ctx context.Context, site string) ([]vault.Entry, error)
	List(ctx context.Context) ([]vault.Entry, error)
	Trashed(ctx context.Context) ([]vault.Entry, error)
	Queue(ctx context.Context, changes []vault.Change) ([]vault.Entry, error)
	Write(ctx context.Context, changes []vault.Change) ([]vault.Entry, error)
	Rehearse(ctx context.Context, changes []vault.Change) error
	Grow(ctx context.Context) (slots int, err error)
}

// Session is a Store that goes on when its agent locks in the middle of a command.
type Session struct {
	client *agent.Client
	open   func(context.Context) (*vault.Vault, error)

	mutex sync.Mutex
	own   *vault.Vault
}

// New returns a session through client, which calls open once the agent has locked.
func New(client *agent.Client, open func(context.Context) (*vault.Vault, error)) *Session {
	return &Session{client: client, open: open}
}

func through[T any](ctx context.Context, s *Session, call func(Store) (T, error)) (T, error) {
	result, err := call(s.client)
	if !errors.Is(err, agent.ErrLocked) {
		return result, err
	}
	own, err := s.openOwn(ctx)
	if err != nil {
		return result, err
	}
	return call(own)
}

// openOwn keeps only a vault whose password is right, so that a slip can be corrected at the next call.
func (s *Session) openOwn(ctx context.Context) (*vault.Vault, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.own != nil {
		return s.own, nil
	}
	v, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	if err := v.Verify(ctx); err != nil {
		return nil, errors.Join(err, v.Close())
	}
	s.own = v
	return v, nil
}

// Close closes the vault, if the session opened one.
func (s *Session) Close() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.own == nil {
		return nil
	}
	return s.own.Close()
}

// Lookup implements Store.
func (s *Session) Lookup(ctx context.Context, site string) ([]vault.Entry, error) {
	return through(ctx, s, func(from Store) ([]vault.Entry, error) { return from.Lookup(ctx, site) })
}

// List implements Store.
func (s *Session) List(ctx context.Context) ([]vault.Entry, error) {
	return through(ctx, s, func(from Store) ([]vault.Entry, error) { return from.List(ctx) })
}

// Trashed implements Store.
func (s *Session) Trashed(ctx context.Context) ([]vault.Entry, error) {
	return through(ctx, s, func(from Store) ([]vault.Entry, error) { return from.Trashed(ctx) })
}

// Queue implements Store.
func (s *Session) Queue(ctx context.Context, changes []vault.Change) ([]vault.Entry, error) {
	return through(ctx, s, func(to Store) ([]vault.Entry, error) { return to.Queue(ctx, changes) })
}

// Write implements Store.
func (s *Session) Write(ctx context.Context, changes []vault.Change) ([]vault.Entry, error) {
	return through(ctx, s, func(to Store) ([]vault.Entry, error) { return to.Write(ctx, changes) })
}

// Rehearse implements Store.
func (s *Session) Rehearse(ctx context.Context, changes []vault.Change) error {
	_, err := through(ctx, s, func(to Store) (any, error) { return nil, to.Rehearse(ctx, changes) })
	return err
}

// Grow implements Store.
func (s *Session) Grow(ctx context.Context) (int, error) {
	return through(ctx, s, func(to Store) (int, error) { return to.Grow(ctx) })
}
