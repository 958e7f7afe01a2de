package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"horcrux/internal/swapscan/regress"
	"horcrux/internal/swapscan/scan"
	"horcrux/manager/swap"
)

// captureFlags holds the flags that name stored captures and the rules to judge them by.
type captureFlags struct {
	source
	fixtures, rulesFile string
}

func (f *captureFlags) addFlags(command *cobra.Command) {
	f.source.addFlags(command)
	command.Flags().StringVar(&f.fixtures, "fixtures", "", "read the captures in this `DIR`, with no database")
	command.Flags().StringVar(&f.rulesFile, "rules", "", "judge by this site-rules `FILE` in place of the stored one")
	command.MarkFlagsMutuallyExclusive("fixtures", "db")
	command.MarkFlagsMutuallyExclusive("fixtures", "run")
}

// captures is a run or a folder of fixtures.
type captures struct {
	results  regress.Results
	update   func([]scan.Result) error
	setRules func(text string) error
	// storedRules is the text that the stored verdicts went by, and rulesText that of rules.
	storedRules, rulesText string
	rules                  *swap.Rules
}

// withCaptures makes a command of an action on the captures that the flags name.
func (f *captureFlags) withCaptures(act func(*cobra.Command, captures) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, _ []string) error {
		start := func(c captures, origin string) (err error) {
			c.rulesText = c.storedRules
			if f.rulesFile != "" {
				origin = "--rules " + f.rulesFile
				c.rulesText, err = readRules(f.rulesFile)
			}
			if err == nil {
				c.rules, err = swap.ParseRules([]byte(c.rulesText))
			}
			if err != nil {
				return fmt.Errorf("%s: %w", origin, err)
			}
			return act(command, c)
		}
		if !command.Flags().Changed("fixtures") {
			return f.withRun(command, func(s session) error {
				return start(captures{
					results:     s.db.Tested(s.ctx, s.run),
					update:      func(results []scan.Result) error { return s.db.UpdateVerdicts(s.ctx, results) },
					setRules:    func(text string) error { return s.db.SetRules(s.ctx, s.run, text) },
					storedRules: s.run.Settings.Rules,
				}, "the run's rules")
			})
		}
		if info, err := os.Stat(f.fixtures); err != nil || !info.IsDir() {
			return withHint(fmt.Errorf("--fixtures: there is no folder %q", f.fixtures), "'swapscan recheck --write-fixtures DIR' makes one")
		}
		folder := &regress.Folder{Path: f.fixtures}
		rules, err := folder.Rules()
		if err != nil {
			return err
		}
		return start(captures{results: folder.Results(), update: folder.Update, setRules: folder.SetRules, storedRules: rules}, folder.RulesPath())
	}
}
