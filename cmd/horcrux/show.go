package main

import (
	"io"

	"github.com/spf13/cobra"

	"horcrux/internal/horcrux/entry"
)

func showCommand(a *app) *cobra.Command {
	var reveal, clip bool
	command := &cobra.Command{
		Use:   "show [SITE]",
		Short: "Print an entry for a person, with its secrets masked",
		Long: `Print all of an entry. The password, the TOTP secret and secret fields are masked
unless you give --reveal. For one exact value, as a script needs it, use 'horcrux get'.`,
		Example: `  horcrux show example.com
  horcrux show "Root login" --tag servers --reveal`,
	}
	want := newSelector(command)
	command.Flags().BoolVarP(&reveal, "reveal", "r", false, "show the secrets too")
	command.Flags().BoolVarP(&clip, "clip", "c", false, "also copy the password to the clipboard for a time")
	command.RunE = func(command *cobra.Command, args []string) error {
		e, err := a.entryWith(command.Context(), want.with(args), "")
		if err != nil {
			return err
		}
		_, err = io.WriteString(a.stdout, entry.Sheet(e, reveal))
		if err != nil || !clip {
			return err
		}
		password, err := entry.Value(e, "password")
		if err != nil {
			return err
		}
		return a.copySecret(password, "the password")
	}
	return command
}
