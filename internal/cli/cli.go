// Package cli holds the conventions that both programs share: exit codes, error printing, help and versions.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"horcrux/internal/text/escape"
)

// Exit codes that mean the same in both programs.
const (
	ExitFailure     = 1
	ExitUsage       = 2
	ExitInterrupted = 130
)

// Error gives an error an exit code and a hint on what to do next. With a nil
// Err the program exits silently.
type Error struct {
	Code int
	Err  error
	Hint string
}

func (e *Error) Error() string {
	if e.Err == nil {
		return fmt.Sprintf("exit status %d", e.Code)
	}
	return e.Err.Error()
}

func (e *Error) Unwrap() error { return e.Err }

// Usagef reports a mistake on the command line.
func Usagef(format string, args ...any) error {
	return &Error{Code: ExitUsage, Err: fmt.Errorf(format, args...)}
}

// Run executes root and returns the exit code. The first SIGINT or SIGTERM
// cancels the command's context; a second one ends the process.
func Run(root *cobra.Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	context.AfterFunc(ctx, stop)

	addHelp(root)
	root.SilenceErrors, root.SilenceUsage = true, true
	started := false
	onStart(root, func() { started = true })
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	failure, ok := errors.AsType[*Error](err)
	switch {
	case ok:
	case !started: // cobra refused the flags or arguments
		failure = &Error{Code: ExitUsage, Err: err}
	case ctx.Err() != nil:
		failure = &Error{Code: ExitInterrupted, Err: errors.New("interrupted")}
	default:
		failure = &Error{Code: ExitFailure, Err: err}
	}
	if failure.Err == nil {
		return failure.Code
	}
	if !ok {
		err = failure
	}
	message, hint := root.Name()+": "+strings.TrimSpace(err.Error()), failure.Hint
	if hint == "" && failure.Code == ExitUsage {
		hint = fmt.Sprintf("run '%s --help'", cmd.CommandPath())
	}
	if hint != "" {
		message += "\nhint: " + hint
	}
	for line := range strings.SplitSeq(message, "\n") {
		fmt.Fprintln(root.ErrOrStderr(), escape.Terminal(strings.ReplaceAll(line, "\t", "  ")))
	}
	return failure.Code
}

func onStart(cmd *cobra.Command, notify func()) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			notify()
			return run(cmd, args)
		}
	}
	for _, child := range cmd.Commands() {
		onStart(child, notify)
	}
}
