package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"horcrux/internal/cli"
	"horcrux/manager/vault"
)

const kitsAreVoid = "Earlier recovery kits no longer work. Print 'horcrux kit' again, and give it to 'horcrux join' on your other devices."

func reshareCommand(a *app) *cobra.Command {
	return a.resharing(&cobra.Command{
		Use:     "reshare",
		Short:   "Share the vault anew under new keys, or with another threshold",
		Long:    "Write the vault anew under a new key. Earlier shares, copies of config.json and recovery kits no longer open it.",
		Example: "  horcrux reshare\n  horcrux reshare --threshold 3",
		Args:    cobra.NoArgs,
	}, func([]string) vault.Resharing { return vault.Resharing{} })
}

func keystoreCommand(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:     "keystore",
		Short:   "Add, remove or replace a keystore",
		Long:    "Change where the vault is kept. Each change shares it anew under a new key.\n\n" + keystoreURLsHelp,
		Example: `  horcrux keystore add dir:/media/usb/horcrux`,
		Args:    cobra.NoArgs,
		RunE:    func(command *cobra.Command, _ []string) error { return cli.Usagef("say add, remove or replace") },
	}
	command.AddCommand(
		a.resharing(&cobra.Command{
			Use: "add URL...", Short: "Keep a share in another keystore too", Long: keystoreURLsHelp, Args: cobra.MinimumNArgs(1),
			Example: "  horcrux keystore add https://nas.example:7420",
		}, func(args []string) vault.Resharing { return vault.Resharing{Add: args} }),
		a.resharing(&cobra.Command{
			Use: "remove URL...", Aliases: []string{"rm"}, Short: "Stop using a keystore, even one that is gone", Args: cobra.MinimumNArgs(1),
		}, func(args []string) vault.Resharing { return vault.Resharing{Remove: args} }),
		a.resharing(&cobra.Command{
			Use: "replace OLD NEW", Short: "Put one keystore in another's place, or renew its credentials", Args: cobra.ExactArgs(2),
			Long:    "Put NEW in the place of OLD, which need not answer. With the same URL twice, ask for new credentials.\n\n" + keystoreURLsHelp,
			Example: "  horcrux keystore replace dir:~/.config/horcrux/keystores/3 dynamodb://eu-west-1/horcrux",
		}, func(args []string) vault.Resharing { return vault.Resharing{Remove: args[:1], Add: args[1:]} }),
	)
	return command
}

// resharing completes a command that changes how the vault is shared.
func (a *app) resharing(command *cobra.Command, plan func(args []string) vault.Resharing) *cobra.Command {
	threshold := command.Flags().Int("threshold", 0, "how many keystores a read needs (default as it is)")
	command.RunE = func(command *cobra.Command, args []string) error {
		ctx, change := command.Context(), plan(args)
		change.Threshold = *threshold
		return a.withVault(ctx, func(v *vault.Vault) error {
			if err := v.Reshare(ctx, change); err != nil {
				return err
			}
			a.say("Shared the vault anew.")
			if health, err := v.Ping(ctx); err == nil {
				printHealth(a.stderr, health)
			}
			printProtections(a.stderr, v.Protections())
			a.say(kitsAreVoid)
			return nil
		})
	}
	return command
}

func passwdCommand(a *app) *cobra.Command {
	var path string
	var keepKeys bool
	var cost vault.Cost
	command := &cobra.Command{
		Use:   "passwd",
		Short: "Change the master password",
		Long: `Change the master password, and then share the vault anew under a new key, so that
the old password opens nothing even with an old copy of config.json. The new
password comes from a prompt, from --new-password-file, or from stdin when piped.`,
		Example: `  horcrux passwd
  horcrux passwd --kdf-memory 256`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			ctx := command.Context()
			return a.withVault(ctx, func(v *vault.Vault) error {
				health, err := v.Ping(ctx)
				if err := cmp.Or(err, health.Err); err != nil {
					return err
				}
				if !health.Sound() && !keepKeys {
					return &cli.Error{
						Code: exitUnavailable, Err: errors.New(verdictOn(health).Error()),
						Hint: "nothing was changed; mend the keystore, or change the password on this device alone with --keep-keys",
					}
				}
				password, err := a.nextMasterPassword(ctx, path)
				if err != nil {
					return err
				}
				if err := v.ChangePassword(ctx, password, cost); err != nil {
					return err
				}
				a.say("Changed the master password on this device.")
				if keepKeys {
					a.say("The old one still opens earlier copies of config.json and earlier kits, until 'horcrux reshare'.")
					return nil
				}
				if err := v.Reshare(ctx, vault.Resharing{}); err != nil {
					return fmt.Errorf("%w\nuse the new password from now on, and run 'horcrux reshare' to shut out the old one", err)
				}
				a.say(kitsAreVoid)
				return nil
			})
		},
	}
	command.Flags().StringVar(&path, "new-password-file", "", "read the new master password from `FILE`")
	command.Flags().BoolVar(&keepKeys, "keep-keys", false, "change only this device's config.json, and write to no keystore")
	addCostFlags(command, &cost)
	return command
}

func (a *app) nextMasterPassword(ctx context.Context, path string) (string, error) {
	if path != "" || term.IsTerminal(int(os.Stdin.Fd())) {
		return a.newMasterPassword(ctx, path, "--new-password-file")
	}
	text, err := a.readText(ctx, "-", 2*vault.MaxPasswordBytes+4)
	if err != nil {
		return "", err
	}
	// A script may give it twice, as it would answer a prompt.
	first, second, twice := strings.Cut(withoutLineEnd(text), "\n")
	if first = withoutLineEnd(first); first == "" || twice && second != first {
		return "", cli.Usagef("give the new master password as one line on stdin, or with --new-password-file")
	}
	return first, nil
}
