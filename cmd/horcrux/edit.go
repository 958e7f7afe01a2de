package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/manager/vault"
)

func editCommand(a *app) *cobra.Command {
	var username string
	var drop removals
	command := &cobra.Command{
		Use:   "edit [SITE]",
		Short: "Change an entry",
		Long: `Change an entry. With no flag that says what to change, ask for a new password.
The password that is replaced stays in the entry's history. No editor is opened,
since that would put secrets in a temporary file.`,
		Example: `  horcrux edit example.com --generate --clip
  horcrux edit example.com --username alice --new-username alice@example.com
  horcrux edit example.com --totp --tag work --clear history`,
		Args: cobra.MaximumNArgs(1),
	}
	want, edits, flags := newSelector(command), newEntryFlags(command), command.Flags()
	flags.BoolVarP(&edits.askPassword, "password", "p", false, "ask for a new password, or read it from stdin when piped")
	flags.StringVar(&username, "new-username", "", "change the username")
	flags.StringArrayVar(&drop.urls, "remove-url", nil, "remove a `URL` (repeatable)")
	flags.StringArrayVar(&drop.tags, "remove-tag", nil, "remove a `TAG` (repeatable)")
	flags.StringArrayVar(&drop.fields, "remove-field", nil, "remove the custom field `NAME` (repeatable)")
	flags.StringSliceVar(&drop.parts, "clear", nil, "empty a `PART`: title, username, password, notes, totp, history or login")
	command.MarkFlagsMutuallyExclusive("generate", "password")
	command.RunE = func(command *cobra.Command, args []string) error {
		ctx := command.Context()
		given := flags.NFlag()
		for _, name := range []string{"username", "clip", "password-file"} {
			if flags.Changed(name) {
				given--
			}
		}
		edits.askPassword = edits.askPassword || given == 0
		if err := errors.Join(edits.check(), drop.clear(&vault.Entry{})); err != nil {
			return err
		}
		return a.withStore(ctx, func(s store) error {
			old, err := a.findEntry(ctx, s, want.with(args))
			if err != nil {
				return err
			}
			e := old.Clone()
			if err := drop.apply(&e); err != nil {
				return err
			}
			if err := edits.apply(ctx, a, &e); err != nil {
				return err
			}
			if flags.Changed("new-username") {
				e.Username = username
			}
			change := vault.Change{Old: &old, New: &e, Unique: e.Username != old.Username || len(edits.urls) > 0}
			if slices.Contains(drop.parts, "history") {
				// Write would keep the replaced password if it saw one.
				old.Password = ""
			}
			if _, err := s.Write(ctx, []vault.Change{change}); err != nil {
				return err
			}
			a.say("Changed %s.", describe(e))
			return edits.deliver(a, e)
		})
	}
	return command
}

// removals are what an edit takes out of an entry.
type removals struct{ urls, tags, fields, parts []string }

func (r removals) apply(e *vault.Entry) error {
	for _, text := range r.urls {
		i := slices.Index(e.URLs, text)
		if url, err := siteURL(text); i < 0 && err == nil {
			i = slices.IndexFunc(e.URLs, func(own string) bool { own, _ = siteURL(own); return own == url })
		}
		if i < 0 {
			return fmt.Errorf("%w: the entry has no such URL", vault.ErrNotFound)
		}
		e.URLs = slices.Delete(e.URLs, i, i+1)
	}
	for _, tag := range r.tags {
		i := slices.IndexFunc(e.Tags, func(own string) bool { return fold(own) == fold(tag) })
		if i < 0 {
			return fmt.Errorf("%w: the entry has no tag %s", vault.ErrNotFound, tag)
		}
		e.Tags = slices.Delete(e.Tags, i, i+1)
	}
	for _, name := range r.fields {
		i := fieldIndex(*e, name)
		if i < 0 {
			return fmt.Errorf("%w: the entry has no field %s", vault.ErrNotFound, name)
		}
		e.Fields = slices.Delete(e.Fields, i, i+1)
	}
	return r.clear(e)
}

func (r removals) clear(e *vault.Entry) error {
	texts := map[string]*string{"title": &e.Title, "username": &e.Username, "password": &e.Password, "notes": &e.Notes, "totp": &e.TOTP}
	for _, part := range r.parts {
		switch {
		case texts[part] != nil:
			*texts[part] = ""
		case part == "history":
			e.History = nil
		case part == "login":
			e.Login = vault.Login{}
		default:
			return cli.Usagef("--clear takes title, username, password, notes, totp, history or login")
		}
	}
	return nil
}
