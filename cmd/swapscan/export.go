package main

import (
	"slices"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/reports"
)

func exportCommand() *cobra.Command {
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
	}
	flags := command.Flags()
	name := flags.String("format", string(reports.JSONLines), "the `FORMAT`: jsonl, csv, parquet or har")
	public := flags.Bool("public", false, "print only what may be published")
	disclose := flags.Bool("disclose", false, "print only the sites that expose a password, with the evidence")
	screenshots := flags.String("screenshots", "", "instead write every screenshot into `DIR`, and list the files")
	command.MarkFlagsMutuallyExclusive("public", "disclose", "screenshots")
	command.MarkFlagsMutuallyExclusive("format", "screenshots")
	command.PreRunE = func(*cobra.Command, []string) error {
		format := reports.Format(*name)
		if !slices.Contains([]reports.Format{reports.JSONLines, reports.CSV, reports.Parquet, reports.HAR}, format) {
			return cli.Usagef("--format must be jsonl, csv, parquet or har")
		}
		if format == reports.Parquet && isTerminal(command.OutOrStdout()) {
			return cli.Usagef("Parquet is binary: redirect it to a file")
		}
		return nil
	}
	return onRun(command, func(s session) error {
		export := reports.Export
		switch {
		case *screenshots != "":
			return s.writeScreenshots(*screenshots)
		case *public:
			export = reports.ExportPublic
		case *disclose:
			export = reports.Disclose
		}
		unfinished, err := export(s.ctx, s.db, s.run, reports.Format(*name), s.out)
		if unfinished > 0 {
			say(s.messages, "left out %s with no result yet", count(unfinished, "site"))
		}
		return err
	})
}
