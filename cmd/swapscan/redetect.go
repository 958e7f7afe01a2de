package main

import (
	"cmp"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"horcrux/internal/swapscan/regress"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/store"
)

func redetectCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "redetect",
		Short: "Read stored pages again with today's detector",
		Long: `Redetect runs the detector over a run's stored pages, with no browser and no
network, and prints only the sites that it now reads differently. It changes no
result: 'swapscan retry --redetected' queues those sites for another visit.`,
		Example: "  swapscan redetect\n  swapscan redetect --json | jq -r .site",
		Args:    cobra.NoArgs,
	}
	asJSON := command.Flags().Bool("json", false, "print a line of JSON for each site")
	return onRun(command, func(s session) error {
		changed := 0
		sites, err := s.redetect(func(site regress.Redetection) error {
			changed++
			if *asJSON {
				return printJSONLine(s.out, site)
			}
			return printRedetection(s.out, site)
		})
		if err == nil {
			say(s.messages, "read the pages of %s again: %s now read differently", count(sites, "site"), number(changed))
		}
		return err
	})
}

// redetect tells changed of each site that is now read differently, and returns how many sites have pages.
func (s session) redetect(changed func(regress.Redetection) error) (sites int, err error) {
	if cmp.Or(s.run.Settings.Pages, scan.NoPages) == scan.NoPages {
		return 0, withHint(fmt.Errorf("run %q stored no pages", s.run.Name), "scan with --pages all")
	}
	for site, err := range regress.Redetect(store.Of(s.db).ResultsWithPages(s.ctx, s.run)) {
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

func printRedetection(out io.Writer, r regress.Redetection) error {
	err := printLine(out, "%s  %s (%s)", r.URL, r.Status, r.Reason)
	for _, page := range r.Changed {
		err = cmp.Or(err, printLine(out, "  %s  %s → %s", page.URL, page.Before, page.After))
	}
	return err
}
