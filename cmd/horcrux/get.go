package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"horcrux/internal/clipboard"
	"horcrux/internal/inert"
	"horcrux/internal/totp"
	"horcrux/manager/vault"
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
  horcrux get "Home Wi-Fi" --field notes`,
		Args: cobra.MaximumNArgs(1),
	}
	want := newSelector(command)
	command.Flags().StringVarP(&field, "field", "f", "password", "password, username, title, url, notes, tags, totp (the secret), otp (the code), id, or a custom field's `NAME`")
	command.Flags().BoolVar(&asJSON, "json", false, "print the whole entry, secrets included")
	command.Flags().BoolVarP(&clip, "clip", "c", false, "copy to the clipboard for a time, and print nothing")
	command.MarkFlagsMutuallyExclusive("json", "clip")
	command.RunE = func(command *cobra.Command, args []string) error {
		return a.withStore(command.Context(), func(s store) error {
			e, err := a.findEntry(command.Context(), s, want.with(args))
			if err != nil {
				return err
			}
			if asJSON && !command.Flags().Changed("field") {
				return a.printJSON(e)
			}
			value, err := fieldOf(e, field)
			switch {
			case err != nil:
				return err
			case asJSON:
				return a.printJSON(value)
			case clip:
				return a.copySecret(value, "the "+field+" of "+describe(e))
			}
			return a.printSecret(value)
		})
	}
	return command
}

// fieldOf returns a field of an entry by name. It fails with vault.ErrNotFound rather than give a script an empty value.
func fieldOf(e vault.Entry, name string) (string, error) {
	own := map[string]string{
		"password": e.Password, "username": e.Username, "title": e.Name(), "notes": e.Notes, "totp": e.TOTP, "id": e.ID,
		"url": strings.Join(e.URLs[:min(1, len(e.URLs))], ""), "urls": strings.Join(e.URLs, "\n"), "tags": strings.Join(e.Tags, "\n"),
	}
	if value := own[name]; value != "" {
		return value, nil
	}
	if i := fieldIndex(e, name); i >= 0 {
		return e.Fields[i].Value, nil
	}
	if value := own[fold(name)]; value != "" {
		return value, nil
	}
	if fold(name) == "otp" && e.TOTP != "" {
		code, _, err := totp.Code(e.TOTP, time.Now())
		return code, err
	}
	var present []string
	for name, value := range own {
		if value != "" && name != "urls" {
			present = append(present, name)
		}
	}
	slices.Sort(present)
	for _, field := range e.Fields {
		present = append(present, inert.Terminal(field.Name))
	}
	return "", fmt.Errorf("%w: %s has no %s\nits fields are: %s", vault.ErrNotFound, describe(e), name, strings.Join(present, ", "))
}

// fieldIndex finds a custom field, in another case if there is none in this one.
func fieldIndex(e vault.Entry, name string) int {
	if i := slices.IndexFunc(e.Fields, func(f vault.Field) bool { return f.Name == name }); i >= 0 {
		return i
	}
	return slices.IndexFunc(e.Fields, func(f vault.Field) bool { return fold(f.Name) == fold(name) })
}

// printSecret prints a value and a newline: byte for byte, except that a terminal is not given control characters.
func (a *app) printSecret(value string) error {
	if term.IsTerminal(int(os.Stdout.Fd())) {
		lines := strings.Split(strings.ReplaceAll(value, "\r\n", "\n"), "\n")
		for i, line := range lines {
			lines[i] = inert.Terminal(line)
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
	lifetime, err := clipboard.Copy(value)
	if err != nil {
		return err
	}
	a.say("Copied %s. The clipboard clears in %s.", what, shortDuration(lifetime))
	return nil
}

func clearClipboardCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: clipboard.ClearCommand, Hidden: true, Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return clipboard.Clear(command.Context(), a.stdin) },
	}
}
