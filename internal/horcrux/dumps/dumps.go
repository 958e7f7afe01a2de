// Package dumps keeps the memory of a process that holds secrets out of core dumps, debuggers and swap.
package dumps

import "runtime/debug"

// Forbid returns what it could not prevent. A program that this one starts
// inherits the limit on core files, and is otherwise left as it would be.
func Forbid() (exposure []string) { return forbid() }

// Pin keeps what is in memory now out of swap, and returns what it could not prevent.
func Pin() (exposure []string) {
	debug.FreeOSMemory() // what Argon2 used
	return pinMemory()
}
