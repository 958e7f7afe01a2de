package main

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/store"
	"horcrux/internal/swapscan/validation"
	"horcrux/sql"
)

const maxSample = 5000

func sampleCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "sample",
		Short: "Draw sites for a person to check, and write a page to label them on",
		Long: `Sample draws at random from the sites that responded, stratified by outcome and
rank, and notes them in the database. It writes index.html and prints its path.
That page needs no network. It shows what the scanner saw of each site, but not
its answer, and saves your labels for 'swapscan label'. You can instead fill in
the labels.csv beside it.

The same seed draws the same sites, and with a larger size it adds to them.`,
		Example: "  swapscan sample --size 400 --seed 1 --out sample",
		Args:    cobra.NoArgs,
	}
	size := command.Flags().Int("size", 400, "draw `N` sites")
	seed := command.Flags().Int64("seed", 1, "the whole number `S` that decides the draw")
	dir := command.Flags().String("out", "sample", "the `DIR` to write into")
	command.PreRunE = func(*cobra.Command, []string) error {
		if *size < 1 || *size > maxSample {
			return cli.Usagef("--size must be from 1 to %s", number(maxSample))
		}
		if *dir == "" {
			return errNoFolder
		}
		if err := validation.CheckFolder(*dir); err != nil {
			return withHint(err, "give --out another folder")
		}
		return nil
	}
	return onRun(command, func(s session) error { return s.sample(*size, *seed, *dir) })
}

func (s session) sample(size int, seed int64, dir string) error {
	labelling, err := store.Of(s.db).Labelling(s.ctx, s.run)
	if err != nil {
		return err
	}
	sample, err := validation.Draw(s.db.Results(s.ctx, s.run, sql.Include{}), labelling.Listed, size, seed)
	if err != nil {
		return err
	}
	if len(sample.Sites) == 0 {
		return fmt.Errorf("no site of run %q has responded, so there is nothing to label", s.run.Name)
	}
	bare, err := validation.WriteFolder(dir, sample.Sites, func(site scan.Site) (scan.Result, error) { return s.db.Find(s.ctx, s.run, site.URL) })
	if err != nil {
		return fmt.Errorf("writing the sample: %w", err)
	}
	if err := store.Of(s.db).AddSample(s.ctx, sample.Sites, sample.AsOf); err != nil {
		return err
	}
	say(s.messages, "drew %s of the %s that responded", number(len(sample.Sites)), count(sample.Responded, "site"))
	if bare > 0 {
		say(s.messages, "warning: the run stored no page or screenshot of %s of them, which must be labelled from the live site", number(bare))
	}
	return printLine(s.out, "%s", filepath.Join(dir, "index.html"))
}
