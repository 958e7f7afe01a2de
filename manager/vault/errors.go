package vault

import (
	"errors"

	"horcrux/manager/internal/fault"
)

// Errors wrap one of these; test with errors.Is. None quotes a secret.
var (
	// ErrNoVault means that the folder has no config.json.
	ErrNoVault = errors.New("no vault")
	// ErrNotFound is for callers that need an entry and got none: Lookup itself returns an empty list.
	ErrNotFound = errors.New("not found")
	// ErrInvalid means that an entry, a site or a setting is malformed or over a limit.
	ErrInvalid = errors.New("invalid")
	// ErrExists means that a Unique change would duplicate an account, or that Create found a vault.
	ErrExists = errors.New("already exists")
	// ErrConflict means that an entry was edited or removed since it was read.
	ErrConflict = errors.New("changed by another writer")
	// ErrWeakPassword means that a new master password is too easy to guess.
	ErrWeakPassword = errors.New("master password is too weak")

	// ErrWrongPassword means that the keystores rejected the master password.
	ErrWrongPassword = fault.ErrWrongPassword
	// ErrUnavailable means that too few keystores answered: a read needs the threshold, a write all.
	ErrUnavailable = fault.ErrUnavailable
	// ErrTampered means that keystores answered with data that is altered or out of date.
	ErrTampered = fault.ErrTampered
	// ErrStale means that the vault was re-shared by another process or device.
	// Open it again, on another device with the new config.json.
	ErrStale = fault.ErrStale
	// ErrFull means that the table has no room for the write.
	ErrFull = fault.ErrFull
	// ErrBusy means that other writers kept getting in first.
	ErrBusy = fault.ErrBusy
)
