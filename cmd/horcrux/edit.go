package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/gitcred"
	"horcrux/internal/horcrux/match"
	"horcrux/manager/vault"
)

func editCommand(a *app) *cobra.Command {
	var username string
	var drop removals
	command := &cobra.Command{
		Use:   "edit [SITE]",
		Short: "Change an entry",
		Long: `Change an entry. With no flag that says what to change, ask for a new password.
The password that is replaced stays in the entry's history. --notes changes the
notes in the terminal itself, since an editor would need a temporary file.`,
		Example: `  horcrux edit example.com --generate --clip
  horcrux edit example.com --username alice --new-username alice@example.com
  horcrux edit example.com --totp --tag work --clear history
  horcrux edit "Home Wi-Fi" --notes
  horcrux edit bank.example --fill real
  horcrux edit app.example --match host --login-host auth.provider.example`,
	}
	edits := newEntryFlags(command)
	want, flags := newSelector(command), command.Flags()
	flags.Lookup("tag").Usage = "add a `TAG`, or choose by it if several entries match and some have it (repeatable)"
	flags.BoolVarP(&edits.askPassword, "password", "p", false, "ask for a new password, or read it from stdin when piped")
	flags.StringVar(&username, "new-username", "", "change the username to `NAME`")
	flags.StringArrayVar(&drop.urls, "remove-url", nil, "remove a `URL`, and what the browser has learnt of its host (repeatable)")
	flags.StringArrayVar(&drop.loginHosts, "remove-login-host", nil, "remove the login host `HOST[:PORT]` (repeatable)")
	flags.StringArrayVar(&drop.tags, "remove-tag", nil, "remove a `TAG` (repeatable)")
	flags.StringArrayVar(&drop.fields, "remove-field", nil, "remove the custom field `NAME` (repeatable)")
	flags.StringSliceVar(&drop.parts, "clear", nil, "empty a `PART`: title, username, password, notes, totp, history or login (what the browser remembers and is allowed, and an alarm)")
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
		if err := errors.Join(edits.check(), drop.check()); err != nil {
			return err
		}
		return a.withStore(ctx, func(s store) error {
			query := want.with(args)
			query.Strict = true
			found, err := a.candidates(ctx, s, query)
			if err != nil {
				return err
			}
			found, edits.tags = match.ChooseByTags(found, edits.tags)
			old, err := a.choose(ctx, found, query)
			if err != nil {
				return err
			}
			if given == 1 && flags.Changed("tag") && len(edits.tags) == 0 { // which only chose the entry
				edits.askPassword = true
			}
			if len(drop.tags) == 0 && (edits.generate || len(edits.prompts()) > 0) {
				if err := a.confirmOtherFolder(ctx, old, edits.tags); err != nil {
					return err
				}
			}
			if given == 1 && len(edits.tags) > 0 && len(appendMissing(old.Tags, edits.tags)) == len(old.Tags) {
				a.warn("the entry has that tag already, so nothing changes; --password asks for a new password")
			}
			e := old.Clone()
			if err := drop.apply(&e); err != nil {
				return err
			}
			if err := edits.apply(ctx, a, &e); err != nil {
				return err
			}
			for _, url := range drop.urls { // only now, since --url may have put another on its host
				entry.ForgetURL(&e, url)
			}
			if flags.Changed("new-username") {
				e.Username = username
			}
			if e.Password != old.Password || edits.askPassword {
				gitcred.PasswordChanged(&e)
			}
			change := vault.Change{Old: &old, New: &e, Unique: e.Username != old.Username || len(edits.urls) > 0}
			if slices.Contains(drop.parts, "history") {
				// Write would keep the replaced password if it saw one.
				old.Password, change.Kind = "", vault.Erase
			}
			if err := edits.save(ctx, a, s, change); err != nil {
				return err
			}
			a.say("Changed %s.", entry.DescribeFully(e))
			return edits.deliver(a, e)
		})
	}
	return command
}

// confirmOtherFolder asks before a secret is replaced in an entry that is under none of the tags. Other
// commands choose by --tag, so a person may mean a namesake that does not exist.
func (a *app) confirmOtherFolder(ctx context.Context, e vault.Entry, tags []string) error {
	if len(tags) == 0 || len(e.Tags) == 0 || slices.ContainsFunc(tags, func(tag string) bool { return entry.Under(e, tag) }) {
		return nil
	}
	return a.confirmOrStop(ctx, entry.DescribeFully(e)+" is not under "+tags[0]+". Change it, and add that tag?", "nothing was changed")
}

// removals are what an edit takes out of an entry.
type removals struct{ urls, loginHosts, tags, fields, parts []string }

// check refuses what it can before anyone types a password.
func (r removals) check() error {
	return errors.Join(readLoginHosts("--remove-login-host", r.loginHosts), r.clear(&vault.Entry{}))
}

func (r removals) apply(e *vault.Entry) error {
	for _, text := range r.urls {
		i := slices.Index(e.URLs, text)
		if url, err := entry.SiteURL(text); i < 0 && err == nil {
			i = slices.IndexFunc(e.URLs, func(own string) bool { own, _ = entry.SiteURL(own); return own == url })
		}
		if i < 0 {
			return fmt.Errorf("%w: the entry has no such URL", vault.ErrNotFound)
		}
		e.URLs = slices.Delete(e.URLs, i, i+1)
	}
	for _, host := range r.loginHosts {
		i := slices.Index(e.Login.Hosts, host)
		if i < 0 {
			return fmt.Errorf("%w: the entry has no login host %s", vault.ErrNotFound, host)
		}
		e.Login.Hosts = slices.Delete(e.Login.Hosts, i, i+1)
	}
	for _, tag := range r.tags {
		i := entry.TagIndex(*e, tag)
		if i < 0 {
			return fmt.Errorf("%w: the entry has no tag %s", vault.ErrNotFound, tag)
		}
		e.Tags = slices.Delete(e.Tags, i, i+1)
	}
	for _, name := range r.fields {
		i := entry.FieldIndex(*e, name)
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
