package main

import (
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/reports"
	"horcrux/sql"
)

func exportCommand() *cobra.Command {
	var from source
	var name, screenshots string
	var public, disclose bool
	command := &cobra.Command{
		Use:   "export",
		Short: "Print a run's results as JSON lines, CSV, Parquet or HAR",
		Long: `Export streams a row for each finished site, by rank. The har format instead has
an entry for each captured request, as it was sent, with the site's cookies.

--public leaves out the sites that opted out, queries, cookies, tokens, and all
that shows which sites expose a password. --disclose lists just those that do,
with the evidence, so that you can write to them.`,
		Example: `  swapscan export | jq 'select(.verdict == "username_only")'
  swapscan export --public --format parquet > sites.parquet
  swapscan export --disclose --format csv > to-tell.csv
  swapscan export --screenshots shots`,
		Args: cobra.NoArgs,
		PreRunE: func(command *cobra.Command, _ []string) error {
			format := reports.Format(name)
			if !slices.Contains([]reports.Format{reports.JSONLines, reports.CSV, reports.Parquet, reports.HAR}, format) {
				return cli.Usagef("--format must be jsonl, csv, parquet or har")
			}
			if out, ok := command.OutOrStdout().(*os.File); ok && format == reports.Parquet && term.IsTerminal(int(out.Fd())) {
				return cli.Usagef("Parquet is binary: redirect it to a file")
			}
			return nil
		},
		RunE: from.withRun(func(command *cobra.Command, _ []string, db *sql.DB, run scan.Run) error {
			export := reports.Export
			switch {
			case screenshots != "":
				return writeScreenshots(command.Context(), command.OutOrStdout(), screenshots, db, run)
			case public:
				export = reports.ExportPublic
			case disclose:
				export = reports.Disclose
			}
			unfinished, err := export(command.Context(), db, run, reports.Format(name), command.OutOrStdout())
			if unfinished > 0 {
				fmt.Fprintf(command.ErrOrStderr(), "left out %s with no result yet\n", count(unfinished, "site"))
			}
			return err
		}),
	}
	from.addFlags(command)
	command.Flags().StringVar(&name, "format", string(reports.JSONLines), "the `FORMAT`: jsonl, csv, parquet or har")
	command.Flags().BoolVar(&public, "public", false, "print only what may be published")
	command.Flags().BoolVar(&disclose, "disclose", false, "print only the sites that expose a password, with the evidence")
	command.Flags().StringVar(&screenshots, "screenshots", "", "instead write every screenshot into `DIR`, and list the files")
	command.MarkFlagsMutuallyExclusive("public", "disclose", "screenshots")
	command.MarkFlagsMutuallyExclusive("format", "screenshots")
	return command
}
