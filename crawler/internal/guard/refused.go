package guard

import (
	"errors"
	"syscall"
)

// refusedOnWindows is WSAECONNREFUSED, which Go does not equate with ECONNREFUSED.
const refusedOnWindows = syscall.Errno(10061)

// Refused reports that a host answered a connection by refusing it.
func Refused(err error) bool {
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, refusedOnWindows)
}
