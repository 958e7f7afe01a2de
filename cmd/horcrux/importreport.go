package main

import (
	"bufio"
	"cmp"
	"fmt"
	"slices"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/text/escape"
	"horcrux/manager/transfer"
)

// importedEntry is what became of one entry of a file, without its secrets.
type importedEntry struct {
	Where    string           `json:"where"`
	Name     string           `json:"name"`
	Username string           `json:"username"`
	Outcome  transfer.Outcome `json:"outcome"`
	Reason   string           `json:"reason,omitempty"`
	Warnings []string         `json:"warnings,omitempty"`
}

func (f importFlags) report(a *app, file *transfer.File, path string, fits bool) error {
	counts := map[transfer.Outcome]int{transfer.Added: 0, transfer.Updated: 0, transfer.Present: 0, transfer.Conflict: 0, transfer.Skipped: 0}
	entries := make([]importedEntry, len(file.Records))
	for i, r := range file.Records {
		counts[r.Outcome]++
		entries[i] = importedEntry{Where: r.Where, Outcome: r.Outcome, Reason: r.Reason, Warnings: r.Warnings}
		if !r.Misaligned {
			entries[i].Name, entries[i].Username = r.Entry.Name(), r.Entry.Username
		}
	}
	if f.asJSON {
		return a.printJSON(map[string]any{
			"format": file.Format, "dry_run": f.dryRun, "complete": file.Complete(), "fits": fits,
			"counts": counts, "entries": entries, "warnings": append([]string{}, file.Warnings...),
		})
	}
	for _, warning := range file.Warnings {
		a.warn(warning)
	}
	out := bufio.NewWriter(a.stdout)
	for _, r := range file.Records {
		name := escape.Terminal(r.Where)
		if !r.Misaligned {
			name += ": " + cmp.Or(entry.Describe(r.Entry), "no name")
		}
		for _, warning := range r.Warnings {
			a.say("horcrux: warning: %s: %s", name, warning)
		}
		if r.Reason != "" {
			fmt.Fprintf(out, "%-8s  %s: %s\n", r.Outcome, name, escape.Terminal(r.Reason))
		} else if f.dryRun {
			fmt.Fprintf(out, "%-8s  %s\n", r.Outcome, name)
		}
	}
	fmt.Fprintf(out, "%s, %s: %d added, %d updated, %d already there, %d conflicted, %d skipped.\n",
		file.Format, count(len(entries), "entry", "entries"),
		counts[transfer.Added], counts[transfer.Updated], counts[transfer.Present], counts[transfer.Conflict], counts[transfer.Skipped])
	if err := out.Flush(); err != nil {
		return err
	}
	switch {
	case f.dryRun:
		a.say("This was a dry run: nothing was changed.")
	case counts[transfer.Conflict] > 0:
		a.say("The vault keeps its side of each conflict. For the file's, repeat with --on-conflict replace or keep-both.")
	case !file.Complete():
		a.say("Not everything was imported, as said above: keep the old manager's data until you have what you need of the rest.")
	case counts[transfer.Added] == 0 || file.Encrypted || path == "-":
	case slices.ContainsFunc(file.Records, func(r transfer.Record) bool { return len(r.Warnings) > 0 }):
		a.say("Check each entry that has a warning against the old manager. Until then, keep %s somewhere safe: its passwords are in the clear.", path)
	default:
		a.say("%s holds passwords in the clear: delete it once you have checked the import.", path)
	}
	return nil
}
