package dumps

import "golang.org/x/sys/unix"

func denyDebuggers() error { return unix.PtraceDenyAttach() }

// pinMemory locks nothing: macOS has no mlockall, and encrypts swap with a key that a restart forgets.
func pinMemory() []string { return nil }
