package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/reports"
)

var errNoFolder = cli.Usagef("--out needs the name of a folder")

func reportCommand() *cobra.Command {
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
	}
	dir := command.Flags().String("out", "report", "the `DIR` to write into")
	public := command.Flags().Bool("public", false, "write only what may be published")
	command.PreRunE = func(*cobra.Command, []string) error {
		if *dir == "" {
			return errNoFolder
		}
		return nil
	}
	return onRun(command, func(s session) error {
		if err := keepOwnFiles(*dir, s.messages); err != nil {
			return err
		}
		write := reports.Write
		if *public {
			write = reports.WritePublic
		}
		page, err := write(s.ctx, s.db, s.run, *dir)
		if err != nil {
			return fmt.Errorf("writing the report: %w", err)
		}
		return printLine(s.out, "%s", page)
	})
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
			return withHint(fmt.Errorf("%s is not a report's, and cannot be kept: %w", path, err), "give --out another folder")
		}
		say(messages, "warning: kept the earlier file as %s.before", path)
	}
	return nil
}
