package main

import (
	"context"
	"fmt"
	"slices"

	"horcrux/internal/horcrux/gitcred"
	"horcrux/manager/vault"

	"github.com/spf13/cobra"
)

func gitCredentialCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "git-credential get|store|erase",
		Short: "Be git's credential helper",
		Long: `Give git the account that is saved for a remote's own protocol and host, and save what git
asked you for once it has worked. A website's password is never replaced: a token
for the same account goes into the field '` + gitcred.TokenField + `'. Nothing is ever erased.`,
		Example:   `  git config --global credential.helper '!horcrux git-credential'`,
		Args:      cobra.ExactArgs(1),
		ValidArgs: []string{"get", "store", "erase"},
		RunE: func(command *cobra.Command, args []string) error {
			ctx, action := command.Context(), args[0]
			if !slices.Contains(command.ValidArgs, action) {
				return nil // the protocol asks helpers to ignore what is new
			}
			r, err := gitcred.Read(a.stdin)
			if err != nil || r.Remote == nil {
				return err
			}
			if action != "get" && !r.Savable() {
				return nil
			}
			// Git stores after every success, which would ask for the master password a second time.
			if action != "get" && a.passwordPath() == "" && a.findAgent(ctx) == nil {
				a.say("horcrux: locked, so any change to this password is not saved; 'horcrux unlock' lets git save it")
				return nil
			}
			return a.withStore(ctx, func(s store) error {
				entries, err := entriesForGit(ctx, s, r)
				if err != nil {
					return err
				}
				if action != "get" {
					_, err := s.Queue(ctx, r.Record(entries, action == "store"))
					return err
				}
				answer, err := r.Answer(entries, func(message string) { a.say("horcrux: %s", message) })
				fmt.Fprint(a.stdout, answer)
				return err
			})
		},
	}
}

func entriesForGit(ctx context.Context, s store, r gitcred.Request) ([]vault.Entry, error) {
	if r.IsWeb() {
		return s.Lookup(ctx, r.Remote.String())
	}
	return s.List(ctx)
}
