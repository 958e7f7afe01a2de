package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"horcrux/internal/cli"
	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/match"
	"horcrux/internal/horcrux/prompt"
	"horcrux/internal/horcrux/totp"
	"horcrux/manager/vault"
)

// save asks for the secrets of an added or edited entry, and writes it. If the
// write cannot succeed, a person learns that before typing anything.
func (f *entryFlags) save(ctx context.Context, a *app, s store, change vault.Change) error {
	if isTerminal(os.Stdin) && (len(f.prompts()) > 0 || f.editNotes) {
		trial, e := change, change.New.Clone()
		trial.New = &e
		if f.askPassword {
			e.Password = rand.Text()
		}
		if err := match.WriteUnlessDuplicate(ctx, s, trial, f.anyPath, s.Rehearse); err != nil {
			return explainDuplicate(err)
		}
	}
	if err := f.ask(ctx, a, change.New); err != nil {
		return err
	}
	return explainDuplicate(match.WriteUnlessDuplicate(ctx, s, change, f.anyPath, func(ctx context.Context, changes []vault.Change) error {
		_, err := s.Queue(ctx, changes)
		return err
	}))
}

func explainDuplicate(err error) error {
	if errors.Is(err, vault.ErrExists) {
		return &cli.Error{Code: exitConflict, Err: err, Hint: "change it with 'horcrux edit', or set another account apart with a --tag or a path in its URL, which may be a lone /"}
	}
	return err
}

// ask fills in what is typed or piped, and the custom fields.
func (f *entryFlags) ask(ctx context.Context, a *app, e *vault.Entry) error {
	secrets, err := f.readSecrets(ctx, a)
	if err != nil {
		return err
	}
	if f.askPassword {
		e.Password, secrets = secrets[0], secrets[1:]
	}
	if f.askTOTP {
		e.TOTP, secrets = totp.Standard(secrets[0]), secrets[1:]
		if strings.Contains(e.TOTP, "\n") { // recovery codes, say, which can be base32 by chance
			return errors.New("a TOTP secret has one line: nothing was saved")
		}
		if _, _, err := totp.Code(e.TOTP, time.Now()); err != nil {
			return fmt.Errorf("TOTP secret: %w", err)
		}
	}
	for i, name := range f.secretFields {
		entry.SetField(e, vault.Field{Name: name, Value: secrets[i], Hidden: true})
	}
	for _, field := range f.fields {
		name, value, _ := strings.Cut(field, "=")
		entry.SetField(e, vault.Field{Name: name, Value: value})
	}
	if f.editNotes {
		e.Notes, err = prompt.Edit(ctx, "Notes of "+entry.Describe(*e), e.Notes)
		if f.notesFile != "" {
			e.Notes = withoutLineEnd(e.Notes)
		}
	}
	if errors.Is(err, prompt.ErrNotEditable) {
		return &cli.Error{Code: cli.ExitFailure, Err: err, Hint: "'horcrux get --field notes' prints them, and --notes-file - reads them from stdin"}
	}
	return promptError(err)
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

// readSecrets returns a value for each prompt. Piped input gives one a line, or all of itself if only one is needed.
func (f *entryFlags) readSecrets(ctx context.Context, a *app) (secrets []string, err error) {
	prompts := f.prompts()
	if len(prompts) == 0 {
		return nil, nil
	}
	if isTerminal(os.Stdin) {
		return f.askSecrets(ctx, a)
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

func (f *entryFlags) askSecrets(ctx context.Context, a *app) (secrets []string, err error) {
	typedAhead, questions := a.terminal.HasLinesWaiting(), f.prompts()
	for i, question := range questions {
		var secret string
		if i == 0 && f.askPassword {
			secret, err = a.askTwice(ctx, question, prompt.HiddenText, notEmpty)
		} else {
			secret, err = a.ask(ctx, question+": ", prompt.HiddenText)
		}
		if err != nil {
			return nil, err
		}
		if a.terminal.HasLinesWaiting() && (!typedAhead || i == len(questions)-1) {
			return nil, errUnmarkedPaste
		}
		if lines := strings.Count(secret, "\n") + 1; lines > 1 {
			a.say("The %d lines are one value.", lines)
		}
		if err := notEmpty(secret); err != nil {
			return nil, err
		}
		secrets = append(secrets, secret)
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
