package main

import (
	"fmt"
	"io"
	"iter"
	"strings"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/escape"
)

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
func printSites(table io.Writer, results iter.Seq2[scan.Result, error]) error {
	printRow(table, "RANK", "SITE", "STATUS", "OUTCOME")
	for result, err := range results {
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
	return nil
}

// printOutcomes counts the finished sites by status, and within it by verdict or reason.
func printOutcomes(table io.Writer, p scan.Progress) {
	// A site that is queued again keeps its result, so there can be more outcomes than finished sites.
	all, totals := 0, map[scan.Status]int{}
	for _, outcome := range p.Outcomes {
		all += outcome.Sites
		totals[outcome.Status] += outcome.Sites
	}
	width := len(number(all))
	row := func(label string, sites int) {
		printRow(table, label, fmt.Sprintf("%*s", width, number(sites)), fmt.Sprintf("%5.1f%%", 100*float64(sites)/float64(all)))
	}
	for _, status := range scan.Statuses {
		if total := totals[status]; total > 0 {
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
}
