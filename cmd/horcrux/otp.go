package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/totp"
)

func otpCommand(a *app) *cobra.Command {
	var clip, asJSON bool
	command := &cobra.Command{
		Use:     "otp [SITE]",
		Aliases: []string{"totp", "code"},
		Short:   "Print or copy an account's one-time code",
		Long:    "Print the current TOTP code (RFC 6238). 'horcrux edit SITE --totp' saves the secret.",
		Example: `  horcrux otp example.com
  horcrux otp example.com --username alice --clip`,
	}
	want := newSelector(command)
	command.Flags().BoolVarP(&clip, "clip", "c", false, "copy to the clipboard for a time, and print nothing")
	command.Flags().BoolVar(&asJSON, "json", false, "print the code and the seconds that it has left")
	command.MarkFlagsMutuallyExclusive("json", "clip")
	command.RunE = func(command *cobra.Command, args []string) error {
		e, err := a.entryWith(command.Context(), want.with(args), "totp")
		if err != nil {
			return err
		}
		if e.TOTP == "" {
			return &cli.Error{Code: exitNotFound, Err: fmt.Errorf("%s has no TOTP secret", entry.Describe(e)), Hint: "save one with 'horcrux edit SITE --totp'"}
		}
		code, left, err := totp.Code(e.TOTP, time.Now())
		switch {
		case err != nil:
			return fmt.Errorf("the TOTP secret of %s: %w", entry.Describe(e), err)
		case asJSON:
			return a.printJSON(map[string]any{"code": code, "seconds_left": left.Seconds()})
		case clip:
			return a.copySecret(code, fmt.Sprintf("the code of %s, valid for %s", entry.Describe(e), left))
		case a.interactive():
			defer a.say("Valid for %s.", left)
		}
		return a.printSecret(code)
	}
	return command
}
