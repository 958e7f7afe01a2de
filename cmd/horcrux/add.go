package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/site"
	"horcrux/manager/vault"
)

func addCommand(a *app) *cobra.Command {
	var e vault.Entry
	var noPassword bool
	command := &cobra.Command{
		Use:   "add [SITE]",
		Short: "Save a new account",
		Long: `Save an account. SITE is a domain or any URL on it; for an entry with no URL,
give --title instead. The password comes from a prompt, or from stdin when piped.`,
		Example: `  horcrux add example.com --username alice
  horcrux add https://bank.example/login --username alice --generate --clip
  horcrux add --title "Home Wi-Fi" --tag home < password.txt`,
		Args: cobra.MaximumNArgs(1),
	}
	edits := newEntryFlags(command)
	command.Flags().StringVarP(&e.Username, "username", "u", "", "the account's username")
	command.Flags().BoolVar(&noPassword, "no-password", false, "save an entry without a password, such as a note")
	command.MarkFlagsMutuallyExclusive("generate", "no-password")
	command.RunE = func(command *cobra.Command, args []string) error {
		ctx := command.Context()
		if len(args) > 0 {
			url, err := siteURL(args[0])
			if err != nil {
				return &cli.Error{Code: cli.ExitUsage, Err: err, Hint: "for an entry with no URL, give --title in place of the site"}
			}
			e.URLs = []string{url}
		} else if edits.title == "" && len(edits.urls) == 0 {
			return cli.Usagef("name a site, or give --title")
		}
		edits.askPassword = !noPassword && !edits.generate
		if err := edits.check(); err != nil {
			return err
		}
		return a.withStore(ctx, func(s store) error {
			if err := edits.apply(ctx, a, &e); err != nil {
				return err
			}
			_, err := s.Write(ctx, []vault.Change{{New: &e, Unique: true}})
			if errors.Is(err, vault.ErrExists) {
				return &cli.Error{Code: exitConflict, Err: fmt.Errorf("%s already exists", describe(e)), Hint: "change it with 'horcrux edit'"}
			}
			if err != nil {
				return err
			}
			a.say("Added %s.", describe(e))
			return edits.deliver(a, e)
		})
	}
	return command
}

// siteURL returns the URL to keep for a site as typed or pasted. User information, which may be a password, is left out.
func siteURL(text string) (string, error) {
	u, _, err := site.Parse(text)
	if err != nil {
		return "", fmt.Errorf("%w site: %w", vault.ErrInvalid, err)
	}
	if u.Path == "/" && u.RawQuery == "" {
		return strings.TrimSuffix(u.String(), "/"), nil
	}
	return u.String(), nil
}
