package table

import "errors"

// The ways in which an operation on a whole table fails. Package vault exports and documents them.
var (
	ErrWrongPassword = errors.New("wrong master password")
	ErrUnavailable   = errors.New("too few keystores")
	ErrTampered      = errors.New("keystores are damaged, rolled back or tampered with")
	ErrStale         = errors.New("the vault's keys or keystores were changed elsewhere")
	ErrFull          = errors.New("the vault is full")
	ErrBusy          = errors.New("the vault is busy with other writers")
)
