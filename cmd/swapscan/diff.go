package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"horcrux/analyze"
	"horcrux/internal/cli"
	"horcrux/internal/swapscan/regress"
)

type diffFlags struct {
	a, b            source
	asJSON, summary bool
}

func diffCommand() *cobra.Command {
	var f diffFlags
	command := &cobra.Command{
		Use:   "diff RUN_A RUN_B",
		Short: "Compare two runs site by site",
		Long: `Diff matches the sites of two runs by URL and lists those that ended differently.
A site is better or worse only if both runs tested it. The summary gives the
totals over those sites, and the commonest changes.`,
		Example: "  swapscan diff march april\n  swapscan diff march april --db march.db --db-b april.db --summary",
		RunE: func(command *cobra.Command, names []string) error {
			if len(names) != 2 || slices.Contains(names, "") {
				return cli.Usagef("name two runs; 'swapscan runs' lists them")
			}
			f.a.run, f.b = names[0], source{db: cmp.Or(f.b.db, f.a.db), run: names[1]}
			return f.a.withRun(command, func(a session) error {
				return f.b.withRun(command, func(b session) error { return f.diff(a, b) })
			})
		},
	}
	f.a.addDatabaseFlag(command)
	command.Flags().StringVar(&f.b.db, "db-b", "", "the `DATABASE` of RUN_B, if it is another")
	command.Flags().BoolVar(&f.asJSON, "json", false, "print a line of JSON for each site that changed")
	command.Flags().BoolVar(&f.summary, "summary", false, "print only the summary")
	command.MarkFlagsMutuallyExclusive("json", "summary")
	return command
}

func (f *diffFlags) diff(a, b session) error {
	out := bufio.NewWriter(a.out)
	totals := diffTotals{counts: map[regress.Direction]int{}, moves: map[string]int{}}
	for pair, err := range regress.Pairs(a.db.ResultsByURL(a.ctx, a.run), b.db.ResultsByURL(b.ctx, b.run)) {
		if err != nil {
			return err
		}
		direction, why := pair.Compare()
		line := change{pair.Site().Rank, pair.Site().URL, direction, regress.Describe(pair.A), regress.Describe(pair.B), why}
		totals.add(pair, line)
		if direction == "" || f.summary {
			continue
		}
		if err := line.print(out, f.asJSON); err != nil {
			return err
		}
	}
	if err := out.Flush(); err != nil {
		return err
	}
	for _, flag := range differences(a.run.Settings, b.run.Settings) {
		say(a.messages, "the runs differ in --%s", flag)
	}
	if f.asJSON {
		return totals.print(a.messages, a.run.Name, b.run.Name)
	}
	return totals.print(a.out, a.run.Name, b.run.Name)
}

type diffTotals struct {
	counts map[regress.Direction]int
	moves  map[string]int
	// The sites that both runs tested, and how many of them passed in each.
	tested             int
	compatible, usable [2]int
}

func (t *diffTotals) add(pair regress.Pair, line change) {
	t.counts[line.Direction]++
	if pair.A == nil || pair.B == nil {
		return
	}
	if line.Before != line.After {
		t.moves[line.Before+" → "+line.After]++
	}
	if pair.A.Verdict == nil || pair.B.Verdict == nil {
		return
	}
	t.tested++
	for i, verdict := range []*analyze.Verdict{pair.A.Verdict, pair.B.Verdict} {
		if verdict.Result == analyze.Compatible {
			t.compatible[i]++
		}
		if verdict.Usable {
			t.usable[i]++
		}
	}
}

func (t *diffTotals) print(out io.Writer, a, b string) error {
	const maxMoves = 15
	table := newTable(out)
	printRow(table, "in both runs", describeCounts(t.counts))
	printRow(table, "only in "+a, number(t.counts[regress.Removed]))
	printRow(table, "only in "+b, number(t.counts[regress.Added]))
	printRow(table, "tested in both", fmt.Sprintf("%s: compatible %s → %s, usable %s → %s", number(t.tested),
		number(t.compatible[0]), number(t.compatible[1]), number(t.usable[0]), number(t.usable[1])))
	moves := slices.SortedFunc(maps.Keys(t.moves), func(x, y string) int { return cmp.Or(t.moves[y]-t.moves[x], cmp.Compare(x, y)) })
	for _, move := range moves[:min(len(moves), maxMoves)] {
		printRow(table, count(t.moves[move], "site"), move)
	}
	return table.Flush()
}
