package main

import (
	"bufio"
	"encoding/json"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/scan"
	"horcrux/sql"
)

func exportCommand() *cobra.Command {
	var from source
	var format string
	command := &cobra.Command{
		Use:   "export",
		Short: "Print a run's results",
		Args:  cobra.NoArgs,
		RunE: from.withRun(func(command *cobra.Command, _ []string, db *sql.DB, run scan.Run) error {
			if format != "jsonl" {
				return cli.Usagef("--format must be jsonl")
			}
			out := bufio.NewWriter(command.OutOrStdout())
			encoder := json.NewEncoder(out)
			for result, err := range db.Results(command.Context(), run, sql.Include{}) {
				if err != nil {
					return err
				}
				if result.Status == "" {
					continue
				}
				line := map[string]any{"rank": result.Rank, "site": result.URL, "status": result.Status, "reason": result.Reason}
				if v := result.Verdict; v != nil {
					line["verdict"], line["usable"], line["reasons"] = v.Result, v.Usable, v.Reasons
				}
				if err := encoder.Encode(line); err != nil {
					return err
				}
			}
			return out.Flush()
		}),
	}
	from.addFlags(command)
	command.Flags().StringVar(&format, "format", "jsonl", "jsonl")
	return command
}
