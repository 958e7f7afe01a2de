package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/doctor"
	"horcrux/sql"
)

func doctorCommand() *cobra.Command {
	var from source
	command := &cobra.Command{
		Use:   "doctor",
		Short: "Check the browser, its sandbox and the database",
		Long: `Check what a scan needs on this machine, and say how to mend what is wrong. The
browser is started, and visits no site. The database is opened as by any other
command, which brings its tables up to date, but a missing file is not made.
The exit code is 1 if there is a problem, and 0 if there are only warnings.`,
		Example: "  swapscan doctor\n  SWAPSCAN_DB=postgres://db/scans swapscan doctor --json",
		Args:    cobra.NoArgs,
	}
	from.addDatabaseFlag(command)
	path := command.Flags().String("chrome", "", "check the browser at `PATH`")
	asJSON := command.Flags().Bool("json", false, "print the findings as JSON")
	command.RunE = func(command *cobra.Command, _ []string) error {
		ctx := command.Context()
		findings := doctor.Browser(ctx, chrome.FindHeadless, *path, "failing that, scan with --no-sandbox")
		findings = append(findings, checkDatabase(ctx, from.location()))
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return doctor.Report(command.OutOrStdout(), findings, *asJSON)
	}
	return command
}

func checkDatabase(ctx context.Context, location string) doctor.Finding {
	name, mend := location, "name another file with --db or "+databaseVariable+", in a folder in which you may write"
	isFile := !strings.Contains(location, "://")
	if !isFile { // a URL may hold a password
		name, mend = "Postgres", "check that the server runs, that the database exists, and the address, user and password in --db or "+databaseVariable
	}
	detail, err := describeDatabase(ctx, location)
	if isFile && errors.Is(err, os.ErrNotExist) {
		detail, err = "does not exist yet, and the first scan will make it", nil
	}
	if isFile && err == nil {
		err = checkWritable(location)
	}
	if err != nil {
		return doctor.Finding{Check: "database", State: doctor.Problem, Detail: err.Error(), Mend: mend}
	}
	return doctor.Finding{Check: "database", State: doctor.OK, Detail: name + " " + detail}
}

func describeDatabase(ctx context.Context, location string) (string, error) {
	db, err := sql.Open(ctx, location)
	if err != nil {
		return "", err
	}
	defer db.Close()
	runs, err := db.Runs(ctx)
	return "holds " + count(len(runs), "run"), err
}

// checkWritable tries the folder as well as the file, since SQLite keeps its log beside the database.
func checkWritable(path string) error {
	if file, err := os.OpenFile(path, os.O_WRONLY, 0); err == nil {
		_ = file.Close()
	} else if !errors.Is(err, os.ErrNotExist) {
		return err
	}
	trial, err := os.CreateTemp(filepath.Dir(path), ".swapscan-doctor-")
	if failure, ok := errors.AsType[*os.PathError](err); ok {
		return &os.PathError{Op: "writing in", Path: filepath.Dir(path), Err: failure.Err}
	} else if err != nil {
		return err
	}
	return errors.Join(trial.Close(), os.Remove(trial.Name()))
}
