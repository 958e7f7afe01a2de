package sql

import "horcrux/internal/swapscan/store"

// Internal serves this module's own commands. What it returns may change in any release.
func (db *DB) Internal() store.Store { return internal{db} }

type internal struct{ *DB }
