package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"

	"horcrux/internal/swapscan/scan"
	"horcrux/sql"
)

const (
	defaultDatabase  = "swapscan.db"
	databaseVariable = "SWAPSCAN_DB"
)

// source holds the flags that name a database and a run in it.
type source struct{ db, run string }

func (f *source) addFlags(command *cobra.Command) {
	f.addDatabaseFlag(command)
	command.Flags().StringVar(&f.run, "run", "", "the run's `NAME` (default: the latest)")
}

func (f *source) addDatabaseFlag(command *cobra.Command) {
	// The variable is not the flag's default, which --help would print with its password.
	command.Flags().StringVar(&f.db, "db", "", "SQLite `FILE` or postgres:// URL (default $"+databaseVariable+", else "+defaultDatabase+")")
}

func (f *source) location() string { return cmp.Or(f.db, os.Getenv(databaseVariable), defaultDatabase) }

// session is a command at work on an open database.
type session struct {
	ctx           context.Context
	args          []string
	out, messages io.Writer
	db            *sql.DB
	run           scan.Run
}

// opener is sql.Create or openExisting.
type opener func(ctx context.Context, location string) (*sql.DB, error)

func openExisting(ctx context.Context, location string) (*sql.DB, error) {
	db, err := sql.Open(ctx, location)
	if errors.Is(err, os.ErrNotExist) {
		return nil, withHint(err, "name the database with --db, or make one with 'swapscan scan'")
	}
	return db, err
}

// withDatabase acts in a session that has no run yet.
func (f *source) withDatabase(command *cobra.Command, open opener, act func(session) error) error {
	db, err := open(command.Context(), f.location())
	if err != nil {
		return err
	}
	defer db.Close()
	return act(session{ctx: command.Context(), args: command.Flags().Args(), out: command.OutOrStdout(), messages: command.ErrOrStderr(), db: db})
}

// withRun acts on the run that the flags name, or else on the latest.
func (f *source) withRun(command *cobra.Command, act func(session) error) error {
	return f.withDatabase(command, openExisting, func(s session) (err error) {
		s.run, err = s.db.Run(s.ctx, f.run)
		if errors.Is(err, sql.ErrNotFound) && f.run != "" {
			return withHint(err, "'swapscan runs' lists the runs")
		}
		if err != nil {
			return err
		}
		return act(s)
	})
}

// onRun completes a command with the flags that name a run, and its action on that.
func onRun(command *cobra.Command, act func(session) error) *cobra.Command {
	var from source
	from.addFlags(command)
	command.RunE = func(*cobra.Command, []string) error { return from.withRun(command, act) }
	return command
}

// onDatabase is onRun for a command that concerns no one run.
func onDatabase(command *cobra.Command, open opener, act func(session) error) *cobra.Command {
	var from source
	from.addDatabaseFlag(command)
	command.RunE = func(*cobra.Command, []string) error { return from.withDatabase(command, open, act) }
	return command
}
