package main

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/manager/vault"
)

const kitPage = `HORCRUX RECOVERY KIT, made %s

With this page, your master password and enough of your keystores, you can open
the vault on any device. Type the numbered lines into a file, and run

    horcrux join FILE

The page holds no entries and no shares, so it is not a backup of the keystores.
It cannot open the vault alone, but keep it apart from the master password.
%s

%s`

func kitCommand(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:   "kit",
		Short: "Print a recovery kit, for a lost config.json or a second device",
		Long: `Print a page with which the master password opens this vault on another device,
or on this one if its settings are lost. It holds no entries and no shares, so it
is not a backup. Keep it apart from the master password.`,
		Example: "  horcrux kit | lpr\n  horcrux kit > kit.txt    # then, on the other device: horcrux join kit.txt",
		Args:    cobra.NoArgs,
		RunE: a.onVault(func(ctx context.Context, v *vault.Vault, _ []string) error {
			kit, err := v.Kit(ctx)
			if err == nil {
				a.warnOfOtherName(ctx, v, func(d vault.Device) bool { return d.Fingerprint == kit.Fingerprint() })
				life := strings.Replace(wordings[v.Format()].kitLife, "FINGERPRINT", kit.Fingerprint(), 1)
				_, err = fmt.Fprintf(a.stdout, kitPage, time.Now().Format(time.DateOnly), life, kit)
			}
			return err
		}),
	}
	a.addNameFlag(command, "the kit", "the date")
	return command
}

func joinCommand(a *app) *cobra.Command {
	var moves []string
	command := &cobra.Command{
		Use:     "join [FILE]",
		Aliases: []string{"recover"},
		Short:   "Set up this device from a recovery kit",
		Long: `Write config.json from a recovery kit, or from another device's config.json, in FILE
or on stdin. Nothing is saved unless the keystores accept it and the master password.`,
		Example: "  horcrux join kit.txt\n  horcrux join kit.txt --move dir:/media/usb/share=dir:/Volumes/usb/share",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			ctx, moved := command.Context(), map[string]string{}
			for _, move := range moves {
				from, to, ok := cutMove(move)
				if !ok {
					return cli.Usagef("--move takes OLD=NEW, two URLs of one kind")
				}
				moved[from] = to
			}
			home, err := a.home()
			if err != nil {
				return err
			}
			if args = append(args, "-"); args[0] == "-" && isTerminal(os.Stdin) {
				a.say("Paste or type the kit's numbered lines, and end with Ctrl-D (Ctrl-Z on Windows).")
			}
			text, err := a.readText(ctx, args[0], vault.MaxKitBytes)
			if err != nil {
				return err
			}
			kit, err := vault.ParseKit(text)
			if err != nil {
				return &cli.Error{Code: cli.ExitFailure, Err: err}
			}
			options := a.vaultOptions(ctx)
			options.Confirm = func() error { return a.confirmOrStop(ctx, "Join all the same?", "nothing was saved") }
			err = a.withPassword(ctx, func(password string) error {
				v, err := vault.Join(ctx, home, password, kit, moved, options)
				if err != nil {
					return err
				}
				a.warnOfOtherName(ctx, v, func(d vault.Device) bool { return d.This })
				return v.Close()
			})
			if err != nil {
				return err
			}
			a.say("Joined the vault in %s.", home)
			return nil
		},
	}
	a.addNameFlag(command, "this device", "its host name")
	command.Flags().StringArrayVar(&moves, "move", nil, "find a keystore of the kit at another URL on this device, as `OLD=NEW` (repeatable)")
	return command
}

// cutMove splits at the equals sign before the scheme, since a URL may have one of its own.
func cutMove(move string) (from, to string, ok bool) {
	scheme, _, _ := strings.Cut(move, ":")
	from, to, ok = strings.Cut(move, "="+scheme+":")
	return from, scheme + ":" + to, ok
}
