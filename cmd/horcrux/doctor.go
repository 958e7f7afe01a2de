package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"

	"github.com/spf13/cobra"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/cli"
	"horcrux/internal/doctor"
	"horcrux/internal/horcrux/clipboard"
	"horcrux/internal/horcrux/pinentry"
	"horcrux/manager/vault"
)

func doctorCommand(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:   "doctor",
		Short: "Check the keystores, the browser, its sandbox and the clipboard",
		Long: `Check what Horcrux needs on this machine, and say how to mend what is wrong. The
keystores are checked only with the master password. The browser is started
without a window, and visits no site. The clipboard keeps what it holds.
The exit code is 1 if there is a problem, and 0 if there are only warnings.`,
		Example: "  horcrux doctor\n  horcrux doctor --chrome /opt/google/chrome/chrome --json",
		Args:    cobra.NoArgs,
	}
	path := command.Flags().String("chrome", "", "check the browser at `PATH`")
	asJSON := command.Flags().Bool("json", false, "print the findings as JSON")
	command.RunE = func(command *cobra.Command, _ []string) error {
		ctx := command.Context()
		findings, err := a.checkVault(ctx)
		if err != nil {
			return err
		}
		findings = append(findings, doctor.Browser(ctx, chrome.Find, *path, "")...)
		findings = append(findings, checkDesktop(ctx)...)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return doctor.Report(a.stdout, findings, *asJSON)
	}
	return command
}

// checkVault returns an error only if a person has given up at the prompt.
func (a *app) checkVault(ctx context.Context) (findings []doctor.Finding, _ error) {
	var health vault.Health
	err := a.withVault(ctx, func(v *vault.Vault) (err error) {
		if health, err = v.Ping(ctx); err != nil {
			return err
		}
		return verdictOn(health)
	})
	whole := doctor.Finding{Check: "vault", State: doctor.Problem, Mend: "'horcrux status' and 'horcrux fsck' say more"}
	failure, explained := errors.AsType[*cli.Error](explain(err))
	if explained && failure.Hint != "" {
		whole.Mend = failure.Hint
	}
	switch {
	case explained && failure.Code == cli.ExitInterrupted:
		return nil, err
	case errors.Is(err, errNoTerminal):
		whole.State, whole.Detail = doctor.Warning, "its keystores were not checked, because there is no terminal to ask for the master password on"
	case errors.Is(err, vault.ErrNoVault):
		whole.State, whole.Detail = doctor.Warning, err.Error()
	case explained && failure.Code == exitDegraded:
		whole.Detail = "it can be read, but a keystore needs care"
		if failure.Hint == "" && !slices.ContainsFunc(health.Keystores, func(k vault.KeystoreHealth) bool { return k.Foreign }) {
			whole.Mend = "'horcrux fsck --repair', once every drive is mounted"
		}
	case err != nil:
		whole.Detail = err.Error()
	case health.Format == 1:
		whole.State, whole.Detail, whole.Mend = doctor.Warning, "it is in format 1, which cannot save while a keystore is away", "run 'horcrux upgrade'"
	case health.Used >= health.Capacity*9/10:
		whole.State, whole.Detail, whole.Mend = doctor.Warning, fmt.Sprintf("%d of its %d slots are in use", health.Used, health.Capacity), "run 'horcrux grow'"
	default:
		whole.State, whole.Mend = doctor.OK, ""
		whole.Detail = fmt.Sprintf("it opens, and needs %d of its %d keystores", health.Threshold, len(health.Keystores))
	}
	if needsOtherPassword(err) { // which makes every keystore look damaged
		health.Keystores = nil
	}
	for _, k := range health.Keystores {
		finding := doctor.Finding{Check: "keystore", State: doctor.OK, Detail: fmt.Sprintf("%s answers in %d ms", k.URL, k.Took.Milliseconds())}
		if k.Err != nil {
			finding.State, finding.Detail = doctor.Problem, fmt.Sprintf("%s: %v", k.URL, k.Err)
		}
		findings = append(findings, finding)
	}
	return append(findings, whole), nil
}

func checkDesktop(ctx context.Context) (findings []doctor.Finding) {
	switch program := pinentry.Find(); {
	case runtime.GOOS == "linux" && os.Getenv("DISPLAY")+os.Getenv("WAYLAND_DISPLAY") == "":
		findings = append(findings, doctor.Finding{
			Check: "display", State: doctor.Warning, Detail: "there is none, so the browser can open no window",
			Mend: "run this in a desktop session, or log in with 'horcrux login --headless'",
		})
	case program == "" || program.NeedsTerminal():
		findings = append(findings, doctor.Finding{
			Check: "pinentry", State: doctor.Warning, Detail: "none opens a window, so 'horcrux browse' and --ask need a terminal to ask for the master password",
			Mend: "install one that opens a window, such as pinentry-gnome3, pinentry-qt or pinentry-mac, or name it in HORCRUX_PINENTRY",
		})
	}
	board := doctor.Finding{Check: "clipboard", State: doctor.OK, Detail: "--clip can reach it"}
	if mend, err := clipboard.Check(ctx); err != nil {
		board.State, board.Detail, board.Mend = doctor.Warning, err.Error(), mend
	}
	return append(findings, board)
}
