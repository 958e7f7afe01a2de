package main

import (
	"bufio"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/match"
	"horcrux/internal/text/escape"
	"horcrux/manager/vault"
)

func listCommand(a *app) *cobra.Command {
	var asJSON bool
	var tags []string
	command := &cobra.Command{
		Use:     "list [TAG]",
		Aliases: []string{"ls"},
		Short:   "List the entries, without their secrets",
		Long: `List the entries, without their secrets. With a TAG, list those that have it or
one below it, so that work also lists work/servers.`,
		Example: `  horcrux list
  horcrux list --tag work --json`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			tags = append(tags, args...)
			entries, err := a.allEntries(command.Context())
			if err != nil {
				return err
			}
			if len(entries) == 0 && len(tags) == 0 && !asJSON {
				a.say("The vault is empty. Fill it with 'horcrux add' or 'horcrux import'.")
			}
			return a.printEntries(match.WithTags(entries, tags), asJSON)
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON array")
	command.Flags().StringArrayVar(&tags, "tag", nil, "list only entries with this `TAG`, or one below it (repeatable)")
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
	namesakes := map[[3]string]int{}
	for _, row := range rows {
		namesakes[[3]string{row.Title, row.Username, row.Site}]++
	}
	for i, row := range rows {
		if namesakes[[3]string{row.Title, row.Username, row.Site}] > 1 {
			row.Site = entry.Address(entries[i])
		}
		if row.Site == row.Title {
			row.Site = ""
		}
		cells := []string{row.Title, row.Username, row.Site, strings.Join(row.Tags, ", ")}
		for i, cell := range cells {
			cells[i] = escape.Terminal(escape.Clip(cell, 64))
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
