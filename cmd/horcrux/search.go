package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/match"
	"horcrux/manager/vault"
)

func searchCommand(a *app) *cobra.Command {
	var notes, asJSON bool
	command := &cobra.Command{
		Use:     "search WORD...",
		Aliases: []string{"find"},
		Short:   "List the entries that hold all the words",
		Long: `List the entries whose title, URLs, username and tags hold all the words,
whatever their case and accents. Passwords are neither searched nor shown.`,
		Example: `  horcrux search bank
  horcrux search alice mail --json
  horcrux search --notes "recovery code"`,
		Args: cobra.MinimumNArgs(1),
	}
	command.Flags().BoolVar(&notes, "notes", false, "also search notes and the custom fields that are no secret")
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON array")
	command.RunE = func(command *cobra.Command, words []string) error {
		all, err := a.allEntries(command.Context())
		if err != nil {
			return err
		}
		found := match.Search(all, words, notes)
		if err := a.printEntries(found, asJSON); err != nil || len(found) > 0 {
			return err
		}
		if near := match.Similar(all, strings.Join(words, " ")); len(near) > 0 {
			return fmt.Errorf("%w: no entry holds that\nsimilar entries:%s", vault.ErrNotFound, entry.DescribeAll(near, false))
		}
		return &cli.Error{Code: exitNotFound, Err: fmt.Errorf("%w: no entry holds that", vault.ErrNotFound), Hint: "--notes searches further; 'horcrux list' shows all"}
	}
	return command
}
