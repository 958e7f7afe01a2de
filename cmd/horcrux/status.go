package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/inert"
	"horcrux/manager/vault"
)

func statusCommand(a *app) *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "status",
		Short: "Show each keystore's health, and what this set-up protects against",
		Example: `  horcrux status
  horcrux status --json`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return a.withVault(command.Context(), func(v *vault.Vault) error {
				health, err := v.Ping(command.Context())
				switch {
				case err != nil:
					return err
				case errors.Is(health.Err, vault.ErrWrongPassword):
				case asJSON:
					if err := a.printJSON(newStatusReport(health, v.Protections())); err != nil {
						return err
					}
				default:
					printHealth(a.stdout, health)
					printProtections(a.stdout, v.Protections())
				}
				return verdictOn(health)
			})
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return command
}

// verdictOn turns a vault's health into the command's result.
func verdictOn(health vault.Health) error {
	if health.Err != nil || health.Sound() {
		return health.Err
	}
	var troubles strings.Builder
	for _, k := range health.Keystores {
		if k.Err != nil {
			fmt.Fprintf(&troubles, "\n  %s: %v", k.URL, k.Err)
		}
	}
	if health.Spoiled > 0 {
		fmt.Fprintf(&troubles, "\n  too few intact shares for %s; no entry is affected", count(health.Spoiled, "free slot", "free slots"))
	}
	return &cli.Error{
		Code: exitDegraded, Err: fmt.Errorf("the vault can be read, but a keystore needs care%s", &troubles),
		Hint: "'horcrux fsck --repair' heals one that is damaged or wiped; 'horcrux keystore replace' retires one that is gone",
	}
}

func printHealth(out io.Writer, health vault.Health) {
	fmt.Fprintf(out, "Reading needs %d of the %d keystores, and writing needs all.\n\n", health.Threshold, len(health.Keystores))
	columns := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, k := range health.Keystores {
		state := fmt.Sprintf("ok (%d ms)", k.Took.Milliseconds())
		if k.Err != nil {
			state = "BAD: " + k.Err.Error()
		} else if health.Slots == 0 {
			state = "answers, but its share cannot be checked"
		}
		fmt.Fprintf(columns, "  %s\t%s\n", inert.Terminal(k.URL), inert.Terminal(state))
	}
	columns.Flush()
	if health.Slots > 0 {
		fmt.Fprintf(out, "\nSlots in use: %d of the %d that a table of %d can fill.\n", health.Used, health.Capacity, health.Slots)
	}
}

func printProtections(out io.Writer, protections []vault.Protection) {
	for i, heading := range []string{"This set-up protects against:", "It does not protect against:"} {
		fmt.Fprintf(out, "\n%s\n", heading)
		for _, p := range protections {
			if p.Holds == (i == 0) {
				fmt.Fprintf(out, "  %s\n", inert.Terminal(p.Threat+": "+p.Why))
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
}

type keystoreReport struct {
	URL          string `json:"url"`
	OK           bool   `json:"ok"`
	Milliseconds int64  `json:"ms"`
	Error        string `json:"error,omitempty"`
}

func newStatusReport(h vault.Health, protections []vault.Protection) statusReport {
	report := statusReport{h.Err == nil, h.Threshold, nil, h.Slots, h.Capacity, h.Used, protections}
	for _, k := range h.Keystores {
		row := keystoreReport{URL: k.URL, OK: k.Err == nil, Milliseconds: k.Took.Milliseconds()}
		if k.Err != nil {
			row.Error = k.Err.Error()
		}
		report.Keystores = append(report.Keystores, row)
	}
	return report
}
