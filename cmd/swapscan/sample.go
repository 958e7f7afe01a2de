package main

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/store"
	"horcrux/internal/swapscan/validation"
	"horcrux/internal/text/escape"
	"horcrux/sql"
)

const maxSample = 5000

func sampleCommand() *cobra.Command {
	var from source
	var size int
	var seed int64
	var dir string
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
		PreRunE: func(*cobra.Command, []string) error {
			if size < 1 || size > maxSample {
				return cli.Usagef("--size must be from 1 to %s", number(maxSample))
			}
			if dir == "" {
				return cli.Usagef("--out needs the name of a folder")
			}
			if err := validation.CheckFolder(dir); err != nil {
				return &cli.Error{Code: cli.ExitFailure, Err: err, Hint: "give --out another folder"}
			}
			return nil
		},
		RunE: from.withRun(func(command *cobra.Command, _ []string, db *sql.DB, run scan.Run) error {
			ctx, messages := command.Context(), command.ErrOrStderr()
			labelling, err := store.Of(db).Labelling(ctx, run)
			if err != nil {
				return err
			}
			sample, err := validation.Draw(db.Results(ctx, run, sql.Include{}), labelling.Listed, size, seed)
			if err != nil {
				return err
			}
			if len(sample.Sites) == 0 {
				return fmt.Errorf("no site of run %q has responded, so there is nothing to label", run.Name)
			}
			bare, err := validation.WriteFolder(dir, sample.Sites, func(site scan.Site) (scan.Result, error) { return db.Find(ctx, run, site.URL) })
			if err != nil {
				return fmt.Errorf("writing the sample: %w", err)
			}
			if err := store.Of(db).AddSample(ctx, sample.Sites, sample.AsOf); err != nil {
				return err
			}
			fmt.Fprintf(messages, "drew %s of the %s that responded\n", number(len(sample.Sites)), count(sample.Responded, "site"))
			if bare > 0 {
				fmt.Fprintf(messages, "warning: the run stored no page or screenshot of %s of them, which must be labelled from the live site\n", number(bare))
			}
			_, err = fmt.Fprintln(command.OutOrStdout(), escape.Terminal(filepath.Join(dir, "index.html")))
			return err
		}),
	}
	from.addFlags(command)
	command.Flags().IntVar(&size, "size", 400, "draw `N` sites")
	command.Flags().Int64Var(&seed, "seed", 1, "the whole number `S` that decides the draw")
	command.Flags().StringVar(&dir, "out", "sample", "the `DIR` to write into")
	return command
}
