package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/passgen"
	"horcrux/manager/vault"
)

// entryFlags are the flags with which add and edit fill in an entry. None takes a secret as its value.
type entryFlags struct {
	title, notesFile, rules, rulesFile, fill string
	urls, tags, fields, secretFields         []string
	match                                    string
	loginHosts                               []string
	length                                   int
	generate, clip, editNotes                bool
	askPassword, askTOTP, allowHTTP          bool
	// anyPath makes an account of the same name anywhere on the host a duplicate.
	anyPath bool
}

var (
	fillChoices  = []string{string(vault.FillDummies), string(vault.FillUsername), string(vault.FillReal)}
	matchChoices = []string{string(vault.MatchSite), string(vault.MatchHost)}
)

func newEntryFlags(command *cobra.Command) *entryFlags {
	f, flags := &entryFlags{}, command.Flags()
	flags.BoolVarP(&f.generate, "generate", "g", false, "make a random password")
	flags.IntVar(&f.length, "length", 0, fmt.Sprintf("generate a password of `N` characters (default %d)", passgen.DefaultLength))
	flags.StringVar(&f.rules, "rules", "", "the site's `RULES` for the generated password, such as 'maxlength: 16; required: digit'")
	flags.StringVar(&f.rulesFile, "rules-file", "", rulesFileUsage)
	command.MarkFlagsMutuallyExclusive("rules", "rules-file")
	flags.BoolVarP(&f.clip, "clip", "c", false, "copy the password to the clipboard once it is saved")
	flags.StringVar(&f.title, "title", "", "give the entry this `TITLE`")
	flags.StringArrayVar(&f.urls, "url", nil, "another `URL` at which the account works (repeatable)")
	flags.StringArrayVar(&f.tags, "tag", nil, "add a `TAG` (repeatable)")
	flags.StringVar(&f.notesFile, "notes-file", "", "read the notes from `FILE`, or from stdin for -")
	flags.BoolVar(&f.editNotes, "notes", false, "write or change the notes in the terminal, or read them from stdin when piped")
	command.MarkFlagsMutuallyExclusive("notes", "notes-file")
	flags.StringVar(&f.fill, "fill", "", "`WHAT` the browser types into the site's form: dummies, username (the real one, with a dummy password) or real (both, which the page can then read)")
	completeWith(command, "fill", fillChoices)
	flags.StringVar(&f.match, "match", "", "`WHERE` the account is used: site (other hosts of the site too, once you approve them; the default) or host (only the hosts of its URLs)")
	completeWith(command, "match", matchChoices)
	flags.StringArrayVar(&f.loginHosts, "login-host", nil, "let the site's login send the password to `HOST[:PORT]` on another site, such as a hosted login API (repeatable)")
	flags.BoolVar(&f.askTOTP, "totp", false, "ask for a TOTP secret or otpauth:// URI")
	flags.StringArrayVar(&f.fields, "field", nil, "set a custom field that is no secret, as `NAME=VALUE` (repeatable)")
	flags.StringArrayVar(&f.secretFields, "secret-field", nil, "ask for the value of the custom field `NAME` (repeatable)")
	flags.BoolVar(&f.allowHTTP, "allow-http", false, "let the browser send the password without HTTPS")
	return f
}

// check refuses what it can before anyone types a password.
func (f *entryFlags) check() (err error) {
	for i, text := range f.urls {
		if f.urls[i], err = entry.SiteURL(text); err != nil {
			return err
		}
	}
	for _, field := range f.fields {
		if name, _, ok := strings.Cut(field, "="); !ok || name == "" {
			return cli.Usagef("--field takes NAME=VALUE")
		}
	}
	if slices.ContainsFunc(f.secretFields, func(name string) bool { return name == "" || strings.Contains(name, "=") }) {
		return cli.Usagef("--secret-field takes only a name, since other users can see a command's arguments")
	}
	if f.fill != "" && !slices.Contains(fillChoices, f.fill) {
		return cli.Usagef("--fill takes one of: %s", strings.Join(fillChoices, ", "))
	}
	if f.match != "" && !slices.Contains(matchChoices, f.match) {
		return cli.Usagef("--match takes one of: %s", strings.Join(matchChoices, ", "))
	}
	if err := readLoginHosts("--login-host", f.loginHosts); err != nil {
		return err
	}
	if f.editNotes && !isTerminal(os.Stdin) {
		f.editNotes, f.notesFile = false, "-"
	}
	if f.notesFile == "-" && len(f.prompts()) > 0 {
		return cli.Usagef("stdin cannot carry both the notes and the %s", strings.ToLower(f.prompts()[0]))
	}
	if !f.generate && (f.length != 0 || f.rules+f.rulesFile != "") {
		return cli.Usagef("--length, --rules and --rules-file go with --generate")
	}
	if _, err := passgen.ParseRules(f.rules); err != nil {
		return cli.Usagef("%w", err)
	}
	return nil
}

// readLoginHosts puts the values of a flag into the form in which an entry keeps them.
func readLoginHosts(flag string, hosts []string) (err error) {
	for i, text := range hosts {
		if hosts[i], err = entry.LoginHost(text); err != nil {
			return cli.Usagef("%s takes HOST or HOST:PORT: %w", flag, err)
		}
	}
	return nil
}

// newPassword follows the rules that were given, or those on file for the entry's sites.
func (f *entryFlags) newPassword(a *app, e vault.Entry) (string, error) {
	rules, err := a.passwordRules(f.rules, f.rulesFile, slices.Concat(e.URLs, f.urls))
	if err != nil {
		return "", err
	}
	password, err := rules.Generate(f.length)
	if err != nil {
		return "", cli.Usagef("cannot generate a password: %w", err)
	}
	return password, nil
}

// apply fills in what the flags themselves say.
func (f *entryFlags) apply(ctx context.Context, a *app, e *vault.Entry) (err error) {
	if f.generate {
		if e.Password, err = f.newPassword(a, *e); err != nil {
			return err
		}
	}
	e.Title, e.Login.Fill = cmp.Or(f.title, e.Title), cmp.Or(vault.Fill(f.fill), e.Login.Fill)
	if vault.Fill(f.fill) == vault.FillReal {
		a.warn("the scripts of this site's login page will be able to read the password")
	}
	e.Login.AllowHTTP = e.Login.AllowHTTP || f.allowHTTP
	e.Login.Hosts = appendMissing(e.Login.Hosts, f.loginHosts)
	switch vault.Match(f.match) {
	case vault.MatchHost:
		e.Match = vault.MatchHost
	case vault.MatchSite:
		e.Match = ""
	}
	e.URLs, e.Tags = appendMissing(e.URLs, f.urls), appendMissing(e.Tags, f.tags)
	// The terminal's own line editing would cut a long line short.
	if f.notesFile == "-" && a.interactive() && os.Getenv("TERM") != "dumb" {
		e.Notes, f.editNotes = "", true
	} else if f.notesFile != "" {
		notes, err := a.readText(ctx, f.notesFile, vault.MaxEntryBytes)
		e.Notes = withoutLineEnd(notes)
		return err
	}
	return nil
}

func withoutLineEnd(text string) string {
	return strings.TrimSuffix(strings.TrimSuffix(text, "\n"), "\r")
}

func appendMissing(list, more []string) []string {
	for _, item := range more {
		if item != "" && !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}
