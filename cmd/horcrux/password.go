package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"horcrux/internal/horcrux/passgen"
	"horcrux/internal/horcrux/pinentry"
	"horcrux/internal/horcrux/prompt"
	"horcrux/manager/vault"
)

const passwordTries = 3

func needsOtherPassword(err error) bool {
	return errors.Is(err, vault.ErrWrongPassword) || errors.Is(err, vault.ErrNewPassword)
}

// withPassword gives use the master password. One that was typed is asked for again if it is not the right one.
func (a *app) withPassword(ctx context.Context, use func(password string) error) error {
	if path := a.passwordPath(); path != "" {
		password, err := a.readPasswordFile(path)
		if err != nil {
			return err
		}
		return use(password)
	}
	return needFlag(a.askUntilRight(ctx, a.window, use), "the master password", "--password-file or HORCRUX_PASSWORD_FILE")
}

// withPasswordFromUser is withPassword for a browser that has locked. It never
// reads the password file, or a lock would last only until the next click.
func (a *app) withPasswordFromUser(ctx context.Context, use func(password string) error) error {
	err := a.askUntilRight(ctx, pinentry.Find(), use)
	if errors.Is(err, errNoTerminal) {
		return fmt.Errorf("no pinentry opened a window, and %w; run 'horcrux unlock' in a terminal", err)
	}
	return err
}

func (a *app) askUntilRight(ctx context.Context, window pinentry.Program, use func(password string) error) error {
	complaint := ""
	var changed error // the refusal which said that it was changed
	for slips := 0; ; {
		password, err := a.askMasterPassword(ctx, window, complaint)
		if err != nil {
			return err
		}
		if password == "" && changed != nil {
			return changed
		}
		refusal := use(password)
		if !needsOtherPassword(refusal) {
			return refusal
		}
		if errors.Is(refusal, vault.ErrNewPassword) && changed == nil {
			changed, complaint = refusal, "The master password was changed on another device. Type the new one, or nothing if that was not you."
			continue
		}
		if slips++; slips == passwordTries {
			return refusal
		}
		complaint = "Wrong master password; try again."
		if slips > 1 && changed == nil {
			complaint += "\nIf it was changed on another device, this one may need the earlier one once."
		}
	}
}

// askMasterPassword asks on the terminal if there is no window, or if that fails.
func (a *app) askMasterPassword(ctx context.Context, window pinentry.Program, complaint string) (string, error) {
	if window != "" {
		password, err := window.Ask(ctx, "Unlock your vault.", "Master password:", complaint)
		if err == nil || errors.Is(err, context.Canceled) {
			return password, err
		}
		a.warn(err.Error())
	}
	for line := range strings.Lines(complaint) {
		a.say("%s", strings.TrimSpace(line))
	}
	return a.askSecret(ctx, "Master password")
}

// chooseMasterPassword reads a new one from the file at path, which the named flag gives. Without a file it offers a person six random words, and asks.
func (a *app) chooseMasterPassword(ctx context.Context, path, flag string) (string, error) {
	if path != "" {
		password, err := a.readPasswordFile(path)
		return password, cmp.Or(err, vault.CheckPassword(password))
	}
	if isTerminal(os.Stderr) {
		words, err := passgen.Passphrase(6, " ")
		if err != nil {
			return "", err
		}
		fmt.Fprintf(a.stderr, "Six random words make a master password that cannot be guessed. Nobody can reset it,\n"+
			"so write these down, and then type them. You may also type one of your own.\n\n    %s\n\n", words)
	}
	password, err := a.askTwice(ctx, "New master password", prompt.HiddenLine, vault.CheckPassword)
	return password, needFlag(err, "a new master password", flag)
}
