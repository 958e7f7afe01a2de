package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/horcrux/entry"
	"horcrux/manager/vault"
)

func historyCommand(a *app) *cobra.Command {
	var asJSON bool
	var clip int
	command := &cobra.Command{
		Use:   "history [SITE]",
		Short: "Print an account's earlier passwords",
		Long:  fmt.Sprintf("Print the last %d passwords, newest first, each with the time when it was replaced.", vault.MaxHistory),
		Example: `  horcrux history example.com
  horcrux history example.com --clip 1`,
	}
	want := newSelector(command)
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON array")
	command.Flags().IntVarP(&clip, "clip", "c", 0, "copy password number `N` to the clipboard for a time, and print nothing")
	command.MarkFlagsMutuallyExclusive("json", "clip")
	command.RunE = func(command *cobra.Command, args []string) error {
		e, err := a.entryWith(command.Context(), want.with(args), "")
		switch {
		case err != nil:
			return err
		case asJSON:
			return a.printJSON(append([]vault.OldPassword{}, e.History...))
		case command.Flags().Changed("clip") && (clip < 1 || clip > len(e.History)):
			return &cli.Error{Code: exitNotFound, Err: fmt.Errorf("%s has %s", entry.Describe(e), count(len(e.History), "earlier password", "earlier passwords"))}
		case clip > 0:
			return a.copySecret(e.History[clip-1].Password, "an earlier password of "+entry.Describe(e))
		case len(e.History) == 0:
			a.say("%s has no earlier passwords.", entry.Describe(e))
			return nil
		}
		lines := make([]string, len(e.History))
		for i, old := range e.History {
			when := "unknown"
			if !old.Replaced.IsZero() {
				when = old.Replaced.Local().Format(time.DateTime)
			}
			lines[i] = fmt.Sprintf("%2d  %-*s  %s", i+1, len(time.DateTime), when, old.Password)
		}
		return a.printSecret(strings.Join(lines, "\n"))
	}
	return command
}
