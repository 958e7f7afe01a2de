package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/text/escape"
	"horcrux/manager/vault"
)

const (
	restoreHint    = "bring back a keystore or restore one from a backup"
	acceptLossHint = "; failing that, 'horcrux fsck --repair --accept-loss' keeps what can be read"
)

func fsckCommand(a *app) *cobra.Command {
	var repair, acceptLoss bool
	var gone []string
	command := &cobra.Command{
		Use:   "fsck",
		Short: "Check every share on every keystore, and repair",
		Long: `Read the whole vault from every keystore and check each share. With --repair, write
keystores that are wiped, damaged or rolled back anew from the others. Nothing is
given up without --accept-loss, nor while a keystore that may hold it is away.`,
		Example: `  horcrux fsck
  horcrux fsck --repair`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if acceptLoss && !repair {
				return cli.Usagef("--accept-loss goes with --repair")
			}
			if len(gone) > 0 && !acceptLoss {
				return cli.Usagef("--gone goes with --repair --accept-loss")
			}
			return a.withVault(command.Context(), func(v *vault.Vault) error { return a.fsck(command.Context(), v, repair, acceptLoss, gone) })
		},
	}
	command.Flags().BoolVar(&repair, "repair", false, "heal what the other keystores can")
	command.Flags().BoolVar(&acceptLoss, "accept-loss", false, "go on from what can still be read, and give up the rest for good")
	command.Flags().StringArrayVar(&gone, "gone", nil, "accept the loss although the keystore at `URL` is away, since it is gone for good (repeatable)")
	return command
}

func (a *app) fsck(ctx context.Context, v *vault.Vault, repair, acceptLoss bool, gone []string) error {
	health, err := v.Scrub(ctx)
	// A config.json from a backup may know of a newer state that is out of reach.
	behind := errors.Is(err, vault.ErrTampered) || errors.Is(err, vault.ErrStale)
	switch {
	case errors.Is(health.Err, vault.ErrWrongPassword):
		return health.Err
	case errors.Is(err, vault.ErrTampered) && !acceptLoss:
		return &cli.Error{Code: exitTampered, Err: err, Hint: restoreHint + acceptLossHint}
	case err != nil && (!behind || !acceptLoss):
		return err
	}
	if repair && (behind || !health.Sound() || health.Untidy) && (health.Err == nil || acceptLoss) {
		heal := v.Repair
		if acceptLoss {
			sayLoss(a.stderr, health)
			heal = func(ctx context.Context) error { return v.SalvageWithout(ctx, gone) }
		}
		switch err := heal(ctx); {
		case errors.Is(err, vault.ErrUnavailable) && acceptLoss && health.Slots > 0:
			return &cli.Error{Code: exitUnavailable, Err: err, Hint: "nothing was given up; " + lossHint(health)}
		case errors.Is(err, vault.ErrStale) && !behind:
			return &cli.Error{Code: exitStale, Err: err, Hint: foreignHint}
		case errors.Is(err, vault.ErrTampered):
			return &cli.Error{Code: exitTampered, Err: err, Hint: restoreHint + "; a repair needs as many from one moment as open the vault"}
		case err != nil:
			return err
		}
		before := health
		if health, err = v.Scrub(ctx); err != nil {
			return err
		}
		a.sayRepaired(before, health)
		if advice := wordings[v.Format()].afterLoss; acceptLoss && advice != "" {
			a.say("%s", advice)
		}
	}
	printHealth(a.stdout, health)
	if health.Slots > 0 {
		fmt.Fprintf(a.stdout, "%s can be read.\n", count(health.Entries, "entry", "entries"))
	}
	sayLoss(a.stdout, health)
	if health.Untidy && health.Sound() {
		fmt.Fprintln(a.stdout, "There is something to clear away, and no entry is at risk; 'horcrux fsck --repair' does it.")
	}
	if health.OtherKeys {
		fmt.Fprintln(a.stdout, "A keystore also holds this vault under other keys, which may be newer. Those shares are left alone.")
	}
	if errors.Is(health.Err, vault.ErrTampered) {
		return &cli.Error{Code: exitTampered, Err: health.Err, Hint: lossHint(health)}
	}
	return verdictOn(health)
}

// lossHint says what to do about more damage than a repair can mend. A keystore that is away comes first.
func lossHint(health vault.Health) string {
	var away []string
	for _, k := range health.Keystores {
		if k.Away {
			away = append(away, k.URL)
		}
	}
	switch {
	case health.Slots == 0:
		return restoreHint
	case len(away) == 0:
		return restoreHint + acceptLossHint
	}
	return fmt.Sprintf("mount or bring back %s, which may hold what is missing, and then run 'horcrux fsck --repair'. "+
		"Only if that is gone for good, add --accept-loss --gone %s", strings.Join(away, " and "), strings.Join(away, " --gone "))
}

func sayLoss(out io.Writer, health vault.Health) {
	if health.Loss == nil {
		return
	}
	fmt.Fprintf(out, "Accepting the loss keeps %s, and gives up about %d.\n", count(health.Entries, "entry", "entries"), health.Loss.Entries)
	if len(health.Loss.Known) > 0 {
		fmt.Fprintln(out, "What is known of those:")
	}
	for _, line := range health.Loss.Known {
		fmt.Fprintf(out, "  %s\n", escape.Terminal(line))
	}
}

func (a *app) sayRepaired(before, after vault.Health) {
	for i, k := range before.Keystores {
		switch {
		case k.Err == nil || i >= len(after.Keystores) || after.Keystores[i].Err != nil:
		case k.Away && strings.HasPrefix(k.URL, "dir:"):
			a.say("Repaired %s, which was empty or missing, by refilling it. If a drive belongs there, mount it and run this again, and delete the share under the mount point.", k.URL)
		default:
			a.say("Repaired %s: %v", k.URL, k.Err)
		}
	}
	if after.Sound() {
		a.say("Wrote every keystore anew.")
	}
}

func growCommand(a *app) *cobra.Command {
	var slots int
	command := &cobra.Command{
		Use:   "grow",
		Short: "Make room for more entries",
		Long:  "Move the entries to a table of another size. Other devices and recovery kits go on working.",
		Example: `  horcrux grow
  horcrux grow --slots 30000`,
		Args: cobra.NoArgs,
	}
	command.RunE = a.onVault(func(ctx context.Context, v *vault.Vault, _ []string) (err error) {
		if command.Flags().Changed("slots") {
			err = v.Resize(ctx, slots)
		} else {
			slots, err = v.Grow(ctx)
		}
		if err == nil {
			a.say("The table now has %d slots.", slots)
		}
		return err
	})
	command.Flags().IntVar(&slots, "slots", 0, fmt.Sprintf("make the table `N` slots large, up to %d (default twice its present size)", vault.MaxSlots))
	return command
}
