package main

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/match"
	"horcrux/manager/vault"
)

func removeCommand(a *app) *cobra.Command {
	var yes bool
	command := &cobra.Command{
		Use:     "rm [SITE]",
		Aliases: []string{"remove"},
		Short:   "Remove an entry for good",
		Long: `Erase an entry and its earlier versions from every keystore, even one that is in the
trash. In a terminal, ask first. 'horcrux trash' is the removal that can be undone.`,
		Example: `  horcrux rm example.com
  horcrux rm example.com --username alice --yes`,
	}
	command.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask")
	return a.onEntry(command, func(ctx context.Context, s store, want match.Query) error {
		e, _, err := a.findEvenInTrash(ctx, s, want)
		if err != nil {
			return err
		}
		removal := []vault.Change{{Old: &e}}
		if a.interactive() && !yes {
			if err := s.Rehearse(ctx, removal); err != nil {
				return explainErasure(err)
			}
			question := "Remove " + entry.DescribeFully(e) + " for good? 'horcrux trash' can be undone, and this cannot."
			if err := a.confirmOrStop(ctx, question, "nothing was removed"); err != nil {
				return err
			}
		}
		if _, err := s.Write(ctx, removal); err != nil {
			return explainErasure(err)
		}
		a.say("Removed %s.", entry.DescribeFully(e))
		return nil
	})
}

func explainErasure(err error) error {
	if errors.Is(err, vault.ErrUnavailable) {
		return &cli.Error{Code: exitUnavailable, Err: err, Hint: "erasing needs every keystore; in a vault of format 2, 'horcrux trash' does not"}
	}
	return err
}

// confirmOrStop asks a person whether to go on, and fails with refusal if not. A script is not asked.
func (a *app) confirmOrStop(ctx context.Context, question, refusal string) error {
	if !a.interactive() {
		return nil
	}
	sure, err := a.confirm(ctx, question)
	if !sure {
		return cmp.Or(err, errors.New(refusal))
	}
	return nil
}
