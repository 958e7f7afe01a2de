package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/horcrux/entry"
	"horcrux/manager/vault"
)

func addCommand(a *app) *cobra.Command {
	var e vault.Entry
	var noPassword bool
	command := &cobra.Command{
		Use:     "add [SITE]",
		Aliases: []string{"insert"},
		Short:   "Save a new account",
		Long: `Save an account. SITE is a domain or any URL on it; for an entry with no URL,
give --title instead. The password comes from a prompt, or from stdin when piped.
If you call this command insert, SITE may be FOLDER/NAME, as in pass.`,
		Example: `  horcrux add example.com --username alice
  horcrux add https://bank.example/login --username alice --generate --clip
  horcrux add --title "Home Wi-Fi" --tag home < password.txt`,
		Args: cobra.MaximumNArgs(1),
	}
	edits := newEntryFlags(command)
	command.Flags().StringVarP(&e.Username, "username", "u", "", "the account's `USERNAME`")
	command.Flags().BoolVar(&noPassword, "no-password", false, "save an entry without a password, such as a note")
	command.MarkFlagsMutuallyExclusive("generate", "no-password")
	command.RunE = func(command *cobra.Command, args []string) error {
		ctx := command.Context()
		if len(args) > 0 && command.CalledAs() == "insert" && !strings.Contains(args[0], "://") {
			filed := entry.FromPath(args[0])
			e.Title, e.Tags, e.URLs, e.Username = filed.Title, filed.Tags, filed.URLs, cmp.Or(e.Username, filed.Username)
		} else if len(args) > 0 {
			url, err := entry.SiteURL(args[0])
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
			// A site alone stands for any account of that name on its host.
			edits.anyPath = len(args) > 0 && !strings.Contains(entry.Address(e), "/") && !strings.HasSuffix(args[0], "/")
			err := edits.save(ctx, a, s, vault.Change{New: &e, Unique: true})
			if err != nil {
				return err
			}
			a.say("Added %s.", entry.Describe(e))
			if len(e.URLs) > 0 && len(e.Sites()) == 0 {
				a.say("Its URL is not http or https, so the browser will not use it.")
			}
			return edits.deliver(a, e)
		})
	}
	return command
}
