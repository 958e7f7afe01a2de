//go:build unix && !linux

package chrome

import "syscall"

// dieWithParent leaves it to guardAgainstOrphans to end the browser with this process.
func dieWithParent(*syscall.SysProcAttr) {}
