package main

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/regress"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/store"
	"horcrux/internal/text/escape"
	"horcrux/sql"
)

func redetectCommand() *cobra.Command {
	var from source
	var asJSON bool
	command := &cobra.Command{
		Use:   "redetect",
		Short: "Read stored pages again with today's detector",
		Long: `Redetect runs the detector over a run's stored pages, with no browser and no
network, and prints only the sites that it now reads differently. It changes no
result: 'swapscan retry --redetected' queues those sites for another visit.`,
		Example: "  swapscan redetect\n  swapscan redetect --json | jq -r .site",
		Args:    cobra.NoArgs,
		RunE: from.withRun(func(command *cobra.Command, _ []string, db *sql.DB, run scan.Run) error {
			changed := 0
			sites, err := redetect(command.Context(), db, run, func(site regress.Redetection) error {
				changed++
				if asJSON {
					return printJSONLine(command.OutOrStdout(), site)
				}
				return printRedetection(command.OutOrStdout(), site)
			})
			if err == nil {
				fmt.Fprintf(command.ErrOrStderr(), "read the pages of %s again: %s now read differently\n", count(sites, "site"), number(changed))
			}
			return err
		}),
	}
	from.addFlags(command)
	command.Flags().BoolVar(&asJSON, "json", false, "print a line of JSON for each site")
	return command
}

// redetect tells changed of each site that is now read differently, and returns how many sites have pages.
func redetect(ctx context.Context, db *sql.DB, run scan.Run, changed func(regress.Redetection) error) (sites int, err error) {
	if cmp.Or(run.Settings.Pages, scan.NoPages) == scan.NoPages {
		return 0, &cli.Error{Code: cli.ExitFailure, Err: fmt.Errorf("run %q stored no pages", run.Name), Hint: "scan with --pages all"}
	}
	for site, err := range regress.Redetect(store.Of(db).ResultsWithPages(ctx, run)) {
		if err != nil {
			return 0, err
		}
		if site.Stored > 0 {
			sites++
		}
		if len(site.Changed) == 0 {
			continue
		}
		if err := changed(site); err != nil {
			return 0, err
		}
	}
	return sites, nil
}

func redetectedSites(ctx context.Context, db *sql.DB, run scan.Run) (ids []int64, err error) {
	_, err = redetect(ctx, db, run, func(site regress.Redetection) error {
		ids = append(ids, site.ID)
		return nil
	})
	return ids, err
}

func printRedetection(out io.Writer, r regress.Redetection) error {
	text := escape.Terminal(fmt.Sprintf("%s  %s (%s)", r.URL, r.Status, r.Reason))
	for _, page := range r.Changed {
		text += "\n  " + escape.Terminal(fmt.Sprintf("%s  %s → %s", page.URL, page.Before, page.After))
	}
	_, err := fmt.Fprintln(out, text)
	return err
}
