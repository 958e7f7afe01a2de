package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/text/escape"
	"horcrux/manager/vault"
)

func (a *app) addNameFlag(command *cobra.Command, what, byDefault string) {
	command.Flags().StringVar(&a.deviceName, "name", "", fmt.Sprintf("the `NAME` of %s in 'horcrux device list' (default %s)", what, byDefault))
}

// warnOfOtherName keeps the owner from later revoking the wrong one by the name that was asked for.
func (a *app) warnOfOtherName(ctx context.Context, v *vault.Vault, isNew func(vault.Device) bool) {
	if a.deviceName == "" {
		return
	}
	devices, _ := v.Devices(ctx) // format 1 has none
	if i := slices.IndexFunc(devices, isNew); i >= 0 && devices[i].Name != a.deviceName {
		a.warn(fmt.Sprintf("it is listed and revoked as %s, not as %s: see 'horcrux device list'", devices[i].Name, a.deviceName))
	}
}

func deviceCommand(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:     "device",
		Short:   "List the devices and kits that can open the vault, or shut one out",
		Example: "  horcrux device list\n  horcrux device revoke old-laptop",
		Args:    cobra.NoArgs,
		RunE:    func(*cobra.Command, []string) error { return cli.Usagef("say list, confirm or revoke") },
	}
	command.AddCommand(deviceListCommand(a), deviceConfirmCommand(a), deviceRevokeCommand(a))
	return command
}

func deviceListCommand(a *app) *cobra.Command {
	command := &cobra.Command{
		Use: "list", Aliases: []string{"ls"}, Short: "Name each device and recovery kit", Example: "  horcrux device list", Args: cobra.NoArgs,
	}
	asJSON := command.Flags().Bool("json", false, "print JSON")
	command.RunE = a.onVault(func(ctx context.Context, v *vault.Vault, _ []string) error {
		devices, err := v.Devices(ctx)
		if err != nil {
			return err
		}
		if *asJSON {
			return a.printJSON(devices)
		}
		columns := tabwriter.NewWriter(a.stdout, 0, 0, 2, ' ', 0)
		fmt.Fprintln(columns, "NAME\tKIND\tADDED\tFROM\tFINGERPRINT\tNOTE")
		for _, d := range devices {
			for _, cell := range []string{d.Name, d.Kind, d.Added, d.By, d.Fingerprint} {
				fmt.Fprint(columns, escape.Terminal(cell), "\t")
			}
			fmt.Fprintln(columns, noteOn(d))
		}
		return columns.Flush()
	})
	return command
}

func noteOn(d vault.Device) string {
	switch {
	case d.This:
		return "this device"
	case d.Unknown:
		return "UNKNOWN: no known device vouched for it"
	case d.Stranded && d.Kind == "device":
		return "may no longer find the vault"
	case d.Stranded:
		return "can no longer find the vault"
	case d.Kind == "earlier":
		return "every kit and config.json from before 'horcrux upgrade'"
	}
	return ""
}

func deviceConfirmCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "confirm FINGERPRINT",
		Short: "Vouch for a device or kit that is listed as unknown",
		Long: `Vouch for an unknown device or kit, such as one that an earlier release has set up.
Read the fingerprint on the kit, or in 'horcrux device list' on that device itself.`,
		Example: "  horcrux device confirm 7K2M-Q9XA-40RT-B8ZC-M3DW-5HNE",
		Args:    cobra.MinimumNArgs(1),
		RunE: a.onVault(func(ctx context.Context, v *vault.Vault, groups []string) error {
			if err := v.Confirm(ctx, strings.Join(groups, "")); err != nil {
				return err
			}
			a.say("This device now knows that key.")
			return nil
		}),
	}
}

func deviceRevokeCommand(a *app) *cobra.Command {
	var order vault.Revocation
	command := &cobra.Command{
		Use:   "revoke NAME",
		Short: "Shut a device or kit out",
		Long: `Share the vault anew without a device or kit, and have each 'horcrux serve' refuse it.
A terminal asks about every other key that a thief may have added, and shuts it out
unless you say that it is yours. Elsewhere, unknown keys are shut out, and so is all that
another device has set up, unless you give --keep. The other doubtful keys are named.
With this device's own name, give it new keys, which shuts out copies of its config.json.`,
		Example: "  horcrux device revoke old-laptop\n  horcrux device revoke stolen --keep 7K2M-Q9XA-40RT-B8ZC-M3DW-5HNE",
		Args:    cobra.ExactArgs(1),
		RunE: a.onVault(func(ctx context.Context, v *vault.Vault, args []string) error {
			order.Name = args[0]
			return a.revoke(ctx, v, order)
		}),
	}
	command.Flags().BoolVar(&order.WithVouched, "with-vouched", false, "shut out the devices and kits that were set up from it, without asking")
	command.Flags().StringArrayVar(&order.Keep, "keep", nil, "keep the device or kit with this `FINGERPRINT` (repeatable)")
	return command
}

func (a *app) revoke(ctx context.Context, v *vault.Vault, order vault.Revocation) error {
	before, err := v.Devices(ctx)
	if err != nil {
		return err
	}
	revoked := deviceNamed(before, order.Name)
	if a.interactive() {
		order.Ask = func(d vault.Device, why string) (bool, error) {
			a.say("A thief may have added %s (%s), with the fingerprint %s. %s", d.Name, d.Kind, d.Fingerprint, why)
			return a.confirm(ctx, "Is it your own device or kit? If not, it is shut out.")
		}
	} else if isGone := revoked.Name == ""; isGone || revoked.Kind == "device" && !revoked.This {
		// Whoever has it can have added keys, and nobody is here to say which are the owner's.
		order.WithVouched = true
	}
	done, err := v.RevokeWith(ctx, order)
	if errors.Is(err, vault.ErrNotFound) && !namesACommand(err) {
		return &cli.Error{Code: exitNotFound, Err: err, Hint: "'horcrux device list' names them. To shut out a device that it does not list, revoke this device's own name; " +
			"if a revocation was interrupted, run 'horcrux fsck --repair' and rotate the credentials of each cloud"}
	}
	if !done.InEffect {
		return err
	}
	// A revocation that took effect cannot be run again, so what is left to do is said now, even before an error.
	if revoked.This && revoked.Kind == "device" {
		a.say("Revoked the earlier keys of %s, this device. Copies of its config.json can read nothing that is saved from now on.", order.Name)
	} else {
		a.say("Revoked %s. It can read nothing that is saved from now on.", order.Name)
	}
	if a.sayDevices("But a thief may have added these, and they still work:", done.Doubtful); len(done.Doubtful) > 0 {
		a.say("Revoke each one that is not yours, with --with-vouched.")
	}
	after, listErr := v.Devices(ctx)
	if listErr == nil && !slices.ContainsFunc(after, func(d vault.Device) bool { return d.Kind != "device" }) {
		a.warn("no recovery kit can open the vault; print one with 'horcrux kit'")
	}
	a.sayDevices("These were shut out too. If one is yours, print a new 'horcrux kit', and 'horcrux join' with it on each device:", done.LeftOut)
	a.sayWhatItMayHold(revoked, after)
	a.sayDevices("These can open the vault now:", after)
	if slices.ContainsFunc(after, func(d vault.Device) bool { return d.Kind == "device" && !d.This }) {
		a.say("Run 'horcrux list' on each of your other devices now. Until one has seen the revocation, a thief could mislead it.")
	}
	if len(done.Chores) > 0 {
		a.say("With the master password, it could still destroy shares until you see to these:")
	}
	for _, chore := range done.Chores {
		a.say("  %s", chore)
	}
	a.say("If someone else had it and the master password, change the passwords that it could read. " +
		"Look first at each entry's URLs and login hosts, and at 'horcrux keystore list', since it could change those.")
	return err
}

func (a *app) sayDevices(heading string, devices []vault.Device) {
	if len(devices) > 0 {
		a.say("%s", heading)
	}
	for _, d := range devices {
		a.say("  %s  %s (%s)", d.Fingerprint, d.Name, d.Kind)
	}
}

// deviceNamed returns the zero Device if there is none.
func deviceNamed(devices []vault.Device, name string) vault.Device {
	for _, d := range devices {
		if d.Name == name {
			return d
		}
	}
	return vault.Device{}
}

// sayWhatItMayHold names the kit or config.json that a revoked device was set up from, and the kits that it has printed.
func (a *app) sayWhatItMayHold(revoked vault.Device, others []vault.Device) {
	if revoked.Kind != "device" {
		return
	}
	for _, d := range others {
		switch {
		case d.Kind != "device" && (d.Name == revoked.By || d.By == revoked.Name):
			a.say("The kit %s still works. If a copy of it was on that device, revoke it too.", d.Name)
		case d.Name == revoked.By && d.Name != revoked.Name:
			a.say("It was set up from the config.json of %[1]s. If a copy of that was left on it, run 'horcrux device revoke %[1]s' on %[1]s, which gets new keys.", d.Name)
		}
	}
}
