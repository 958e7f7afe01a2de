package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/manager/vault"
)

const (
	exitNotFound      = 3
	exitWrongPassword = 4
	exitUnavailable   = 5
	exitTampered      = 6
	exitConflict      = 7
	exitFull          = 8
	exitAmbiguous     = 9
	exitDegraded      = 10
	exitStale         = 11
	exitNotAccepted   = 12
)

const exitCodesHelp = `Exit codes:
  1 other failure          5 too few keystores        9 several accounts match
  2 usage                  6 damage or tampering     10 readable, but a keystore
  3 not found              7 conflict or duplicate      needs care (status, fsck)
  4 wrong master password  8 the vault is full       11 re-shared on another device
                                                     12 login --verify: not accepted`

// Only a backup helps. If the earlier password could undo a change, a thief could undo the owner's.
const ifAThiefChangedIt = `If you did not change it, a device is in other hands, and only a backup brings the vault back:
  1. Cut that device off from the keystores, and restore all of them from the backup.
     Replace what each holds: a backup that is only copied over it leaves the new password in force.
  2. Run 'horcrux fsck --repair --accept-loss' with your own password; on a new device, 'horcrux join' with a kit first.
  3. Run 'horcrux device revoke' with that device's name.
If you have only an export, 'horcrux init' on keystores that it cannot reach, and import that`

var explanations = []cli.Error{
	{Err: vault.ErrNotFound, Code: exitNotFound},
	{Err: vault.ErrWrongPassword, Code: exitWrongPassword, Hint: "if it was changed on another device, this one may need the earlier one once; " +
		"if this device was revoked or every keystore renewed, 'horcrux join' with a new kit"},
	{Err: vault.ErrUnavailable, Code: exitUnavailable, Hint: "'horcrux status' shows each keystore; " +
		"while enough answer to read the vault, 'horcrux keystore replace' retires one that is gone for good"},
	{Err: vault.ErrTampered, Code: exitTampered, Hint: "run 'horcrux fsck --repair'"},
	{Err: vault.ErrConflict, Code: exitConflict, Hint: "nothing was changed; look at the entry and try again"},
	{Err: vault.ErrBusy, Code: exitConflict, Hint: "try again"},
	{Err: vault.ErrExists, Code: exitConflict},
	{Err: vault.ErrFull, Code: exitFull, Hint: "nothing was changed; 'horcrux grow' makes room"},
	{Err: vault.ErrInvalid, Code: cli.ExitUsage},
	{Err: vault.ErrWeakPassword, Code: cli.ExitFailure, Hint: "five or six random words are strong and easy to remember"},
	{Err: vault.ErrNoVault, Code: cli.ExitFailure, Hint: "'horcrux init' makes one, and 'horcrux join' finds yours from a recovery kit"},
	{Err: vault.ErrOldFormat, Code: cli.ExitFailure, Hint: "'horcrux upgrade' moves it to format 2"},
	{Err: vault.ErrNewPassword, Code: exitStale, Hint: "run the command again with the new master password; the earlier one is no longer needed.\n" + ifAThiefChangedIt},
	{Err: vault.ErrStale, Code: exitStale, Hint: "run 'horcrux kit' on the device that made the change, and 'horcrux join' on this one"},
}

// explainErrors gives the vault's errors their exit codes and hints, in every command.
func explainErrors(command *cobra.Command) {
	if run := command.RunE; run != nil {
		command.RunE = func(command *cobra.Command, args []string) error { return explain(run(command, args)) }
	}
	for _, child := range command.Commands() {
		explainErrors(child)
	}
}

func explain(err error) error {
	if _, explained := errors.AsType[*cli.Error](err); explained {
		return err
	}
	for _, known := range explanations {
		if !errors.Is(err, known.Err) {
			continue
		}
		if namesACommand(err) && known.Code != exitWrongPassword {
			known.Hint = ""
		}
		return &cli.Error{Code: known.Code, Err: err, Hint: known.Hint}
	}
	return err
}

// namesACommand reports whether an error already says what to do, which beats the hint for its kind.
func namesACommand(err error) bool { return err != nil && strings.Contains(err.Error(), "'horcrux ") }
