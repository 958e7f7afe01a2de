package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/sitelist"
	"horcrux/internal/swapscan/store"
	"horcrux/sql"
)

// stateCommand makes a command that moves a run to a state.
func stateCommand(name, short string, state scan.RunState) *cobra.Command {
	var from source
	command := &cobra.Command{
		Use:     name,
		Short:   short,
		Example: fmt.Sprintf("  swapscan %s\n  swapscan %[1]s --db postgres://db/scans --run december", name),
		Args:    cobra.NoArgs,
		RunE: from.withRun(func(command *cobra.Command, _ []string, db *sql.DB, run scan.Run) error {
			if run.State == scan.RunCancelled && state != scan.RunCancelled {
				return cancelledRun(run)
			}
			if err := db.SetState(command.Context(), run, state); err != nil {
				return err
			}
			_, err := fmt.Fprintf(command.OutOrStdout(), "run %s is %s\n", run.Name, state)
			return err
		}),
	}
	from.addFlags(command)
	return command
}

func cancelledRun(run scan.Run) error {
	return &cli.Error{Code: cli.ExitFailure, Err: fmt.Errorf("run %q was cancelled", run.Name), Hint: "'swapscan retry' takes it up again"}
}

func excludeCommand() *cobra.Command {
	var from source
	var remove bool
	command := &cobra.Command{
		Use:   "exclude FILE",
		Short: "Add hosts that no run in the database will contact",
		Long: `Exclude adds the hosts in FILE to a run's exclusion list, for example when a
site's owner asks to be left out. They hold for every other run in the database
too, now and later. FILE is as for the --exclude of scan.`,
		Example: `  swapscan exclude opt-outs.txt --run december`,
		Args:    cobra.ExactArgs(1),
		RunE: from.withRun(func(command *cobra.Command, args []string, db *sql.DB, run scan.Run) error {
			hosts, err := sitelist.Hosts(args[0])
			if err != nil {
				return err
			}
			if remove {
				removed, err := store.Of(db).Readmit(command.Context(), hosts)
				if err == nil {
					_, err = fmt.Fprintf(command.OutOrStdout(), "%s removed, for the runs that do not name them\n", count(removed, "opt-out"))
				}
				return err
			}
			if err := db.Exclude(command.Context(), run, hosts); err != nil {
				return err
			}
			_, err = fmt.Fprintf(command.OutOrStdout(), "run %s: no new visit will contact %s, nor will any other run\n", run.Name, countExcluded(hosts))
			return err
		}),
	}
	from.addFlags(command)
	command.Flags().BoolVar(&remove, "remove", false, "let later runs contact the hosts in FILE again")
	return command
}

func retryCommand() *cobra.Command {
	var from source
	var names []string
	var redetected bool
	command := &cobra.Command{
		Use:   "retry",
		Short: "Queue a run's transient failures again",
		Long: `Retry queues the sites that ended for a transient reason, and makes the run active.
Each keeps its result until it has a new one. A site that was submitted to is never
visited again, and one that limited our rate only after its Retry-After.
The transient reasons:

  ` + strings.ReplaceAll(strings.Trim(fmt.Sprint(scan.Transient), "[]"), " ", "\n  "),
		Example: "  swapscan retry && swapscan worker --drain\n  swapscan retry --reason no_such_host",
		Args:    cobra.NoArgs,
		RunE: from.withRun(func(command *cobra.Command, _ []string, db *sql.DB, run scan.Run) error {
			var retried int
			var err error
			if redetected {
				retried, err = retryRedetected(command, db, run)
			} else {
				retried, err = retryReasons(command, db, run, names)
			}
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(command.OutOrStdout(), "run %s: %s queued again for 'swapscan worker'\n", run.Name, count(retried, "site"))
			return err
		}),
	}
	from.addFlags(command)
	command.Flags().StringSliceVar(&names, "reason", nil, "retry the sites that ended for this `REASON` instead")
	command.Flags().BoolVar(&redetected, "redetected", false, "retry the sites that 'swapscan redetect' lists instead")
	command.MarkFlagsMutuallyExclusive("reason", "redetected")
	return command
}

func retryRedetected(command *cobra.Command, db *sql.DB, run scan.Run) (retried int, err error) {
	ids, err := redetectedSites(command.Context(), db, run)
	if err != nil {
		return 0, err
	}
	retried, err = store.Of(db).RetrySites(command.Context(), run, ids)
	if left := len(ids) - retried; err == nil && left > 0 {
		fmt.Fprintf(command.ErrOrStderr(), "%s left out: submitted to, queued already, or within a Retry-After\n", count(left, "site"))
	}
	return retried, err
}

func retryReasons(command *cobra.Command, db *sql.DB, run scan.Run, names []string) (retried int, err error) {
	reasons := scan.Transient
	if len(names) > 0 {
		reasons = nil
	}
	for _, name := range names {
		reason := scan.Reason(name)
		if !slices.Contains(reason.Status().Reasons(), reason) {
			return 0, &cli.Error{Code: cli.ExitUsage, Err: fmt.Errorf("%q is not a reason", name), Hint: "'swapscan status' lists the reasons in a run"}
		}
		reasons = append(reasons, reason)
	}
	if retried, err = db.Retry(command.Context(), run, reasons); err != nil || !slices.Contains(reasons, scan.RateLimited) {
		return retried, err
	}
	resting, soonest, err := store.Of(db).Resting(command.Context(), run)
	if resting > 0 {
		fmt.Fprintf(command.ErrOrStderr(), "%s asked to be left alone for longer; retry again in %v\n",
			count(resting, "site"), soonest.Truncate(time.Second)+time.Second)
	}
	return retried, err
}

func migrateCommand() *cobra.Command {
	var from source
	command := &cobra.Command{
		Use:     "migrate",
		Short:   "Make or update the database's tables, as every command does",
		Example: `  swapscan migrate --db postgres://db/scans`,
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			db, err := sql.Create(command.Context(), from.location())
			if err != nil {
				return err
			}
			fmt.Fprintln(command.OutOrStdout(), "the database is up to date")
			return db.Close()
		},
	}
	from.addDatabaseFlag(command)
	return command
}
