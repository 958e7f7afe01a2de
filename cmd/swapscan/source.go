package main

import (
	"cmp"
	"context"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/sql"
)

const (
	defaultDatabase  = "swapscan.db"
	databaseVariable = "SWAPSCAN_DB"
)

// source holds the flags that name a database and a run in it.
type source struct{ db, run string }

func (s *source) addFlags(command *cobra.Command) {
	s.addDatabaseFlag(command)
	command.Flags().StringVar(&s.run, "run", "", "the run's `NAME` (default: the latest)")
}

func (s *source) addDatabaseFlag(command *cobra.Command) {
	// The variable is not the flag's default, which --help would print with its password.
	command.Flags().StringVar(&s.db, "db", "", "SQLite `FILE` or postgres:// URL (default $"+databaseVariable+", else "+defaultDatabase+")")
}

func (s *source) location() string { return cmp.Or(s.db, os.Getenv(databaseVariable), defaultDatabase) }

// open opens a database that must exist.
func (s *source) open(ctx context.Context) (*sql.DB, error) {
	db, err := sql.Open(ctx, s.location())
	if errors.Is(err, os.ErrNotExist) {
		return nil, &cli.Error{Code: cli.ExitFailure, Err: err, Hint: "name the database with --db, or make one with 'swapscan scan'"}
	}
	return db, err
}

// findRun returns the run of that name, or the latest if the name is empty.
func findRun(ctx context.Context, db *sql.DB, name string) (scan.Run, error) {
	run, err := db.Run(ctx, name)
	if errors.Is(err, sql.ErrNotFound) && name != "" {
		return run, &cli.Error{Code: cli.ExitFailure, Err: err, Hint: "'swapscan runs' lists the runs"}
	}
	return run, err
}

// withRun makes a command of an action on the run that the flags name.
func (s *source) withRun(act func(*cobra.Command, []string, *sql.DB, scan.Run) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		db, err := s.open(command.Context())
		if err != nil {
			return err
		}
		defer db.Close()
		run, err := findRun(command.Context(), db, s.run)
		if err != nil {
			return err
		}
		return act(command, args, db, run)
	}
}
