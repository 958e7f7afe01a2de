package table

import (
	"math/bits"

	"horcrux/manager/internal/keystore"
)

// Member is one keystore of a layout.
type Member struct {
	keystore.Store
	// Name is what messages call it.
	Name string
	// Local marks a folder, which answers so soon that a read waits to hear it.
	Local bool
	// Guarded marks a keystore whose credentials come from the master password.
	Guarded bool
	// Elsewhere marks a folder that another device may hold under the same path. No share is made anew in it.
	Elsewhere bool
}

// Set is some of a layout's members, each by its place.
type Set uint16

// Everyone has every member of any layout.
const Everyone Set = 1<<MaxMembers - 1

// Has reports whether a member is in s.
func (s Set) Has(member int) bool { return s&(1<<member) != 0 }

// Add puts a member into s.
func (s *Set) Add(member int) { *s |= 1 << member }

func (s Set) count() int { return bits.OnesCount16(uint16(s)) }

// membersThat returns the members that meet a condition.
func (t *Table) membersThat(meet func(member int) bool) (found Set) {
	for member := range t.Members {
		if meet(member) {
			found.Add(member)
		}
	}
	return found
}
