package main

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/evidence"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/escape"
	"horcrux/sql"
)

// A redetection is a site with pages that the detector now reads differently, and a line of redetect --json.
type redetection struct {
	id     int64
	Rank   int         `json:"rank"`
	Site   string      `json:"site"`
	Status scan.Status `json:"status"`
	Reason scan.Reason `json:"reason"`
	Pages  []rereading `json:"pages"`
}

type rereading struct {
	URL    string        `json:"url"`
	Role   scan.PageRole `json:"role"`
	Before string        `json:"before"`
	After  string        `json:"after"`
}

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
			sites, err := redetect(command.Context(), db, run, func(site redetection) error {
				changed++
				if asJSON {
					return printJSONLine(command.OutOrStdout(), site)
				}
				return site.print(command.OutOrStdout())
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
func redetect(ctx context.Context, db *sql.DB, run scan.Run, changed func(redetection) error) (sites int, err error) {
	if cmp.Or(run.Settings.Pages, scan.NoPages) == scan.NoPages {
		return 0, &cli.Error{Code: cli.ExitFailure, Err: fmt.Errorf("run %q stored no pages", run.Name), Hint: "scan with --pages all"}
	}
	for result, err := range db.Results(ctx, run, sql.Include{Pages: true}) {
		if err != nil {
			return 0, err
		}
		if len(result.Pages) > 0 {
			sites++
		}
		site := redetection{id: result.ID, Rank: result.Rank, Site: result.URL, Status: result.Status, Reason: result.Reason}
		for _, page := range result.Pages {
			reading, err := evidence.Read(page)
			if err != nil {
				reading = "unreadable: " + err.Error()
			}
			if reading != page.Reading {
				site.Pages = append(site.Pages, rereading{page.URL, page.Role, page.Reading, reading})
			}
		}
		if len(site.Pages) == 0 {
			continue
		}
		if err := changed(site); err != nil {
			return 0, err
		}
	}
	return sites, nil
}

func redetectedSites(ctx context.Context, db *sql.DB, run scan.Run) (ids []int64, err error) {
	_, err = redetect(ctx, db, run, func(site redetection) error {
		ids = append(ids, site.id)
		return nil
	})
	return ids, err
}

func (r redetection) print(out io.Writer) error {
	text := escape.Terminal(fmt.Sprintf("%s  %s (%s)", r.Site, r.Status, r.Reason))
	for _, page := range r.Pages {
		text += "\n  " + escape.Terminal(fmt.Sprintf("%s  %s → %s", page.URL, page.Before, page.After))
	}
	_, err := fmt.Fprintln(out, text)
	return err
}
