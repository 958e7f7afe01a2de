//go:build unix

package main

import (
	"fmt"
	"syscall"

	"horcrux/internal/cli"
)

// become replaces this process, so that signals and the exit status are the command's own and no key stays in memory.
func become(path string, args, environment []string) error {
	err := syscall.Exec(path, args, environment)
	return &cli.Error{Code: exitCannotRun, Err: fmt.Errorf("%s: %w", args[0], err)}
}
