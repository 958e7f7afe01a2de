package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/manager/vault"
)

func fsckCommand(a *app) *cobra.Command {
	var repair, acceptLoss bool
	command := &cobra.Command{
		Use:   "fsck",
		Short: "Check every share on every keystore, and repair",
		Long: `Read the whole vault from every keystore and check each share. With --repair, write
keystores that are wiped, damaged or rolled back anew from the others.`,
		Example: `  horcrux fsck
  horcrux fsck --repair`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if acceptLoss && !repair {
				return cli.Usagef("--accept-loss goes with --repair")
			}
			return a.withVault(command.Context(), func(v *vault.Vault) error { return a.fsck(command.Context(), v, repair, acceptLoss) })
		},
	}
	command.Flags().BoolVar(&repair, "repair", false, "heal what the other keystores can")
	command.Flags().BoolVar(&acceptLoss, "accept-loss", false, "go on from what can still be read, and give up the rest for good")
	return command
}

func (a *app) fsck(ctx context.Context, v *vault.Vault, repair, acceptLoss bool) error {
	health, err := v.Scrub(ctx)
	if err != nil {
		return err
	}
	if errors.Is(health.Err, vault.ErrWrongPassword) {
		return health.Err
	}
	if repair && (!health.Sound() || health.Untidy) && (health.Err == nil || acceptLoss) {
		for _, k := range health.Keystores {
			if k.Err != nil {
				a.say("Repairing %s: %v", k.URL, k.Err)
			}
		}
		heal := v.Repair
		if health.Err != nil {
			heal = v.Salvage
		}
		if err := heal(ctx); err != nil {
			return err
		}
		if health, err = v.Scrub(ctx); err != nil {
			return err
		}
		a.say("Wrote every keystore anew.")
	}
	printHealth(a.stdout, health)
	if health.Slots > 0 {
		fmt.Fprintf(a.stdout, "%s can be read.\n", count(health.Entries, "entry", "entries"))
	}
	if health.Untidy && health.Sound() {
		fmt.Fprintln(a.stdout, "An interrupted write left rows that only take space; 'horcrux fsck --repair' clears them.")
	}
	if errors.Is(health.Err, vault.ErrTampered) {
		hint := "bring back a keystore or restore one from a backup"
		if health.Slots > 0 {
			hint += "; failing that, 'horcrux fsck --repair --accept-loss' keeps what can be read"
		}
		return &cli.Error{Code: exitTampered, Err: health.Err, Hint: hint}
	}
	return verdictOn(health)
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
		RunE: func(command *cobra.Command, _ []string) error {
			ctx := command.Context()
			return a.withVault(ctx, func(v *vault.Vault) error {
				if !command.Flags().Changed("slots") {
					health, err := v.Ping(ctx)
					if err != nil || health.Err != nil {
						return errors.Join(err, health.Err)
					}
					if slots = min(2*health.Slots, vault.MaxSlots); slots == health.Slots {
						return fmt.Errorf("the table has %d slots, which is the limit", slots)
					}
				}
				if err := v.Resize(ctx, slots); err != nil {
					return err
				}
				a.say("The table now has %d slots.", slots)
				return nil
			})
		},
	}
	command.Flags().IntVar(&slots, "slots", 0, fmt.Sprintf("the new size, up to %d (default twice the present one)", vault.MaxSlots))
	return command
}
