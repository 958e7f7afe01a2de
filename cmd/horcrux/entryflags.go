package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"horcrux/internal/cli"
	"horcrux/internal/passgen"
	"horcrux/internal/totp"
	"horcrux/manager/vault"
)

// entryFlags are the flags with which add and edit fill in an entry. None takes a secret as its value.
type entryFlags struct {
	title, notesFile, rules, rulesFile string
	urls, tags, fields, secretFields   []string
	length                             int
	generate, clip                     bool
	askPassword, askTOTP, allowHTTP    bool
}

func newEntryFlags(command *cobra.Command) *entryFlags {
	f, flags := &entryFlags{}, command.Flags()
	flags.BoolVarP(&f.generate, "generate", "g", false, "make a random password")
	flags.IntVar(&f.length, "length", 0, fmt.Sprintf("of the generated password (default %d)", passgen.DefaultLength))
	flags.StringVar(&f.rules, "rules", "", "the site's `RULES` for the generated password, such as 'maxlength: 16; required: digit'")
	flags.StringVar(&f.rulesFile, "rules-file", "", rulesFileUsage)
	command.MarkFlagsMutuallyExclusive("rules", "rules-file")
	flags.BoolVarP(&f.clip, "clip", "c", false, "copy the password to the clipboard once it is saved")
	flags.StringVar(&f.title, "title", "", "what to call the entry")
	flags.StringArrayVar(&f.urls, "url", nil, "another `URL` at which the account works (repeatable)")
	flags.StringArrayVar(&f.tags, "tag", nil, "add a `TAG` (repeatable)")
	flags.StringVar(&f.notesFile, "notes-file", "", "read the notes from `FILE`, or from stdin for -")
	flags.BoolVar(&f.askTOTP, "totp", false, "ask for a TOTP secret or otpauth:// URI")
	flags.StringArrayVar(&f.fields, "field", nil, "set a custom field that is no secret, as `NAME=VALUE` (repeatable)")
	flags.StringArrayVar(&f.secretFields, "secret-field", nil, "ask for the value of the custom field `NAME` (repeatable)")
	flags.BoolVar(&f.allowHTTP, "allow-http", false, "let the browser send the password without HTTPS")
	return f
}

// check refuses what it can before anyone types a password.
func (f *entryFlags) check() (err error) {
	for i, text := range f.urls {
		if f.urls[i], err = siteURL(text); err != nil {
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

// prompts names the secrets to ask for, in the order in which piped lines give them.
func (f *entryFlags) prompts() (prompts []string) {
	if f.askPassword {
		prompts = append(prompts, "Password")
	}
	if f.askTOTP {
		prompts = append(prompts, "TOTP secret")
	}
	return append(prompts, f.secretFields...)
}

func (f *entryFlags) apply(ctx context.Context, a *app, e *vault.Entry) error {
	secrets, err := f.readSecrets(ctx, a)
	if err != nil {
		return err
	}
	if f.generate {
		if e.Password, err = f.newPassword(a, *e); err != nil {
			return err
		}
	}
	if f.askPassword {
		e.Password, secrets = secrets[0], secrets[1:]
	}
	if f.askTOTP {
		e.TOTP, secrets = strings.TrimSpace(secrets[0]), secrets[1:]
		if _, _, err := totp.Code(e.TOTP, time.Now()); err != nil {
			return fmt.Errorf("TOTP secret: %w", err)
		}
	}
	for i, name := range f.secretFields {
		setField(e, vault.Field{Name: name, Value: secrets[i], Hidden: true})
	}
	for _, field := range f.fields {
		name, value, _ := strings.Cut(field, "=")
		setField(e, vault.Field{Name: name, Value: value})
	}
	e.Login.AllowHTTP = e.Login.AllowHTTP || f.allowHTTP
	if f.title != "" {
		e.Title = f.title
	}
	e.URLs, e.Tags = appendMissing(e.URLs, f.urls), appendMissing(e.Tags, f.tags)
	if f.notesFile != "" {
		notes, err := a.readText(ctx, f.notesFile, vault.MaxEntryBytes)
		e.Notes = withoutLineEnd(notes)
		return err
	}
	return nil
}

// readSecrets returns a value for each prompt. Piped input gives one a line, or all of itself if only one is needed.
func (f *entryFlags) readSecrets(ctx context.Context, a *app) (secrets []string, err error) {
	prompts := f.prompts()
	if len(prompts) == 0 {
		return nil, nil
	}
	if term.IsTerminal(int(os.Stdin.Fd())) {
		secrets = make([]string, len(prompts))
		for i, prompt := range prompts {
			if i == 0 && f.askPassword {
				secrets[i], err = a.askSecretTwice(ctx, prompt, notEmpty)
			} else if secrets[i], err = a.askSecret(ctx, prompt); err == nil {
				err = notEmpty(secrets[i])
			}
			if err != nil {
				return nil, err
			}
		}
		return secrets, nil
	}
	text, err := a.readText(ctx, "-", vault.MaxEntryBytes)
	if err != nil {
		return nil, err
	}
	if secrets = []string{withoutLineEnd(text)}; len(prompts) > 1 {
		secrets = strings.Split(strings.ReplaceAll(secrets[0], "\r\n", "\n"), "\n")
	}
	if len(secrets) != len(prompts) || slices.Contains(secrets, "") {
		return nil, cli.Usagef("stdin must give, one a line: %s", strings.Join(prompts, ", "))
	}
	if strings.Contains(secrets[0], "\n") {
		a.warn("the input has several lines, and all of them are saved as one value")
	}
	return secrets, nil
}

// deliver hands over the password of an entry that has been saved.
func (f *entryFlags) deliver(a *app, e vault.Entry) error {
	if !f.clip {
		if f.generate {
			a.say("'horcrux get' shows the generated password.")
		}
		return nil
	}
	if err := a.copySecret(e.Password, "the password"); err != nil {
		return fmt.Errorf("the entry is saved, but not copied: %w", err)
	}
	return nil
}

func notEmpty(text string) error {
	if text == "" {
		return errors.New("nothing was typed")
	}
	return nil
}

func withoutLineEnd(text string) string {
	return strings.TrimSuffix(strings.TrimSuffix(text, "\n"), "\r")
}

func setField(e *vault.Entry, field vault.Field) {
	if i := fieldIndex(*e, field.Name); i >= 0 {
		e.Fields[i] = field
	} else {
		e.Fields = append(e.Fields, field)
	}
}

func appendMissing(list, more []string) []string {
	for _, item := range more {
		if item != "" && !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}
