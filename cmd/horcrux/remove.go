package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/site"
	"horcrux/manager/vault"
)

func removeCommand(a *app) *cobra.Command {
	var yes bool
	command := &cobra.Command{
		Use:     "rm [SITE]",
		Aliases: []string{"remove"},
		Short:   "Remove an entry for good",
		Long:    "Remove an entry and its earlier passwords from every keystore. In a terminal, ask first.",
		Example: `  horcrux rm example.com
  horcrux rm example.com --username alice --yes`,
		Args: cobra.MaximumNArgs(1),
	}
	selected := newSelector(command)
	command.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask")
	command.RunE = func(command *cobra.Command, args []string) error {
		ctx, want := command.Context(), selected.with(args)
		return a.withStore(ctx, func(s store) error {
			e, err := a.findEntry(ctx, s, want)
			if err != nil {
				return err
			}
			if a.interactive() && !yes {
				if sure, err := a.confirm(ctx, "Remove "+describe(e)+" for good?"); !sure {
					return cmp.Or(err, errors.New("nothing was removed"))
				}
			} else if onSiblingHost(e, want.text) {
				return &cli.Error{
					Code: exitNotFound, Hint: "to remove that one, give its own host or its ID",
					Err: fmt.Errorf("%w: no entry for that host, only for another of its site:%s", vault.ErrNotFound, describeAll([]vault.Entry{e}, true)),
				}
			}
			if _, err := s.Write(ctx, []vault.Change{{Old: &e}}); err != nil {
				return err
			}
			a.say("Removed %s.", describe(e))
			return nil
		})
	}
	return command
}

// onSiblingHost reports whether text names a subdomain of e's site for which e was not saved.
// That is near enough to read, but removing a.example.com twice must not take b.example.com too.
func onSiblingHost(e vault.Entry, text string) bool {
	u, _, err := site.Parse(text)
	if err != nil || fold(e.Title) == fold(text) || !strings.HasSuffix(withoutWWW(u.Hostname()), "."+site.Key(u)) {
		return false
	}
	return !hasHost(e, u, withoutWWW)
}
