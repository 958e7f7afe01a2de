package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/text/passfile"
	"horcrux/internal/wait"
	"horcrux/manager/vault"
)

// sayWhoFollows tells what a re-sharing means for the other devices and the kits.
func (a *app) sayWhoFollows(v *vault.Vault, ifTheyDo string) {
	for line := range strings.SplitSeq(cmp.Or(wordings[v.Format()].nobodyFollows, ifTheyDo), "\n") {
		a.say("%s", line)
	}
}

func reshareCommand(a *app) *cobra.Command {
	return a.resharing(&cobra.Command{
		Use:   "reshare",
		Short: "Share the vault anew under new keys, or with another threshold",
		Long: `Write the vault anew under a new key, so that earlier shares are of no more use.
Other devices and recovery kits follow by themselves, unless the vault has format 1.
To shut one out, use 'horcrux device revoke'.`,
		Example: "  horcrux reshare\n  horcrux reshare --threshold 3",
		Args:    cobra.NoArgs,
	}, func([]string) vault.Resharing { return vault.Resharing{} })
}

func keystoreCommand(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:     "keystore",
		Short:   "List, add, remove or replace keystores",
		Long:    "Change where the vault is kept. Each change shares it anew under a new key.\n\n" + keystoreURLsHelp,
		Example: `  horcrux keystore add dir:/media/usb/horcrux`,
		Args:    cobra.NoArgs,
		RunE:    func(command *cobra.Command, _ []string) error { return cli.Usagef("say list, add, remove or replace") },
	}
	command.AddCommand(
		keystoreListCommand(a),
		a.resharing(&cobra.Command{
			Use: "add URL...", Short: "Keep a share in another keystore too", Args: cobra.MinimumNArgs(1),
			Long:    "Share the vault anew, over its present keystores and these.\n\n" + keystoreURLsHelp,
			Example: "  horcrux keystore add https://nas.example:7420",
		}, func(args []string) vault.Resharing { return vault.Resharing{Add: args} }),
		a.resharing(&cobra.Command{
			Use: "remove URL...", Aliases: []string{"rm"}, Short: "Stop using a keystore, even one that is gone", Args: cobra.MinimumNArgs(1),
			Example: "  horcrux keystore remove dir:/media/usb/horcrux",
		}, func(args []string) vault.Resharing { return vault.Resharing{Remove: args} }),
		a.resharing(&cobra.Command{
			Use: "replace OLD NEW", Short: "Put one keystore in another's place, or renew its credentials", Args: cobra.ExactArgs(2),
			Long:    "Put NEW in the place of OLD, which need not answer. With the same URL twice,\nask for new credentials.\n\n" + keystoreURLsHelp,
			Example: "  horcrux keystore replace dir:~/.config/horcrux/keystores/3 dynamodb://eu-west-1/horcrux",
		}, func(args []string) vault.Resharing { return vault.Resharing{Remove: args[:1], Add: args[1:]} }),
	)
	return command
}

// resharing completes a command that changes how the vault is shared.
func (a *app) resharing(command *cobra.Command, plan func(args []string) vault.Resharing) *cobra.Command {
	threshold := command.Flags().Int("threshold", 0, "let any `N` of the keystores open the vault (default as it is)")
	command.RunE = a.onVault(func(ctx context.Context, v *vault.Vault, args []string) error {
		change := plan(args)
		change.Threshold = *threshold
		if err := v.Reshare(ctx, change); errors.Is(err, vault.ErrUnavailable) && len(change.Remove) > 0 && !namesACommand(err) {
			return &cli.Error{Code: exitUnavailable, Err: err, Hint: "every keystore that stays must answer; " +
				"name all that are gone for good in one 'horcrux keystore remove', and then 'horcrux keystore add' others"}
		} else if err != nil {
			return err
		}
		a.say("Shared the vault anew.")
		if health, err := v.Ping(ctx); err == nil {
			printHealth(a.stderr, health)
			if len(change.Remove) >= health.Threshold {
				a.warn("if the keystores that were removed were away, they are enough to pass for the vault; " +
					"use each other device once now, so that none goes on with them")
			}
			if k, n := health.Threshold, len(health.Keystores); 2*k <= n {
				a.warn(fmt.Sprintf("the threshold is %d of %d, so two separate groups of keystores can each pass for the vault; "+
					"'horcrux reshare --threshold %d' makes it a majority", k, n, n/2+1))
			}
		}
		printProtections(a.stderr, v.Protections())
		devices, _ := v.Devices(ctx)
		switch {
		case slices.ContainsFunc(devices, func(d vault.Device) bool { return d.Stranded }):
			a.say("'horcrux device list' marks the devices and kits that are left behind. The others go on working.")
		case len(change.Remove) == 0:
			a.sayWhoFollows(v, "Your other devices and kits go on working.")
		default:
			a.sayWhoFollows(v, "Your other devices and kits follow while they reach a keystore that they know. "+
				"Before you replace the last of those, use each device once; afterwards, print a new kit.")
		}
		return nil
	})
	return command
}

func upgradeCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "upgrade",
		Short: "Move the vault to the latest format",
		Long: `Share a vault of format 1 anew in format 2, whole or not at all. It can then be
changed while a keystore is away, has undo, and keeps its devices and kits through
a re-sharing. Install this release on every device first: earlier ones stop working.`,
		Example: "  horcrux upgrade",
		Args:    cobra.NoArgs,
		RunE: a.onVault(func(ctx context.Context, v *vault.Vault, _ []string) error {
			before := v.Format()
			if err := v.Upgrade(ctx); err != nil {
				return err
			}
			if before == v.Format() {
				a.say("The vault has format %d already.", before)
				return nil
			}
			a.say("Upgraded the vault to format %d. Your other devices and kits go on working with this release of Horcrux,", v.Format())
			a.say("unless 'passwd --keep-keys' has given them and this device different passwords; those need a new kit.")
			a.say("'horcrux device list' shows them as one, before-upgrade, until each device is next used.")
			return nil
		}),
	}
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
		RunE: a.onVault(func(ctx context.Context, v *vault.Vault, _ []string) error {
			health, err := v.Ping(ctx)
			if err := cmp.Or(err, health.Err); err != nil {
				return err
			}
			if !health.Sound() && !keepKeys {
				return &cli.Error{
					Code: exitUnavailable, Err: errors.New(verdictOn(health).Error()),
					Hint: "nothing was changed; mend the keystore, or use --keep-keys now and run 'horcrux reshare' here once it is back",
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
				a.say("Run that here, since a re-sharing on another device would bring that device's password back.")
				return nil
			}
			if err := v.Reshare(ctx, vault.Resharing{}); err != nil {
				return fmt.Errorf("%w\nuse the new password from now on, and run 'horcrux reshare' to shut out the old one", err)
			}
			a.sayWhoFollows(v, "Your other devices and kits now need the new password, and may ask for the earlier one once, "+
				"so print a new 'horcrux kit'. If one may be in other hands, run 'horcrux device revoke'.")
			return nil
		}),
	}
	command.Flags().StringVar(&path, "new-password-file", "", "read the new master password from `FILE`")
	command.Flags().BoolVar(&keepKeys, "keep-keys", false, "change only this device's config.json, and write to no keystore")
	addCostFlags(command, &cost)
	return command
}

func (a *app) nextMasterPassword(ctx context.Context, path string) (string, error) {
	if path != "" || isTerminal(os.Stdin) {
		return a.chooseMasterPassword(ctx, path, "--new-password-file")
	}
	text, err := wait.Call(ctx, func() (string, error) {
		text, codePage, err := passfile.Read(a.stdin)
		a.warnOfCodePage("the input", codePage)
		return text, err
	})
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
