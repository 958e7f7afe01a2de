package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/store"
	"horcrux/internal/swapscan/validation"
	"horcrux/internal/text/textfile"
)

func labelCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "label FILE...",
		Short: "Store people's labels of a sample, from which the report estimates accuracy",
		Long: `Label reads tables of up to 16 MiB with the columns site and has_login, which is
yes, no, unsure or still empty. It names each row that it cannot use and stores
the others; the exit code is then 1. It prints how well any two people agree.

Labels belong to the person in the column labeller, or else to the one that --by
names, or else to the file's path. A person's new label replaces their old one.`,
		Example: "  swapscan label sample/labels.csv\n  swapscan label second.csv --by ben\n  swapscan label --withdraw ben",
	}
	by := command.Flags().String("by", "", "the `NAME` of the person who labelled, if the file names none")
	withdraw := command.Flags().String("withdraw", "", "first remove the labels of the person of this `NAME`")
	command.PreRunE = func(_ *cobra.Command, files []string) error {
		if len(files) == 0 && *withdraw == "" {
			return cli.Usagef("name a file of labels, such as the labels.csv of 'swapscan sample'")
		}
		return nil
	}
	return onRun(command, func(s session) error { return s.label(*by, *withdraw) })
}

func (s session) label(by, withdraw string) error {
	before, err := store.Of(s.db).Labelling(s.ctx, s.run)
	if err != nil {
		return err
	}
	changes, err := withdrawals(before.Labels, withdraw)
	if err != nil {
		return err
	}
	unusable := 0
	for _, file := range s.args {
		labels, problems, err := s.readLabels(file, by, before)
		if err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
		changes, unusable = append(changes, labels...), unusable+problems
	}
	if err := store.Of(s.db).SetLabels(s.ctx, changes); err != nil {
		return err
	}
	after, err := store.Of(s.db).Labelling(s.ctx, s.run)
	if err != nil {
		return err
	}
	if err := printLabellers(s.out, after.Labels); err != nil || unusable == 0 {
		return err
	}
	return withHint(fmt.Errorf("%s could not be used; the others are stored", count(unusable, "row")), "mend the file and run this again")
}

// withdrawals returns the changes that remove a labeller's labels.
func withdrawals(stored []scan.Label, labeller string) (changes []scan.Label, err error) {
	for _, label := range stored {
		if validation.Plain(label.Labeller) == validation.Plain(labeller) {
			changes = append(changes, scan.Label{Site: label.Site, Labeller: label.Labeller})
		}
	}
	if labeller != "" && changes == nil {
		return nil, fmt.Errorf("the run has no labels by %q", labeller)
	}
	return changes, nil
}

// readLabels returns a file's usable labels, and names the rows that are not, or that will not count.
func (s session) readLabels(file, by string, before scan.Labelling) (labels []scan.Label, problems int, err error) {
	path, err := filepath.Abs(file)
	if err != nil {
		return nil, 0, err
	}
	text, err := textfile.ReadFile(file, validation.MaxLabelsFile)
	if err != nil {
		return nil, 0, err
	}
	rows, blank, err := validation.ReadRows(string(text), cmp.Or(validation.Plain(by), path))
	if err != nil {
		return nil, 0, err
	}
	labels = validation.Match(rows, func(name string) (scan.Site, error) {
		result, err := s.db.Find(s.ctx, s.run, name)
		return result.Site, err
	})
	for _, row := range rows {
		switch _, sampled := before.Sampled[row.Site.ID]; {
		case row.Problem != nil:
			problems++
			say(s.messages, "%s: line %d: %v", file, row.Line, row.Problem)
		case !sampled && len(before.Sampled) > 0:
			say(s.messages, "%s: line %d: %s is in no sample, so its label is kept but not counted", file, row.Line, row.Site.URL)
		}
	}
	say(s.messages, "%s: read %s; %s without an answer", file, count(len(labels), "label"), count(blank, "row"))
	if replaced := validation.Replaced(before.Labels, labels); replaced > 0 {
		say(s.messages, "%s: this changes %s by the same labeller; another person's labels need another name", file, count(replaced, "earlier answer"))
	}
	return labels, problems, nil
}

func printLabellers(out io.Writer, labels []scan.Label) error {
	table, counts := newTable(out), map[string]int{}
	for _, label := range labels {
		counts[label.Labeller]++
	}
	for _, labeller := range slices.Sorted(maps.Keys(counts)) {
		printRow(table, count(counts[labeller], "label")+" by "+labeller)
	}
	for _, a := range validation.Agreements(labels) {
		printRow(table, strings.Join(a.Labellers[:], " and ")+" "+a.String())
		for _, pair := range a.Disputed {
			printRow(table, "  "+pair[0].Site.URL, pair[0].HasLogin, pair[1].HasLogin)
		}
	}
	return table.Flush()
}
