package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/optout"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/store"
	"horcrux/internal/text/escape"
	"horcrux/sql"
)

const maxName = 100

func checkName(flag, name string) error {
	if utf8.RuneCountInString(name) > maxName || escape.Terminal(name) != name {
		return cli.Usagef("%s must be printable text of at most %d characters", flag, maxName)
	}
	return nil
}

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
			return flags.load(command, lists, func(s session, listed, added int) error {
				return printLine(s.out, "run %s: %s added, %s already there", s.run.Name, count(added, "site"), number(listed-added))
			})
		},
	}
	flags.addFlags(command)
	return command
}

// load puts the lists into their run, and then calls next on that.
func (f *runFlags) load(command *cobra.Command, lists []string, next func(s session, listed, added int) error) error {
	if err := checkName("--run", f.run); err != nil {
		return err
	}
	settings, err := f.settings()
	if err != nil {
		return err
	}
	sites, err := f.read(command, lists)
	if err != nil {
		return err
	}
	wanted := scan.Run{Name: f.run, List: sites.digest(), Settings: settings, Version: cli.Version(), Unranked: f.unranked}
	return f.withDatabase(command, sql.Create, func(s session) (err error) {
		if s.run, err = chooseRun(s.ctx, s.db, wanted, s.messages); err != nil {
			return err
		}
		if err := checkRepeated(command, s.run, settings); err != nil {
			return err
		}
		if s.run.State == scan.RunCancelled {
			return cancelledRun(s.run)
		}
		if stored := s.run.Settings; stored.Contact == "" && !stored.AllowPrivate && !stored.LoopbackOnly {
			say(s.messages, "warning: without --contact, sites cannot tell whom to ask about this scan")
		}
		if err := s.applyOptOuts(settings.Exclude); err != nil {
			return err
		}
		added, err := s.db.AddSites(s.ctx, s.run, sites.all)
		if err != nil {
			return err
		}
		return next(s, sites.size, added)
	})
}

// checkRepeated refuses flags that contradict the run's settings. What is left
// unsaid is the run's, but no one delivers or enters a private network unawares.
func checkRepeated(command *cobra.Command, run scan.Run, settings scan.Settings) error {
	conflicts := slices.DeleteFunc(differences(run.Settings, settings), func(flag string) bool {
		switch flag {
		case "exclude":
			return true
		case "deliver", "allow-private":
			return false
		}
		return !command.Flags().Changed(flag)
	})
	if len(conflicts) == 0 {
		return nil
	}
	return &cli.Error{
		Code: cli.ExitUsage, Err: fmt.Errorf("run %q was made with another --%s", run.Name, strings.Join(conflicts, ", --")),
		Hint: "it has " + describeSettings(run.Settings) + "; repeat those that differ, or give --run a new name",
	}
}

// applyOptOuts adds the hosts that have opted out since the run began, and tells of those that other runs have named.
func (s session) applyOptOuts(hosts []string) error {
	if listed := optout.New(s.run.Settings.Exclude); slices.ContainsFunc(hosts, func(host string) bool { return !listed[host] }) {
		if err := s.db.Exclude(s.ctx, s.run, hosts); err != nil {
			return err
		}
	}
	optOuts, err := store.Of(s.db).OptOuts(s.ctx)
	if err != nil {
		return err
	}
	named := optout.New(slices.Concat(s.run.Settings.Exclude, hosts))
	if earlier := slices.DeleteFunc(optOuts, func(entry string) bool { return named[entry] }); len(earlier) > 0 {
		say(s.messages, "the opt-outs of other runs hold too: %s", countExcluded(earlier))
	}
	return nil
}

// chooseRun returns the named run, or else an unfinished one of the same list and settings, or else a new one.
func chooseRun(ctx context.Context, db *sql.DB, wanted scan.Run, messages io.Writer) (scan.Run, error) {
	if wanted.Name != "" {
		return db.EnsureRun(ctx, wanted)
	}
	unfinished, err := db.UnfinishedRuns(ctx)
	if err != nil {
		return wanted, err
	}
	unfinished = slices.DeleteFunc(unfinished, func(run scan.Run) bool { return run.List != wanted.List })
	var others []string
	for _, run := range slices.Backward(unfinished) {
		// A new run would submit to this one's sites again, so some differences do not start one.
		others = slices.DeleteFunc(differences(run.Settings, wanted.Settings), func(flag string) bool {
			revisedSince := flag == "exclude" || flag == "rules" && run.Revision > 0
			return revisedSince || flag == "pages" // a run from before --pages is resumed by the command that began it
		})
		if len(others) == 0 {
			return run, nil
		}
	}
	if len(others) > 0 {
		say(messages, "warning: this starts a new run, as the unfinished run %s has another --%s", unfinished[0].Name, strings.Join(others, ", --"))
	}
	started := time.Now().UTC().Format("2006-01-02-150405")
	wanted.Name = started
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
		wanted.Name = fmt.Sprintf("%s-%d", started, n)
	}
}
