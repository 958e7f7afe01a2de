package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"horcrux/internal/cli"
)

// signposts answer the commands that people know from pass, gopass and rbw, and that work differently here.
// Without them, the nearest spelling would be offered, and for mv that is rm.
func signposts() (commands []*cobra.Command) {
	for _, sign := range []struct{ names, hint string }{
		{"mv move rename", "'horcrux edit SITE --title NEW' renames an entry; --tag NEW --remove-tag OLD moves it to another folder, and --url NEW --remove-url OLD to another site"},
		{"cp copy ln link", "'horcrux edit SITE --url URL' lets one account serve another site, and 'horcrux get SITE --clip' copies a password"},
		{"grep", "'horcrux search --notes WORD' looks in notes and fields too"},
		{"cat view", "'horcrux show SITE' prints an entry, and 'horcrux get SITE' its password"},
		{"new create set", "'horcrux add SITE' saves a new account, and 'horcrux edit SITE' changes one"},
		{"delete del", "'horcrux trash SITE' removes an entry so that it can be restored, and 'horcrux rm SITE' for good"},
		{"git sync push pull", "every command reads and writes the keystores, so there is nothing to sync; 'horcrux status' shows them"},
		{"setup clone register", "'horcrux init' makes a vault, and 'horcrux join' adds this device to yours"},
		{"unlocked", "'horcrux unlock --check' exits 1 while the vault is locked"},
		{"stop-agent purge", "'horcrux lock' stops the agent, and no entry is kept on this device"},
		{"env", "'horcrux run --env NAME=SITE COMMAND' runs a command with secrets in its environment"},
	} {
		for name := range strings.FieldsSeq(sign.names) {
			commands = append(commands, &cobra.Command{
				Use: name, Long: sign.hint, Hidden: true, DisableFlagParsing: true,
				RunE: func(*cobra.Command, []string) error {
					return &cli.Error{Code: cli.ExitUsage, Err: fmt.Errorf("there is no command %q", name), Hint: sign.hint}
				},
			})
		}
	}
	return commands
}

// explainHabits says what to do in place of the flags and arguments that pass and rbw give to commands of the same names.
func explainHabits(root *cobra.Command) {
	for _, habit := range []struct{ command, shorthands, hint string }{
		{"add", "mef", "what is piped or pasted is saved whole, even if it has several lines; --username names the account, and 'horcrux edit' changes one"},
		{"generate", "if", "--length sets the length; 'horcrux add SITE --generate' saves a new password, and 'horcrux edit SITE --generate' replaces one"},
		{"get", "", "--username chooses the account, and --field what to print; put quotes around a title with spaces"},
		{"otp", "", "'horcrux otp SITE' prints a code, 'horcrux edit SITE --totp' saves its secret, and 'horcrux get SITE --field totp' prints that"},
		{"rm", "rf", "rm erases one entry, and --yes skips its question; 'horcrux list TAG' shows a folder's entries"},
	} {
		command, _, _ := root.Find([]string{habit.command})
		explained := func(err error) error { return &cli.Error{Code: cli.ExitUsage, Err: err, Hint: habit.hint} }
		command.SetFlagErrorFunc(func(_ *cobra.Command, err error) error {
			if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok && strings.ContainsAny(unknown.GetSpecifiedShortnames(), habit.shorthands) {
				return explained(err)
			}
			return err
		})
		checkArguments := command.Args
		command.Args = func(command *cobra.Command, args []string) error {
			if err := checkArguments(command, args); err != nil {
				return explained(err)
			}
			return nil
		}
	}
}
