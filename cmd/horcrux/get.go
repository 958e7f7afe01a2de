package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/horcrux/clipboard"
	"horcrux/internal/horcrux/entry"
	"horcrux/internal/text/escape"
)

func getCommand(a *app) *cobra.Command {
	var field string
	var asJSON, clip bool
	command := &cobra.Command{
		Use:   "get [SITE]",
		Short: "Print or copy a password or another field",
		Long: `Print an account's password and a newline. SITE is a domain, any URL on it, a
title or an entry's ID. In a terminal, leave it out to pick from a list.`,
		Example: `  horcrux get example.com
  horcrux get https://mail.example.com/inbox --username alice --clip
  horcrux get "Home Wi-Fi" --field notes
  horcrux get example.com --ask --clip`,
	}
	want := newSelector(command)
	command.Flags().StringVarP(&field, "field", "f", "password", "print the field `NAME`: password, username, title, url, notes, tags, totp (the secret), otp (the code), fill, match, id, or a custom one")
	command.Flags().BoolVar(&asJSON, "json", false, "print the whole entry, secrets included")
	command.Flags().BoolVarP(&clip, "clip", "c", false, "copy to the clipboard for a time, and print nothing")
	command.MarkFlagsMutuallyExclusive("json", "clip")
	command.RunE = func(command *cobra.Command, args []string) error {
		e, err := a.entryWith(command.Context(), want.with(args), field)
		if err != nil {
			return err
		}
		if asJSON && !command.Flags().Changed("field") {
			return a.printJSON(e)
		}
		value, err := entry.Value(e, field)
		switch {
		case err != nil:
			return err
		case asJSON:
			return a.printJSON(value)
		case clip:
			return a.copySecret(value, "the "+field+" of "+entry.Describe(e))
		}
		return a.printSecret(value)
	}
	a.offerWindow(command)
	return command
}

// printSecret prints a value and a newline: byte for byte, except that a terminal is not given control characters.
func (a *app) printSecret(value string) error {
	if isTerminal(os.Stdout) {
		lines := strings.Split(strings.ReplaceAll(value, "\r\n", "\n"), "\n")
		for i, line := range lines {
			lines[i] = escape.Terminal(line)
		}
		if shown := strings.Join(lines, "\n"); shown != value {
			a.warn("control characters are shown as escapes; pipe the output or use --clip for the exact text")
			value = shown
		}
	}
	_, err := fmt.Fprintln(a.stdout, value)
	return err
}

// copySecret lends a value to the clipboard, and says what it was.
func (a *app) copySecret(value, what string) error {
	home, err := a.home()
	if err != nil {
		return err
	}
	lifetime, err := clipboard.Copy(home, value)
	if err != nil {
		return err
	}
	a.say("Copied %s. The clipboard clears in %s.", what, shortDuration(lifetime))
	return nil
}

func keepClipboardCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: clipboard.KeepCommand, Hidden: true, Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return clipboard.Keep(command.Context(), a.stdin, a.stdout)
		},
	}
}
