package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/inert"
	"horcrux/internal/scan"
	"horcrux/reports"
	"horcrux/sql"
)

func reportCommand() *cobra.Command {
	var from source
	var dir string
	command := &cobra.Command{
		Use:   "report",
		Short: "Write a run's figures as HTML, Markdown, CSV and JSON",
		Long: `Report writes index.html, a page that needs no other file and no network, and
prints its path. Beside it go the same figures in report.md, report.json and
figures.csv, and every site in sites.csv. It works on a run that is still going.`,
		Example: "  swapscan report --out report",
		Args:    cobra.NoArgs,
		PreRunE: func(*cobra.Command, []string) error {
			if dir == "" {
				return cli.Usagef("--out needs the name of a folder")
			}
			return nil
		},
		RunE: from.withRun(func(command *cobra.Command, _ []string, db *sql.DB, run scan.Run) error {
			page, err := reports.Write(command.Context(), db, run, dir)
			if err != nil {
				return fmt.Errorf("writing the report: %w", err)
			}
			_, err = fmt.Fprintln(command.OutOrStdout(), inert.Terminal(page))
			return err
		}),
	}
	from.addFlags(command)
	command.Flags().StringVar(&dir, "out", "report", "the `DIR` to write into")
	return command
}
