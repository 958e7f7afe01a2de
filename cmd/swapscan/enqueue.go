package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/inert"
	"horcrux/internal/scan"
	"horcrux/sql"
)

const maxRunName = 100

// runFlags holds all that enqueue and scan need to make a run.
type runFlags struct {
	source
	listFlags
	settingFlags
}

func (f *runFlags) addFlags(command *cobra.Command) {
	command.Flags().SortFlags = false
	f.addDatabaseFlag(command)
	command.Flags().StringVar(&f.run, "run", "", "the run's `NAME` (default: an unfinished run of this list, else the date and time)")
	f.listFlags.addFlags(command)
	f.settingFlags.addFlags(command)
}

func enqueueCommand() *cobra.Command {
	var flags runFlags
	command := &cobra.Command{
		Use:   "enqueue LIST|URL...",
		Short: "Load a list for workers to visit",
		Long: `Enqueue makes a run and loads a list into it. The run keeps every setting that
can change a result. Repeating the command adds only the sites that are missing.`,
		Example: "  swapscan enqueue top-1m.csv.zip --db postgres://db/scans --run december --contact mailto:you@example.org",
		RunE: func(command *cobra.Command, lists []string) error {
			if flags.dryRun {
				return flags.print(command, lists)
			}
			return flags.load(command, lists, func(_ *sql.DB, run scan.Run, listed, added int) error {
				_, err := fmt.Fprintf(command.OutOrStdout(), "run %s: %s added, %s already there\n", run.Name, count(added, "site"), number(listed-added))
				return err
			})
		},
	}
	flags.addFlags(command)
	return command
}

// load puts the lists into their run, and then calls next with the open database.
func (f *runFlags) load(command *cobra.Command, lists []string, next func(db *sql.DB, run scan.Run, listed, added int) error) error {
	if utf8.RuneCountInString(f.run) > maxRunName || inert.Terminal(f.run) != f.run {
		return cli.Usagef("--run must be printable text of at most %d characters", maxRunName)
	}
	settings, err := f.settings()
	if err != nil {
		return err
	}
	sites, err := f.read(command, lists)
	if err != nil {
		return err
	}
	ctx := command.Context()
	db, err := sql.Create(ctx, f.location())
	if err != nil {
		return err
	}
	defer db.Close()

	wanted := scan.Run{Name: f.run, List: sites.digest(), Settings: settings, Version: cli.Version()}
	run, err := chooseRun(ctx, db, wanted)
	if err != nil {
		return err
	}
	// What is left unsaid is the run's, but no one delivers or enters a private network unawares.
	conflicts := slices.DeleteFunc(differences(run.Settings, settings), func(flag string) bool {
		return !command.Flags().Changed(flag) && flag != "deliver" && flag != "allow-private"
	})
	if len(conflicts) > 0 {
		return &cli.Error{
			Code: cli.ExitUsage, Err: fmt.Errorf("run %q was made with another --%s", run.Name, strings.Join(conflicts, ", --")),
			Hint: "repeat its settings (" + describeSettings(run.Settings) + "), or name a new run",
		}
	}
	if run.State == scan.RunCancelled {
		return &cli.Error{Code: cli.ExitFailure, Err: fmt.Errorf("run %q was cancelled", run.Name), Hint: "'swapscan retry' takes it up again"}
	}
	if run.Settings.Contact == "" && !run.Settings.AllowPrivate && !run.Settings.LoopbackOnly {
		fmt.Fprintln(command.ErrOrStderr(), "warning: without --contact, sites cannot tell whom to ask about this scan")
	}
	added, err := db.AddSites(ctx, run, sites.sites())
	if err != nil {
		return err
	}
	return next(db, run, sites.size, added)
}

// chooseRun returns the named run, or else an unfinished one of the same list and settings, or else a new one.
func chooseRun(ctx context.Context, db *sql.DB, wanted scan.Run) (scan.Run, error) {
	if wanted.Name != "" {
		return db.EnsureRun(ctx, wanted)
	}
	unfinished, err := db.UnfinishedRuns(ctx)
	if err != nil {
		return wanted, err
	}
	for _, run := range slices.Backward(unfinished) {
		if run.List == wanted.List && len(differences(run.Settings, wanted.Settings)) == 0 {
			return run, nil
		}
	}
	stamp := time.Now().UTC().Format("2006-01-02-150405")
	wanted.Name = stamp
	for n := 2; ; n++ {
		switch _, err := db.Run(ctx, wanted.Name); {
		case errors.Is(err, sql.ErrNotFound):
			// Another process may have taken the name meanwhile.
			if run, err := db.EnsureRun(ctx, wanted); err != nil || run.List == wanted.List {
				return run, err
			}
		case err != nil:
			return wanted, err
		}
		wanted.Name = fmt.Sprintf("%s-%d", stamp, n)
	}
}
