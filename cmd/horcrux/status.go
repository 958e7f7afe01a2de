package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/text/escape"
	"horcrux/manager/vault"
)

func statusCommand(a *app) *cobra.Command {
	return a.healthReport(true, &cobra.Command{
		Use:   "status",
		Short: "Show the keystores' health, and what this set-up protects against",
		Long: `Ask every keystore for its state. Show how full the vault is, which changes wait
for a keystore that is away, and what this set-up does and does not protect
against. The exit code is 10 if the vault can be read but a keystore needs care.`,
		Example: "  horcrux status\n  horcrux status --json",
	})
}

func keystoreListCommand(a *app) *cobra.Command {
	return a.healthReport(false, &cobra.Command{
		Use: "list", Aliases: []string{"ls"}, Short: "Show each keystore and its health", Example: "  horcrux keystore list",
	})
}

// healthReport completes a command that prints the vault's health.
func (a *app) healthReport(withProtections bool, command *cobra.Command) *cobra.Command {
	asJSON := command.Flags().Bool("json", false, "print JSON")
	command.Args = cobra.NoArgs
	command.RunE = a.onVault(func(ctx context.Context, v *vault.Vault, _ []string) error {
		health, err := v.Ping(ctx)
		switch {
		case err != nil:
			return err
		case errors.Is(health.Err, vault.ErrWrongPassword):
		case *asJSON:
			if err := a.printJSON(newStatusReport(health, v.Protections())); err != nil {
				return err
			}
		default:
			printHealth(a.stdout, health)
			if withProtections {
				printProtections(a.stdout, v.Protections())
			}
		}
		return verdictOn(health)
	})
	return command
}

const foreignHint = "if the vault was re-shared on another device, run 'horcrux join' with a kit from there; " +
	"if this device has your latest entries, 'horcrux fsck --repair --accept-loss' goes on from them"

// verdictOn turns a vault's health into the command's result.
func verdictOn(health vault.Health) error {
	if health.Err != nil || health.Sound() {
		return health.Err
	}
	var troubles strings.Builder
	hint := "'horcrux fsck --repair' heals one that is damaged or wiped; 'horcrux keystore replace' retires one that is gone"
	if slices.ContainsFunc(health.Keystores, func(k vault.KeystoreHealth) bool { return k.Away }) {
		hint = "mount or bring back one that is away; " + hint
	}
	for _, k := range health.Keystores {
		if namesACommand(k.Err) {
			hint = ""
		} else if k.Foreign {
			hint = foreignHint
		}
		if k.Err != nil {
			fmt.Fprintf(&troubles, "\n  %s: %v", k.URL, k.Err)
		}
	}
	if health.Spoiled > 0 {
		fmt.Fprintf(&troubles, "\n  too few intact shares for %s; no entry is affected", count(health.Spoiled, "free slot", "free slots"))
	}
	return &cli.Error{Code: exitDegraded, Err: fmt.Errorf("the vault can be read, but a keystore needs care%s", &troubles), Hint: hint}
}

func printHealth(out io.Writer, health vault.Health) {
	fmt.Fprintf(out, wordings[health.Format].needs+"\n\n", health.Threshold, len(health.Keystores))
	columns := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, k := range health.Keystores {
		state := fmt.Sprintf("ok (%d ms)", k.Took.Milliseconds())
		if k.Err != nil {
			state = "BAD: " + k.Err.Error()
		} else if health.Slots == 0 {
			state = "answers, but its share cannot be checked"
		}
		fmt.Fprintf(columns, "  %s\t%s\n", escape.Terminal(k.URL), escape.Terminal(state))
	}
	columns.Flush()
	if health.Slots > 0 {
		fmt.Fprintf(out, "\nSlots in use: %d of the %d that a table of %d can fill.\n", health.Used, health.Capacity, health.Slots)
	}
	if len(health.Waiting) > 0 {
		fmt.Fprintf(out, "\n%s queued, and waiting until every keystore is back:\n", count(len(health.Waiting), "change is", "changes are"))
	}
	for _, change := range health.Waiting {
		fmt.Fprintf(out, "  %s\n", escape.Terminal(escape.Clip(change, 100)))
	}
}

func printProtections(out io.Writer, protections []vault.Protection) {
	for i, heading := range []string{"This set-up protects against:", "It does not protect against:"} {
		fmt.Fprintf(out, "\n%s\n", heading)
		for _, p := range protections {
			if p.Holds == (i == 0) {
				fmt.Fprintf(out, "  %s\n", escape.Terminal(p.Threat+": "+p.Why))
			}
		}
	}
	fmt.Fprintln(out)
}

type statusReport struct {
	Readable    bool               `json:"readable"`
	Threshold   int                `json:"threshold"`
	Keystores   []keystoreReport   `json:"keystores"`
	Slots       int                `json:"slots"`
	Capacity    int                `json:"capacity"`
	Used        int                `json:"used"`
	Protections []vault.Protection `json:"protections"`
	Format      int                `json:"format"`
	Waiting     []string           `json:"waiting"`
}

type keystoreReport struct {
	URL          string `json:"url"`
	OK           bool   `json:"ok"`
	Milliseconds int64  `json:"ms"`
	Error        string `json:"error,omitempty"`
}

func newStatusReport(h vault.Health, protections []vault.Protection) statusReport {
	report := statusReport{h.Err == nil, h.Threshold, nil, h.Slots, h.Capacity, h.Used, protections, h.Format, append([]string{}, h.Waiting...)}
	for _, k := range h.Keystores {
		row := keystoreReport{URL: k.URL, OK: k.Err == nil, Milliseconds: k.Took.Milliseconds()}
		if k.Err != nil {
			row.Error = k.Err.Error()
		}
		report.Keystores = append(report.Keystores, row)
	}
	return report
}
