package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/regress"
	"horcrux/internal/swapscan/scan"
)

const updateBatch = 200

type recheckFlags struct {
	captureFlags
	update, strict, asJSON bool
	writeTo                string
}

func recheckCommand() *cobra.Command {
	var f recheckFlags
	command := &cobra.Command{
		Use:   "recheck",
		Short: "Judge stored captures again with today's swap engine",
		Long: `Recheck replays the stored requests of every tested site through the swap engine,
with no browser and no network, and lists the sites whose verdict changed and why.
It exits 1 if any got worse: it is no longer usable, or a dummy is no longer recognised.`,
		Example: `  swapscan recheck --rules rules.yaml
  swapscan recheck --rules rules.yaml --update
  swapscan recheck --write-fixtures captures
  swapscan recheck --fixtures captures --strict`,
		Args: cobra.NoArgs,
		RunE: f.withCaptures(f.recheck),
	}
	f.addFlags(command)
	flags := command.Flags()
	flags.BoolVar(&f.update, "update", false, "store the new verdicts, and the rules that gave them")
	flags.BoolVar(&f.strict, "strict", false, "exit 1 on any change, since a looser policy also makes sites look better")
	flags.BoolVar(&f.asJSON, "json", false, "print a line of JSON for each change")
	flags.StringVar(&f.writeTo, "write-fixtures", "", "also write the captures, without cookies or tokens, into this `DIR`")
	command.MarkFlagsMutuallyExclusive("fixtures", "write-fixtures")
	return command
}

func (f *recheckFlags) recheck(command *cobra.Command, c captures) error {
	messages, fixtures := command.ErrOrStderr(), &regress.Folder{Path: f.writeTo}
	if f.writeTo != "" {
		if err := fixtures.Expect(c.rulesText); err != nil {
			return fmt.Errorf("--write-fixtures: %w", err)
		}
	}
	// The rules are stored before any verdict, so that a plain --update finishes one that was interrupted.
	if f.update && c.rulesText != c.storedRules {
		if err := c.setRules(c.rulesText); err != nil {
			return err
		}
	}
	counts := map[regress.Direction]int{}
	var sites, requests, written int
	var changed []scan.Result
	for outcome, err := range regress.Recheck(c.results, c.rules) {
		if err = cmp.Or(err, command.Context().Err()); err != nil {
			return err
		}
		counts[outcome.Direction]++
		sites, requests = sites+1, requests+len(outcome.Capture.Requests)
		if f.writeTo != "" {
			switch err := fixtures.Add(outcome, c.rules); {
			case err == nil:
				written++
			case errors.Is(err, regress.ErrWorse), errors.Is(err, regress.ErrTooLarge):
				say(messages, "no fixture for %s: %v", outcome.URL, err)
			default:
				return err
			}
		}
		if outcome.Direction == "" {
			continue
		}
		line := change{outcome.Rank, outcome.URL, outcome.Direction, regress.Label(outcome.Before), regress.Label(*outcome.Verdict), outcome.Why}
		if err := line.print(command.OutOrStdout(), f.asJSON); err != nil {
			return err
		}
		if !f.update {
			continue
		}
		changed = append(changed, outcome.Result)
		if len(changed) == updateBatch {
			if err := c.update(changed); err != nil {
				return err
			}
			changed = nil
		}
	}
	say(messages, "rechecked %s of %s: %s", count(requests, "request"), count(sites, "site"), describeCounts(counts))
	if f.writeTo != "" {
		say(messages, "wrote %s to %s", count(written, "fixture"), f.writeTo)
	}
	if f.update {
		if err := c.update(changed); err != nil {
			return err
		}
		say(messages, "stored %s", count(sites-counts[""], "new verdict"))
	}
	if counts[regress.Worse] > 0 || f.strict && counts[""] < sites {
		return &cli.Error{Code: cli.ExitFailure}
	}
	return nil
}

// A change is a line of recheck or diff.
type change struct {
	Rank      int               `json:"rank"`
	Site      string            `json:"site"`
	Direction regress.Direction `json:"change"`
	Before    string            `json:"before"`
	After     string            `json:"after"`
	Why       []string          `json:"why,omitempty"`
}

func (c change) print(out io.Writer, asJSON bool) error {
	if asJSON {
		return printJSONLine(out, c)
	}
	line := fmt.Sprintf("%-8s %s  %s", c.Direction, c.Site, c.Before)
	if c.After != c.Before {
		line += " → " + c.After
	}
	if len(c.Why) > 0 {
		line += ": " + strings.Join(c.Why, "; ")
	}
	return printLine(out, "%s", line)
}

func describeCounts(counts map[regress.Direction]int) string {
	return fmt.Sprintf("%s worse, %s better, %s otherwise changed, %s unchanged",
		number(counts[regress.Worse]), number(counts[regress.Better]), number(counts[regress.Changed]), number(counts[""]))
}
