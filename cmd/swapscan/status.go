package main

import (
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/store"
	"horcrux/sql"
)

// runStatus is what status --json prints.
type runStatus struct {
	Run         string         `json:"run"`
	State       string         `json:"state"`
	Listed      int            `json:"listed"`
	Finished    int            `json:"finished"`
	Visiting    int            `json:"visiting"`
	Rate        float64        `json:"sites_per_second"`
	SecondsLeft float64        `json:"seconds_left,omitempty"`
	Outcomes    []scan.Outcome `json:"outcomes"`
	Workers     []scan.Worker  `json:"workers"`
}

func stateOf(run scan.Run, p scan.Progress) string {
	if p.Finished == p.Listed && run.State != scan.RunCancelled {
		return "finished"
	}
	return string(run.State)
}

func statusCommand() *cobra.Command {
	var from source
	var asJSON bool
	command := &cobra.Command{
		Use:   "status",
		Short: "Show a run's progress, its outcomes by reason, and its workers",
		Example: `  swapscan status
  swapscan status --run december --json`,
		Args: cobra.NoArgs,
		RunE: from.withRun(func(command *cobra.Command, _ []string, db *sql.DB, run scan.Run) error {
			p, err := db.Progress(command.Context(), run)
			if err != nil {
				return err
			}
			workers, err := store.Of(db).Workers(command.Context(), run)
			if err != nil {
				return err
			}
			state, out := stateOf(run, p), command.OutOrStdout()
			if state != string(scan.RunActive) {
				p.Rate = 0
			}
			if asJSON {
				status := runStatus{
					Run: run.Name, State: state, Listed: p.Listed, Finished: p.Finished, Visiting: p.Visiting, Rate: p.Rate,
					Outcomes: append([]scan.Outcome{}, p.Outcomes...), Workers: append([]scan.Worker{}, workers...),
				}
				if p.Rate > 0 {
					status.SecondsLeft = timeLeft(p).Seconds()
				}
				return json.NewEncoder(out).Encode(status)
			}
			table := newTable(out)
			printRow(table, "run", fmt.Sprintf("%s (%s), made %s", run.Name, state, run.Created.Format(time.RFC3339)))
			printRow(table, "settings", describeSettings(run.Settings))
			printRow(table, "progress", describePace(p))
			if p.Finished < p.Listed {
				printRow(table, "visiting", count(p.Visiting, "site"))
			}
			if len(p.Outcomes) > 0 {
				printRow(table)
			}
			if err := table.Flush(); err != nil {
				return err
			}
			if err := printOutcomes(out, p); err != nil {
				return err
			}
			return printWorkers(out, workers)
		}),
	}
	from.addFlags(command)
	command.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	return command
}

func printWorkers(out io.Writer, workers []scan.Worker) error {
	if len(workers) == 0 {
		return nil
	}
	table := newTable(out)
	printRow(table)
	printRow(table, "WORKER", "SITES", "A SECOND", "BLOCKED", "LAST RESULT")
	for _, w := range workers {
		idle := time.Duration(w.IdleSeconds) * time.Second
		printRow(table, w.Name, number(w.Sites), fmt.Sprintf("%.2f", w.Rate), fmt.Sprintf("%.1f%%", 100*w.BlockedShare), idle.String()+" ago")
	}
	return table.Flush()
}

func runsCommand() *cobra.Command {
	var from source
	command := &cobra.Command{
		Use:     "runs",
		Short:   "List the runs in a database",
		Example: `  swapscan runs --db postgres://db/scans`,
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			db, err := from.open(command.Context())
			if err != nil {
				return err
			}
			defer db.Close()
			runs, err := db.Runs(command.Context())
			if err != nil {
				return err
			}
			table := newTable(command.OutOrStdout())
			printRow(table, "RUN", "STATE", "MADE", "FINISHED", "LISTED")
			for _, run := range runs {
				p, err := db.Progress(command.Context(), run)
				if err != nil {
					return err
				}
				printRow(table, run.Name, stateOf(run, p), run.Created.Format(time.RFC3339), number(p.Finished), number(p.Listed))
			}
			return table.Flush()
		},
	}
	from.addDatabaseFlag(command)
	return command
}
