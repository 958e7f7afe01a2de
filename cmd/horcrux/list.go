package main

import (
	"bufio"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"horcrux/internal/inert"
	"horcrux/manager/vault"
)

func listCommand(a *app) *cobra.Command {
	var asJSON bool
	var tags []string
	command := &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the entries, without their secrets",
		Example: `  horcrux list
  horcrux list --tag work --json`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return a.withStore(command.Context(), func(s store) error {
				entries, err := s.List(command.Context())
				if err != nil {
					return err
				}
				for _, tag := range tags {
					entries = filter(entries, func(e vault.Entry) bool {
						return slices.ContainsFunc(e.Tags, func(own string) bool { return fold(own) == fold(tag) })
					})
				}
				if len(entries) == 0 && len(tags) == 0 && !asJSON {
					a.say("The vault is empty. Fill it with 'horcrux add' or 'horcrux import'.")
				}
				return a.printEntries(entries, asJSON)
			})
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON array")
	command.Flags().StringArrayVar(&tags, "tag", nil, "list only entries with this `TAG` (repeatable)")
	return command
}

// listedEntry is an entry without its secrets.
type listedEntry struct {
	ID       string    `json:"id"`
	Title    string    `json:"title"`
	Site     string    `json:"site"`
	URLs     []string  `json:"urls"`
	Username string    `json:"username"`
	Tags     []string  `json:"tags"`
	Modified time.Time `json:"modified"`
}

// printEntries prints a line an entry, or a JSON array, with no secret in either.
func (a *app) printEntries(entries []vault.Entry, asJSON bool) error {
	rows := make([]listedEntry, len(entries))
	for i, e := range entries {
		rows[i] = listedEntry{e.ID, e.Name(), "", append([]string{}, e.URLs...), e.Username, append([]string{}, e.Tags...), e.Modified}
		if sites := e.Sites(); len(sites) > 0 {
			rows[i].Site = sites[0]
		}
	}
	if asJSON {
		return a.printJSON(rows)
	}
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		if row.Site == row.Title {
			row.Site = ""
		}
		cells := []string{row.Title, row.Username, row.Site, strings.Join(row.Tags, ", ")}
		for i, cell := range cells {
			cells[i] = inert.Terminal(inert.Clip(cell, 64))
		}
		fmt.Fprintln(columns, strings.Join(cells, "\t"))
	}
	if err := columns.Flush(); err != nil {
		return err
	}
	out := bufio.NewWriter(a.stdout)
	for line := range strings.Lines(text.String()) {
		fmt.Fprintln(out, strings.TrimRight(line, " \n"))
	}
	return out.Flush()
}
