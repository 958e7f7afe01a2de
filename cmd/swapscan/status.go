package main

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/store"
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
	command := &cobra.Command{
		Use:   "status",
		Short: "Show a run's progress, its outcomes by reason, and its workers",
		Example: `  swapscan status
  swapscan status --run december --json`,
		Args: cobra.NoArgs,
	}
	asJSON := command.Flags().Bool("json", false, "print one JSON object")
	return onRun(command, func(s session) error {
		p, err := s.db.Progress(s.ctx, s.run)
		if err != nil {
			return err
		}
		workers, err := store.Of(s.db).Workers(s.ctx, s.run)
		if err != nil {
			return err
		}
		state := stateOf(s.run, p)
		if state != string(scan.RunActive) {
			p.Rate = 0
		}
		if *asJSON {
			status := runStatus{
				Run: s.run.Name, State: state, Listed: p.Listed, Finished: p.Finished, Visiting: p.Visiting, Rate: p.Rate,
				Outcomes: append([]scan.Outcome{}, p.Outcomes...), Workers: append([]scan.Worker{}, workers...),
			}
			if p.Rate > 0 {
				status.SecondsLeft = timeLeft(p).Seconds()
			}
			return printJSONLine(s.out, status)
		}
		table := newTable(s.out)
		printRow(table, "run", fmt.Sprintf("%s (%s), made %s", s.run.Name, state, s.run.Created.Format(time.RFC3339)))
		printRow(table, "settings", describeSettings(s.run.Settings))
		printRow(table, "progress", describePace(p))
		if p.Finished < p.Listed {
			printRow(table, "visiting", count(p.Visiting, "site"))
		}
		if len(p.Outcomes) > 0 {
			printRow(table)
			printOutcomes(table, p)
		}
		if len(workers) > 0 {
			printRow(table)
			printWorkers(table, workers)
		}
		return table.Flush()
	})
}

func printWorkers(table io.Writer, workers []scan.Worker) {
	printRow(table, "WORKER", "SITES", "A SECOND", "BLOCKED", "LAST RESULT")
	for _, w := range workers {
		idle := time.Duration(w.IdleSeconds) * time.Second
		printRow(table, w.Name, number(w.Sites), fmt.Sprintf("%.2f", w.Rate), fmt.Sprintf("%.1f%%", 100*w.BlockedShare), idle.String()+" ago")
	}
}

func runsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "runs",
		Short:   "List the runs in a database",
		Example: `  swapscan runs --db postgres://db/scans`,
		Args:    cobra.NoArgs,
	}
	return onDatabase(command, openExisting, func(s session) error {
		runs, err := s.db.Runs(s.ctx)
		if err != nil {
			return err
		}
		table := newTable(s.out)
		printRow(table, "RUN", "STATE", "MADE", "FINISHED", "LISTED")
		for _, run := range runs {
			p, err := s.db.Progress(s.ctx, run)
			if err != nil {
				return err
			}
			printRow(table, run.Name, stateOf(run, p), run.Created.Format(time.RFC3339), number(p.Finished), number(p.Listed))
		}
		return table.Flush()
	})
}
