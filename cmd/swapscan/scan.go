package main

import (
	"errors"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
	"horcrux/sql"
)

// maxTabled is the largest run whose sites the closing summary lists one by one.
const maxTabled = 100

// summaryGrace is how long an interrupted scan waits for the database to give its summary.
const summaryGrace = 10 * time.Second

func scanCommand() *cobra.Command {
	var flags runFlags
	var machine machineFlags
	command := &cobra.Command{
		Use:   "scan LIST|URL...",
		Short: "Visit a list of sites and judge each login",
		Long: `Scan finds each site's login, submits random dummies once, and judges the traffic.
A LIST is a file of ranks and domains or of URLs, plain, .zip or .gz; - is standard input.

The request with the dummy password is stopped in the browser unless you pass --deliver.
If a scan is interrupted, the same command resumes it.`,
		Example: `  swapscan scan top-1m.csv.zip --limit 1000 --contact mailto:you@example.org
  swapscan scan http://127.0.0.1:8000/ --allow-private
  swapscan scan top-1m.csv.zip --min-rank 500 --max-rank 510 --dry-run`,
		RunE: func(command *cobra.Command, lists []string) error {
			if err := machine.check(); err != nil {
				return err
			}
			if flags.dryRun || len(lists) == 0 {
				return flags.print(command, lists)
			}
			if _, err := chrome.FindHeadless(machine.chrome); err != nil {
				return err
			}
			return flags.load(command, lists, func(s session, _, _ int) error { return s.scan(machine) })
		},
	}
	flags.addFlags(command)
	machine.addFlags(command)
	return command
}

// scan is a worker for one run, with a progress bar and a closing summary.
func (s session) scan(machine machineFlags) error {
	before, err := s.db.Progress(s.ctx, s.run)
	if err != nil {
		return err
	}
	if before.Finished == 0 {
		say(s.messages, "run %s: scanning %s", s.run.Name, count(before.Listed, "site"))
	} else {
		say(s.messages, "run %s: resuming, %s of %s left", s.run.Name, number(before.Listed-before.Finished), count(before.Listed, "site"))
	}
	if before.Visiting > 0 {
		say(s.messages, "%s held by another process; if that has died, they return within a minute or the timeout", count(before.Visiting, "site"))
	}
	meter := startMeter(s.messages, before)
	options := machine.options()
	options.Run, options.Drain = s.run.Name, true
	options.Finished = func(scan.Result) { meter.advance() }
	options.Adapted = meter.setLevel
	options.Logger = slog.New(slog.NewTextHandler(meter, &slog.HandlerOptions{Level: slog.LevelWarn}))
	err = s.work(options)
	meter.stop()
	if err != nil {
		return err
	}
	closing, cancel := wait.Outlive(s.ctx, summaryGrace)
	defer cancel()
	after, err := s.db.Progress(closing, s.run)
	if err != nil {
		return err
	}
	table := newTable(s.out)
	if after.Listed <= maxTabled {
		if err := printSites(table, s.db.Results(closing, s.run, sql.Include{})); err != nil {
			return err
		}
	}
	printOutcomes(table, after)
	if err := table.Flush(); err != nil || after.Finished == after.Listed {
		return err
	}
	return &cli.Error{Code: cli.ExitInterrupted, Err: errors.New("interrupted"), Hint: "the same command resumes the scan"}
}
