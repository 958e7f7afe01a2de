// Package agent keeps a vault open in one process and lends it to the same
// user's other processes over a Unix socket. Keys never cross the socket.
package agent

import (
	"context"
	"errors"
	"fmt"
	"time"

	"horcrux/manager/vault"
)

// ErrLocked means that no agent holds the vault, and that the request was not carried out.
var ErrLocked = errors.New("the vault is locked")

// ErrOtherVersion means that the vault's agent has outlived an upgrade or a downgrade. Lock ends it, and Start replaces it.
// Released agents send its text and no kind, so the text must stay.
var ErrOtherVersion = errors.New("the agent is of another version: run 'horcrux lock' and 'horcrux unlock'")

// Status describes a running agent.
type Status struct {
	PID int `json:"pid"`
	// Idle is how long the agent waits for its next use before it locks.
	Idle time.Duration `json:"idle_ns"`
	// Borrower is the process with which the agent ends, or zero.
	Borrower int `json:"borrower,omitempty"`
	// Exposure names the ways out of memory that the system would not close.
	Exposure []string `json:"exposure,omitempty"`
}

// protocolVersion changes with the meaning of a message. An agent may outlive an
// upgrade, so opLock works across versions. Each version only adds to the one before,
// but an agent of version 1 would take a vault.Trash for a removal, and one of
// version 2 would drop an entry's Match and most of its Login.
const protocolVersion = 3

type operation string

const (
	opStatus   operation = "status"
	opRenew    operation = "renew"
	opUse      operation = "use"
	opLock     operation = "lock"
	opLookup   operation = "lookup"
	opList     operation = "list"
	opWrite    operation = "write"
	opQueue    operation = "queue"
	opRehearse operation = "rehearse"
	opTrashed  operation = "trashed"
	opGrow     operation = "grow"
)

type request struct {
	Version int            `json:"version"`
	Op      operation      `json:"op"`
	Site    string         `json:"site,omitempty"`
	Changes []vault.Change `json:"changes,omitempty"`
	Idle    time.Duration  `json:"idle_ns,omitempty"`
	Passive bool           `json:"passive,omitempty"`
}

type response struct {
	Entries  []vault.Entry `json:"entries,omitempty"`
	Slots    int           `json:"slots,omitempty"`
	Status   Status        `json:"status,omitzero"`
	Warnings []string      `json:"warnings,omitempty"`
	Failure  *failure      `json:"failure,omitempty"`
}

func (r request) countsAsUse() bool {
	return r.Op == opUse || r.Op == opRenew || r.Op != opStatus && !r.Passive
}

// runOn carries out a read or a write.
func (r request) runOn(ctx context.Context, v *vault.Vault) (res response, err error) {
	switch r.Op {
	case opLookup:
		res.Entries, err = v.Lookup(ctx, r.Site)
	case opList:
		res.Entries, err = v.List(ctx)
	case opWrite:
		res.Entries, err = v.Write(ctx, r.Changes)
	case opQueue:
		res.Entries, err = v.Queue(ctx, r.Changes)
	case opRehearse:
		err = v.Rehearse(ctx, r.Changes)
	case opTrashed:
		res.Entries, err = v.Trashed(ctx)
	case opGrow:
		res.Slots, err = v.Grow(ctx)
	default:
		err = fmt.Errorf("the agent knows no %q", r.Op)
	}
	return res, err
}

// kinds are the errors that keep their identity across the socket, and so their exit codes.
var kinds = map[string]error{
	"locked": ErrLocked, "no_vault": vault.ErrNoVault, "not_found": vault.ErrNotFound, "invalid": vault.ErrInvalid,
	"exists": vault.ErrExists, "conflict": vault.ErrConflict, "wrong_password": vault.ErrWrongPassword,
	"unavailable": vault.ErrUnavailable, "tampered": vault.ErrTampered, "stale": vault.ErrStale,
	"full": vault.ErrFull, "busy": vault.ErrBusy, "new_password": vault.ErrNewPassword, "old_format": vault.ErrOldFormat,
}

type failure struct {
	Message string   `json:"message"`
	Kinds   []string `json:"kinds,omitempty"`
}

func failureOf(err error) *failure {
	if err == nil {
		return nil
	}
	f := &failure{Message: err.Error()}
	for name, kind := range kinds {
		if errors.Is(err, kind) {
			f.Kinds = append(f.Kinds, name)
		}
	}
	return f
}

func (f *failure) Error() string { return f.Message }

func (f *failure) Is(target error) bool {
	return target == ErrOtherVersion && f.Message == target.Error()
}

func (f *failure) Unwrap() (errs []error) {
	for _, name := range f.Kinds {
		if kind, known := kinds[name]; known {
			errs = append(errs, kind)
		}
	}
	return errs
}
