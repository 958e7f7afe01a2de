package sql

import "horcrux/internal/swapscan/store"

func init() {
	store.Of = func(db any) store.Store { return internal{db.(*DB)} }
}

type internal struct{ *DB }
