package manual

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

var roffCharacters = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "~", `\(ti`, "^", `\(ha`, "\n.", "\n\\&.")

// roff keeps text from being read as requests, and keeps its dashes and quotes as a shell needs them.
func roff(text string) string { return roffCharacters.Replace("\n" + text)[1:] }

// man returns the man page of one command.
func man(c *cobra.Command, date string) string {
	var page strings.Builder
	verbatim := func(text string) { fmt.Fprintf(&page, ".EX\n%s\n.EE\n", roff(text)) }
	list := func(heading string, rows []option) {
		if len(rows) > 0 {
			fmt.Fprintf(&page, ".SH %s\n", heading)
		}
		for _, row := range rows {
			fmt.Fprintf(&page, ".TP\n\\fB%s\\fR\n%s\n", roff(row.spelling), roff(row.meaning))
		}
	}
	fmt.Fprintf(&page, ".TH %s 1 %q %q\n.nh\n.ad l\n", roff(strings.ToUpper(pageName(c))), date, c.Root().Name())
	fmt.Fprintf(&page, ".SH NAME\n%s \\- %s\n.SH SYNOPSIS\n", roff(pageName(c)), roff(c.Short))
	verbatim(strings.Join(synopsis(c), "\n"))
	page.WriteString(".SH DESCRIPTION\n")
	for i, b := range description(c) {
		if i > 0 {
			page.WriteString(".PP\n")
		}
		if b.verbatim {
			verbatim(b.text)
		} else {
			page.WriteString(roff(b.text) + "\n")
		}
	}
	var commands []option
	for _, child := range children(c) {
		commands = append(commands, option{pageName(child) + "(1)", child.Short})
	}
	list("COMMANDS", commands)
	list("OPTIONS", slices.Concat(options(c.LocalFlags()), options(c.InheritedFlags())))
	if c.Example != "" {
		page.WriteString(".SH EXAMPLES\n")
		verbatim(examples(c))
	}
	if c.HasParent() {
		fmt.Fprintf(&page, ".SH SEE ALSO\n.BR %s (1)\n", roff(pageName(c.Parent())))
	}
	return page.String()
}
