package main

import (
	"context"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/match"
	"horcrux/manager/vault"
)

// completionTime is how long a press of the tab key may wait for the keystores.
const completionTime = 3 * time.Second

// completeEntries lets the shell complete sites, usernames and tags for every command
// that takes a SITE. Names come from the agent alone: none is kept on disk, and
// a locked vault offers none and asks for nothing.
func completeEntries(a *app, root *cobra.Command) {
	for _, command := range root.Commands() {
		if !strings.Contains(command.Use, "SITE") {
			continue
		}
		command.ValidArgsFunction = func(command *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveNoFileComp
			}
			return a.completions(command.Context(), "", typed, func(e vault.Entry) []string { return append(e.Sites(), e.Name()) })
		}
		for flag, namesOf := range map[string]func(vault.Entry) []string{
			"username": func(e vault.Entry) []string { return []string{e.Username} },
			"tag":      func(e vault.Entry) []string { return e.Tags },
		} {
			// This fails for a command without the flag.
			_ = command.RegisterFlagCompletionFunc(flag, func(command *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
				return a.completions(command.Context(), strings.Join(args, ""), typed, namesOf)
			})
		}
	}
}

func (a *app) completions(ctx context.Context, within, typed string, namesOf func(vault.Entry) []string) (names []string, _ cobra.ShellCompDirective) {
	ctx, cancel := context.WithTimeout(ctx, completionTime)
	defer cancel()
	if client := a.findAgent(ctx); client != nil {
		entries, _ := match.Best(ctx, client, match.Query{Text: within})
		for _, e := range entries {
			names = append(names, namesOf(e)...)
		}
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		return name == "" || name[0] == '-' || !strings.HasPrefix(entry.Fold(name), entry.Fold(typed)) || strings.ContainsFunc(name, unsafeInShell)
	})
	slices.Sort(names)
	return slices.Compact(names), cobra.ShellCompDirectiveNoFileComp
}

// unsafeInShell guards against titles from sites and imports, since completion scripts expand what they are given.
func unsafeInShell(r rune) bool {
	return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) && !strings.ContainsRune(" .-_@+:/", r)
}

func completeWith(command *cobra.Command, flag string, choices []string) {
	_ = command.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
}
