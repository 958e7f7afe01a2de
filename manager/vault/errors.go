package vault

import (
	"errors"
	"fmt"

	"horcrux/manager/internal/table"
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

	// ErrOldFormat means that the vault must be upgraded for what was asked.
	ErrOldFormat = errors.New("the vault has format 1, which keeps no earlier versions and no list of devices")

	// ErrWrongPassword means that the keystores rejected the master password.
	ErrWrongPassword = table.ErrWrongPassword
	// ErrUnavailable means that too few keystores answered: a read or Queue needs the threshold, a Write all.
	ErrUnavailable = table.ErrUnavailable
	// ErrTampered means that keystores answered with data that is altered or out of date.
	ErrTampered = table.ErrTampered
	// ErrStale means that the vault was re-shared in a way that this device cannot
	// follow: in format 1, or without it. Join it again with a new kit.
	ErrStale = table.ErrStale
	// ErrNewPassword is the ErrStale of a vault whose master password was changed elsewhere. Open it again with the new one.
	ErrNewPassword = fmt.Errorf("%w: it has a new master password", ErrStale)
	// ErrFull means that the table has no room for the write.
	ErrFull = table.ErrFull
	// ErrBusy means that other writers kept getting in first.
	ErrBusy = table.ErrBusy
)
