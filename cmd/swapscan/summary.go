package main

import (
	"context"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/escape"
	"horcrux/sql"
)

func number(n int) string { return message.NewPrinter(language.English).Sprint(n) }

func count(n int, thing string) string {
	if n != 1 {
		thing += "s"
	}
	return number(n) + " " + thing
}

func newTable(out io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(out, 0, 0, 2, ' ', 0) }

// printRow keeps each cell inert, since most come from sites.
func printRow(table io.Writer, cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = escape.Terminal(fmt.Sprint(cell))
	}
	fmt.Fprintln(table, strings.TrimRight(strings.Join(texts, "\t"), "\t"))
}

func describeVerdict(result string, usable bool) string {
	if usable {
		return result + ", usable"
	}
	if result == string(analyze.Compatible) {
		return result + ", not usable"
	}
	return result
}

// printSites prints a line for each finished site.
func printSites(ctx context.Context, out io.Writer, db *sql.DB, run scan.Run) error {
	table := newTable(out)
	printRow(table, "RANK", "SITE", "STATUS", "OUTCOME")
	for result, err := range db.Results(ctx, run, sql.Include{}) {
		if err != nil {
			return err
		}
		outcome := string(result.Reason)
		if v := result.Verdict; v != nil {
			outcome = describeVerdict(string(v.Result), v.Usable)
			if len(v.Reasons) > 0 {
				outcome += " (" + strings.Join(v.Reasons, ", ") + ")"
			}
		}
		if result.Status != "" {
			printRow(table, result.Rank, escape.Clip(result.URL, 60), result.Status, outcome)
		}
	}
	printRow(table)
	return table.Flush()
}

// printOutcomes counts the finished sites by status, and within it by verdict or reason.
func printOutcomes(out io.Writer, p scan.Progress) error {
	table := newTable(out)
	// A site that is queued again keeps its result, so there can be more outcomes than finished sites.
	all := 0
	for _, outcome := range p.Outcomes {
		all += outcome.Sites
	}
	width := len(number(all))
	row := func(label string, sites int) {
		printRow(table, label, fmt.Sprintf("%*s", width, number(sites)), fmt.Sprintf("%5.1f%%", 100*float64(sites)/float64(all)))
	}
	for _, status := range scan.Statuses {
		total := 0
		for _, outcome := range p.Outcomes {
			if outcome.Status == status {
				total += outcome.Sites
			}
		}
		if total > 0 {
			row(string(status), total)
		}
		for _, outcome := range p.Outcomes {
			switch {
			case outcome.Status != status:
			case status == scan.Tested:
				row("  "+describeVerdict(outcome.Verdict, outcome.Usable), outcome.Sites)
			default:
				row("  "+string(outcome.Reason), outcome.Sites)
			}
		}
	}
	return table.Flush()
}

func printJSONLine(out io.Writer, value any) error {
	line, err := escape.JSON(value, "")
	if err == nil {
		_, err = out.Write(line)
	}
	return err
}
