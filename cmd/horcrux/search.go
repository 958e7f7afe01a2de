package main

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/spf13/cobra"
	"golang.org/x/net/idna"
	"golang.org/x/text/unicode/norm"

	"horcrux/internal/cli"
	"horcrux/manager/vault"
)

func searchCommand(a *app) *cobra.Command {
	var notes, asJSON bool
	command := &cobra.Command{
		Use:     "search WORD...",
		Aliases: []string{"find"},
		Short:   "List the entries that hold all the words",
		Long: `List the entries whose title, URLs, username and tags hold all the words,
whatever their case and accents. Passwords are neither searched nor shown.`,
		Example: `  horcrux search bank
  horcrux search alice mail --json
  horcrux search --notes "recovery code"`,
		Args: cobra.MinimumNArgs(1),
	}
	command.Flags().BoolVar(&notes, "notes", false, "also search notes and the custom fields that are no secret")
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON array")
	command.RunE = func(command *cobra.Command, words []string) error {
		all, err := a.allEntries(command.Context())
		if err != nil {
			return err
		}
		found := filter(all, func(e vault.Entry) bool {
			text := unaccented(searchedText(e, notes))
			return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, unaccented(word)) })
		})
		if err := a.printEntries(found, asJSON); err != nil || len(found) > 0 {
			return err
		}
		if near := nearMatches(all, strings.Join(words, " ")); len(near) > 0 {
			return fmt.Errorf("%w: no entry holds that\nsimilar entries:%s", vault.ErrNotFound, describeAll(near, false))
		}
		return &cli.Error{Code: exitNotFound, Err: fmt.Errorf("%w: no entry holds that", vault.ErrNotFound), Hint: "--notes searches further; 'horcrux list' shows all"}
	}
	return command
}

func searchedText(e vault.Entry, notes bool) string {
	texts := slices.Concat([]string{e.Title, e.Username}, e.URLs, e.Tags)
	for _, host := range e.Sites() {
		if readable, err := idna.ToUnicode(host); err == nil {
			texts = append(texts, readable)
		}
	}
	if notes {
		texts = append(texts, e.Notes)
		for _, field := range e.Fields {
			if texts = append(texts, field.Name); !field.Hidden {
				texts = append(texts, field.Value)
			}
		}
	}
	return strings.Join(texts, "\n")
}

func unaccented(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return r
	}, norm.NFD.String(fold(text)))
}
