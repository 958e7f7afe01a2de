package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/escape"
	"horcrux/reports"
	"horcrux/sql"
)

func reportCommand() *cobra.Command {
	var from source
	var dir string
	var public bool
	command := &cobra.Command{
		Use:   "report",
		Short: "Write a run's figures as HTML, Markdown, CSV and JSON",
		Long: `Report writes index.html, a page that needs no other file and no network, and
prints its path. Beside it go the same figures in report.md, report.json and
figures.csv, and every site in sites.csv. It works on a run that is still going.

The report names the sites that expose a password. With --public it gives them
only as totals, and leaves out the sites that opted out.`,
		Example: "  swapscan report --out report\n  swapscan report --public --out published",
		Args:    cobra.NoArgs,
		PreRunE: func(*cobra.Command, []string) error {
			if dir == "" {
				return cli.Usagef("--out needs the name of a folder")
			}
			return nil
		},
		RunE: from.withRun(func(command *cobra.Command, _ []string, db *sql.DB, run scan.Run) error {
			if err := keepOwnFiles(dir, command.ErrOrStderr()); err != nil {
				return err
			}
			write := reports.Write
			if public {
				write = reports.WritePublic
			}
			page, err := write(command.Context(), db, run, dir)
			if err != nil {
				return fmt.Errorf("writing the report: %w", err)
			}
			_, err = fmt.Fprintln(command.OutOrStdout(), escape.Terminal(page))
			return err
		}),
	}
	from.addFlags(command)
	command.Flags().StringVar(&dir, "out", "report", "the `DIR` to write into")
	command.Flags().BoolVar(&public, "public", false, "write only what may be published")
	return command
}

// keepOwnFiles gives a second name to the files that a first report would replace, such as a list called sites.csv.
func keepOwnFiles(dir string, messages io.Writer) error {
	if _, err := os.Stat(filepath.Join(dir, "report.json")); err == nil {
		return nil
	}
	for _, name := range []string{"index.html", "report.md", "figures.csv", "sites.csv"} {
		path := filepath.Join(dir, name)
		if info, err := os.Lstat(path); err != nil || info.IsDir() {
			continue
		}
		if err := os.Link(path, path+".before"); err != nil {
			return &cli.Error{Code: cli.ExitFailure, Err: fmt.Errorf("%s is not a report's, and cannot be kept: %w", path, err), Hint: "give --out another folder"}
		}
		fmt.Fprintln(messages, "warning: kept the earlier file as", escape.Terminal(path+".before"))
	}
	return nil
}
