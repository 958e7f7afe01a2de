package manual

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

var markdownText = strings.NewReplacer(`\`, `\\`, "`", "\\`", "*", `\*`, "<", `\<`, "[", `\[`, "|", `\|`, "#", `\#`, "$", `\$`)

// markdown returns one page about all of a program's commands.
func markdown(root *cobra.Command) string {
	var page strings.Builder
	code := func(text string) { fmt.Fprintf(&page, "\n```\n%s\n```\n", text) }
	table := func(heading string, rows []option) {
		if len(rows) > 0 {
			fmt.Fprintf(&page, "\n| %s | meaning |\n| --- | --- |\n", heading)
		}
		for _, row := range rows {
			fmt.Fprintf(&page, "| %s | %s |\n", strings.ReplaceAll(row.spelling, "|", `\|`), markdownText.Replace(row.meaning))
		}
	}
	for _, c := range family(root) {
		if c == root {
			fmt.Fprintf(&page, "# %s\n\nThis page is generated from the program's help by `go generate ./cmd/...`.\n", c.Name())
		} else {
			fmt.Fprintf(&page, "\n## %s\n", c.CommandPath())
		}
		code(strings.Join(synopsis(c), "\n"))
		for _, b := range description(c) {
			if b.verbatim {
				code(b.text)
			} else {
				fmt.Fprintf(&page, "\n%s\n", markdownText.Replace(b.text))
			}
		}
		var commands, flags []option
		for _, child := range children(c) {
			commands = append(commands, option{fmt.Sprintf("[%s](#%s)", child.Name(), pageName(child)), child.Short})
		}
		for _, flag := range options(c.LocalFlags()) {
			flags = append(flags, option{"`" + flag.spelling + "`", flag.meaning})
		}
		table("command", commands)
		table("flag", flags)
		if c.Example != "" {
			code(examples(c))
		}
	}
	return page.String()
}
