package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/regress"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/sitelist"
	"horcrux/internal/swapscan/store"
	"horcrux/sql"
)

// stateCommand makes a command that moves a run to a state.
func stateCommand(name, short string, state scan.RunState) *cobra.Command {
	command := &cobra.Command{
		Use:     name,
		Short:   short,
		Example: fmt.Sprintf("  swapscan %s\n  swapscan %[1]s --db postgres://db/scans --run december", name),
		Args:    cobra.NoArgs,
	}
	return onRun(command, func(s session) error {
		if s.run.State == scan.RunCancelled && state != scan.RunCancelled {
			return cancelledRun(s.run)
		}
		if err := s.db.SetState(s.ctx, s.run, state); err != nil {
			return err
		}
		return printLine(s.out, "run %s is %s", s.run.Name, state)
	})
}

func cancelledRun(run scan.Run) error {
	return withHint(fmt.Errorf("run %q was cancelled", run.Name), "'swapscan retry' takes it up again")
}

func excludeCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "exclude FILE",
		Short: "Add hosts that no run in the database will contact",
		Long: `Exclude adds the hosts in FILE to a run's exclusion list, for example when a
site's owner asks to be left out. They hold for every other run in the database
too, now and later. FILE is as for the --exclude of scan.`,
		Example: `  swapscan exclude opt-outs.txt --run december`,
		Args:    cobra.ExactArgs(1),
	}
	remove := command.Flags().Bool("remove", false, "let later runs contact the hosts in FILE again")
	return onRun(command, func(s session) error {
		hosts, err := sitelist.Hosts(s.args[0])
		if err != nil {
			return err
		}
		if *remove {
			removed, err := store.Of(s.db).Readmit(s.ctx, hosts)
			if err != nil {
				return err
			}
			return printLine(s.out, "%s removed, for the runs that do not name them", count(removed, "opt-out"))
		}
		if err := s.db.Exclude(s.ctx, s.run, hosts); err != nil {
			return err
		}
		return printLine(s.out, "run %s: no new visit will contact %s, nor will any other run", s.run.Name, countExcluded(hosts))
	})
}

func retryCommand() *cobra.Command {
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
	}
	names := command.Flags().StringSlice("reason", nil, "retry the sites that ended for this `REASON` instead")
	redetected := command.Flags().Bool("redetected", false, "retry the sites that 'swapscan redetect' lists instead")
	command.MarkFlagsMutuallyExclusive("reason", "redetected")
	return onRun(command, func(s session) (err error) {
		var retried int
		if *redetected {
			retried, err = s.retryRedetected()
		} else {
			retried, err = s.retryReasons(*names)
		}
		if err != nil {
			return err
		}
		return printLine(s.out, "run %s: %s queued again for 'swapscan worker'", s.run.Name, count(retried, "site"))
	})
}

func (s session) retryRedetected() (retried int, err error) {
	var ids []int64
	if _, err := s.redetect(func(site regress.Redetection) error {
		ids = append(ids, site.ID)
		return nil
	}); err != nil {
		return 0, err
	}
	retried, err = store.Of(s.db).RetrySites(s.ctx, s.run, ids)
	if left := len(ids) - retried; err == nil && left > 0 {
		say(s.messages, "%s left out: submitted to, queued already, or within a Retry-After", count(left, "site"))
	}
	return retried, err
}

func (s session) retryReasons(names []string) (retried int, err error) {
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
	if retried, err = s.db.Retry(s.ctx, s.run, reasons); err != nil || !slices.Contains(reasons, scan.RateLimited) {
		return retried, err
	}
	resting, soonest, err := store.Of(s.db).Resting(s.ctx, s.run)
	if resting > 0 {
		say(s.messages, "%s asked to be left alone for longer; retry again in %v", count(resting, "site"), soonest.Truncate(time.Second)+time.Second)
	}
	return retried, err
}

func migrateCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "migrate",
		Short:   "Make or update the database's tables, as every command does",
		Example: `  swapscan migrate --db postgres://db/scans`,
		Args:    cobra.NoArgs,
	}
	return onDatabase(command, sql.Create, func(s session) error { return printLine(s.out, "the database is up to date") })
}
