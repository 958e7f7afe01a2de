package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/match"
	"horcrux/internal/horcrux/prompt"
	"horcrux/manager/vault"
)

// selector is the flags that narrow a SITE to one entry.
type selector match.Query

// newSelector lets a command take a SITE and --username, and --tag unless that is taken.
func newSelector(command *cobra.Command) *selector {
	s := &selector{}
	command.Args = cobra.MaximumNArgs(1)
	command.Flags().StringVarP(&s.Username, "username", "u", "", "choose the account with this `USERNAME`, if several match")
	if command.Flags().Lookup("tag") == nil {
		command.Flags().StringArrayVar(&s.Tags, "tag", nil, "choose among the entries with this `TAG`, or one below it (repeatable)")
	}
	return s
}

func (s selector) with(args []string) match.Query {
	s.Text = strings.Join(args, "")
	return match.Query(s)
}

// findEntry returns the one entry that a user means. It never guesses: near matches are only offered.
func (a *app) findEntry(ctx context.Context, s match.Source, want match.Query) (vault.Entry, error) {
	found, err := a.candidates(ctx, s, want)
	if err != nil {
		return vault.Entry{}, err
	}
	return a.choose(ctx, found, want)
}

// findToChange is findEntry for a command that changes the entry, and so must not take a neighbour.
func (a *app) findToChange(ctx context.Context, s match.Source, want match.Query) (vault.Entry, error) {
	want.Strict = true
	return a.findEntry(ctx, s, want)
}

// entryWith is findEntry for a command that only reads. If it needs just one part of the entry, it names that.
func (a *app) entryWith(ctx context.Context, want match.Query, part string) (e vault.Entry, err error) {
	err = a.withStore(ctx, func(s store) error {
		found, err := a.candidates(ctx, s, want)
		if err == nil {
			e, err = a.choose(ctx, match.WithPart(found, part), want)
		}
		return err
	})
	return e, err
}

func (a *app) candidates(ctx context.Context, s match.Source, want match.Query) ([]vault.Entry, error) {
	if strings.TrimSpace(want.Text) == "" && a.window != "" {
		return a.searchInWindow(ctx, s, want)
	}
	if strings.TrimSpace(want.Text) == "" && !a.interactive() {
		return nil, cli.Usagef("name a site, a title or an entry's ID")
	}
	return match.Best(ctx, s, want)
}

// choose returns the only entry that was found, or the one that a person picks.
func (a *app) choose(ctx context.Context, found []vault.Entry, want match.Query) (vault.Entry, error) {
	if len(found) == 1 && strings.TrimSpace(want.Text) != "" {
		if match.IsNeighbour(found[0], want.Text) {
			a.warn("that host has no account, so this is " + entry.DescribeFully(found[0]))
		}
		return found[0], nil
	}
	if !a.interactive() && a.window == "" {
		return vault.Entry{}, &cli.Error{
			Code: exitAmbiguous, Hint: howToChoose(found),
			Err: fmt.Errorf("%d accounts match:%s", len(found), entry.DescribeAll(found, true)),
		}
	}
	labels, uses := make([]string, len(found)), map[string]int{}
	for i, e := range found {
		labels[i] = entry.DescribeFully(e)
		uses[labels[i]]++
	}
	for i, e := range found {
		if uses[labels[i]] > 1 {
			labels[i] += "  " + e.ID
		}
	}
	if a.window != "" {
		i, err := a.window.Pick(ctx, "Which account?", labels)
		return found[i], err
	}
	i, err := prompt.Pick(ctx, "Account", labels)
	return found[i], promptError(err)
}

// howToChoose names only the ways that tell these entries apart.
func howToChoose(found []vault.Entry) string {
	var ways []string
	for _, way := range []struct {
		name string
		of   func(vault.Entry) string
	}{
		{"--username", func(e vault.Entry) string { return e.Username }},
		{"--tag", func(e vault.Entry) string { return strings.Join(e.Tags, "\n") }},
		{"a longer URL", entry.Address},
		{"the title", func(e vault.Entry) string { return e.Title }},
	} {
		if slices.ContainsFunc(found, func(e vault.Entry) bool { return way.of(e) != way.of(found[0]) }) {
			ways = append(ways, way.name)
		}
	}
	if untagged := entry.Filter(found, func(e vault.Entry) bool { return len(e.Tags) == 0 }); len(untagged) == 1 && slices.Contains(ways, "--tag") {
		ways = append(ways, fmt.Sprintf("%q for the one with no tag", "/"+untagged[0].Name()))
	}
	if len(ways) == 0 {
		return "give the ID in place of the site; 'horcrux show ID' prints an entry"
	}
	return "choose with " + strings.Join(ways, " or ") + ", or give the ID in place of the site"
}
