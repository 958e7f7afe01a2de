package agent

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"horcrux/internal/horcrux/socket"
	"horcrux/manager/vault"
)

// Client reaches a vault through its agent, and is safe for concurrent use.
// The methods that it shares with vault.Vault do the same, and may also fail with ErrLocked.
type Client struct {
	// Status is the agent's when it was dialled.
	Status Status
	// Passive keeps reads and writes from counting as use. It is for a caller that makes them at another's bidding.
	Passive bool
	// IfLocked, if set, is asked for the vault itself whenever a read or write finds that the agent has locked.
	IfLocked func(context.Context) (*vault.Vault, error)

	home string
	warn func(string)
}

// Dial finds the agent of the vault in home, or fails with ErrLocked. It does
// not count as use. warn is told of failing keystores.
func Dial(ctx context.Context, home string, warn func(string)) (*Client, error) {
	c := &Client{home: home, warn: warn}
	res, err := c.callWithin(ctx, patience, request{Op: opStatus})
	if err != nil {
		return nil, err
	}
	c.Status = res.Status
	return c, nil
}

// Lock ends the agent of the vault in home, and returns once the vault is
// closed. It fails with ErrLocked if there was none.
func Lock(ctx context.Context, home string) error {
	_, err := (&Client{home: home}).callWithin(ctx, 6*patience, request{Op: opLock})
	return err
}

// Release locks the vault in home if this process has borrowed it.
func Release(ctx context.Context, home string) error {
	c, err := Dial(ctx, home, nil)
	if err == nil && c.Status.Borrower == os.Getpid() {
		err = Lock(ctx, home)
	}
	if errors.Is(err, ErrLocked) || errors.Is(err, ErrOtherVersion) {
		return nil
	}
	return err
}

// Use puts off the idle lock.
func (c *Client) Use(ctx context.Context) error {
	_, err := c.callWithin(ctx, patience, request{Op: opUse})
	return err
}

// Renew counts as use, and sets the idle time unless that is zero. The agent then outlives its borrower, if it has one.
func (c *Client) Renew(ctx context.Context, idle time.Duration) (Status, error) {
	res, err := c.callWithin(ctx, patience, request{Op: opRenew, Idle: idle})
	return res.Status, err
}

// Lookup returns the accounts of a site.
func (c *Client) Lookup(ctx context.Context, site string) ([]vault.Entry, error) {
	res, err := c.onVault(ctx, request{Op: opLookup, Site: site})
	return res.Entries, err
}

// List returns every entry.
func (c *Client) List(ctx context.Context) ([]vault.Entry, error) {
	res, err := c.onVault(ctx, request{Op: opList})
	return res.Entries, err
}

// Write applies all the changes or none.
func (c *Client) Write(ctx context.Context, changes []vault.Change) ([]vault.Entry, error) {
	return c.change(ctx, opWrite, changes)
}

// Queue is Write, and also succeeds while some keystores are away.
func (c *Client) Queue(ctx context.Context, changes []vault.Change) ([]vault.Entry, error) {
	return c.change(ctx, opQueue, changes)
}

// Rehearse fails as Queue would, and changes no entry.
func (c *Client) Rehearse(ctx context.Context, changes []vault.Change) error {
	_, err := c.change(ctx, opRehearse, changes)
	return err
}

// Trashed returns the entries in the trash.
func (c *Client) Trashed(ctx context.Context) ([]vault.Entry, error) {
	res, err := c.onVault(ctx, request{Op: opTrashed})
	return res.Entries, err
}

// Grow doubles the table, and returns its new number of slots.
func (c *Client) Grow(ctx context.Context) (slots int, err error) {
	res, err := c.onVault(ctx, request{Op: opGrow})
	return res.Slots, err
}

func (c *Client) change(ctx context.Context, op operation, changes []vault.Change) ([]vault.Entry, error) {
	for _, change := range changes {
		if change.New == nil {
			continue
		}
		// Checked here too, since JSON would quietly mend text that is not UTF-8.
		if err := change.New.Check(); err != nil {
			return nil, err
		}
	}
	res, err := c.onVault(ctx, request{Op: op, Changes: changes})
	return res.Entries, err
}

func (c *Client) onVault(ctx context.Context, req request) (response, error) {
	res, err := c.call(ctx, req)
	if c.IfLocked == nil || !errors.Is(err, ErrLocked) {
		return res, err
	}
	v, err := c.IfLocked(ctx)
	if err != nil {
		return res, err
	}
	return req.runOn(ctx, v)
}

func (c *Client) callWithin(ctx context.Context, limit time.Duration, req request) (response, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, limit, errors.New("the agent does not answer"))
	defer cancel()
	return c.call(ctx, req)
}

func (c *Client) call(ctx context.Context, req request) (res response, err error) {
	req.Version, req.Passive = protocolVersion, c.Passive
	err = socket.Agent.Call(ctx, c.home, req, &res)
	writes := req.Op == opWrite || req.Op == opQueue || req.Op == opGrow
	switch {
	case err == nil:
		return res, res.deliver(c.warn)
	case errors.Is(err, socket.ErrNoAnswer) && writes:
		return response{}, fmt.Errorf("the agent ended during the write, which took effect as a whole or not at all: %w", err)
	case errors.Is(err, socket.ErrNoAnswer), errors.Is(err, socket.ErrNobody):
		return response{}, ErrLocked
	}
	return response{}, err
}

// deliver passes on a response's warnings and returns its error.
func (r response) deliver(warn func(string)) error {
	for _, message := range r.Warnings {
		if warn != nil {
			warn(message)
		}
	}
	if r.Failure != nil {
		return r.Failure
	}
	return nil
}
