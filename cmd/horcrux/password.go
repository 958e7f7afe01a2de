package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"golang.org/x/term"

	"horcrux/internal/horcrux/passgen"
	"horcrux/manager/vault"
)

const passwordTries = 3

func needsOtherPassword(err error) bool {
	return errors.Is(err, vault.ErrWrongPassword) || errors.Is(err, vault.ErrNewPassword)
}

// withPassword gives use the master password. One that was typed is asked for again if it is not the right one.
func (a *app) withPassword(ctx context.Context, use func(password string) error) error {
	for slips, changed := 0, false; ; {
		password, err := a.masterPassword(ctx)
		if err != nil {
			return err
		}
		refusal := use(password)
		if !needsOtherPassword(refusal) || a.passwordPath() != "" {
			return refusal
		}
		if errors.Is(refusal, vault.ErrNewPassword) && !changed {
			changed = true
			a.say("The master password was changed on another device. Type the new one.")
			continue
		}
		if slips++; slips == passwordTries {
			return refusal
		}
		a.say("Wrong master password; try again.")
		if slips > 1 && !changed {
			a.say("If it was changed on another device, this one may need the earlier one once.")
		}
	}
}

// chooseMasterPassword is newMasterPassword, and first offers a person six random words.
func (a *app) chooseMasterPassword(ctx context.Context, path, flag string) (string, error) {
	if path == "" && term.IsTerminal(int(os.Stderr.Fd())) {
		words, err := passgen.Passphrase(6, " ")
		if err != nil {
			return "", err
		}
		fmt.Fprintf(a.stderr, "Six random words make a master password that cannot be guessed. Nobody can reset it,\n"+
			"so write these down, and then type them. You may also type one of your own.\n\n    %s\n\n", words)
	}
	return a.newMasterPassword(ctx, path, flag)
}
