// Package manual writes a program's help again as a Markdown reference and as man pages.
//
// cobra's own generator would link a Markdown parser into both programs, and
// it runs the aligned lines of a command's help together.
package manual

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Command returns the hidden command with which the project's scripts write the manual of its root.
func Command() *cobra.Command {
	var markdownDir, manDir, date string
	command := &cobra.Command{Use: "manual", Short: "Write the reference or the man pages", Hidden: true, Args: cobra.NoArgs}
	command.Flags().StringVar(&markdownDir, "markdown", "", "write the reference into `DIR`")
	command.Flags().StringVar(&manDir, "man", "", "write a man page for each command into `DIR`")
	command.Flags().StringVar(&date, "date", "", "the `DATE` that the man pages bear")
	command.MarkFlagsOneRequired("markdown", "man")
	command.RunE = func(command *cobra.Command, _ []string) (err error) {
		root := command.Root()
		if markdownDir != "" {
			err = write(markdownDir, root.Name()+".md", markdown(root))
		}
		for _, c := range family(root) {
			if manDir != "" && err == nil {
				err = write(manDir, pageName(c)+".1", man(c, date))
			}
		}
		return err
	}
	return command
}

func write(dir, name, text string) error {
	return errors.Join(os.MkdirAll(dir, 0o755), os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
}

// children leaves out the four of completion, which its own help covers.
func children(c *cobra.Command) []*cobra.Command {
	return slices.DeleteFunc(slices.Clone(c.Commands()), func(child *cobra.Command) bool {
		return !child.IsAvailableCommand() || c.Name() == "completion"
	})
}

// family returns c and all the commands below it.
func family(c *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{c}
	for _, child := range children(c) {
		all = append(all, family(child)...)
	}
	return all
}

func pageName(c *cobra.Command) string { return strings.ReplaceAll(c.CommandPath(), " ", "-") }

func synopsis(c *cobra.Command) (lines []string) {
	if c.Runnable() && (!c.HasAvailableSubCommands() || len(options(c.LocalFlags())) > 0) { // else it only asks for a command
		lines = append(lines, c.UseLine())
	}
	if c.HasAvailableSubCommands() {
		lines = append(lines, c.CommandPath()+" COMMAND")
	}
	return lines
}

// block is a paragraph, or indented lines that must stay as they are.
type block struct {
	text     string
	verbatim bool
}

func description(c *cobra.Command) (blocks []block) {
	text := cmp.Or(c.Long, c.Short+".")
	if len(c.Aliases) > 0 {
		text += "\n\nThis command is also called " + strings.Join(c.Aliases, " or ") + "."
	}
	for paragraph := range strings.SplitSeq(strings.TrimSpace(text), "\n\n") {
		first := len(blocks)
		for line := range strings.SplitSeq(paragraph, "\n") {
			line, verbatim := strings.CutPrefix(line, "  ")
			if last := len(blocks) - 1; last >= first && blocks[last].verbatim == verbatim {
				blocks[last].text += "\n" + line
			} else {
				blocks = append(blocks, block{line, verbatim})
			}
		}
	}
	return blocks
}

func examples(c *cobra.Command) string {
	return strings.TrimPrefix(strings.ReplaceAll(c.Example, "\n  ", "\n"), "  ")
}

type option struct{ spelling, meaning string }

func options(flags *pflag.FlagSet) (all []option) {
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden || flag.Name == "help" {
			return
		}
		// pflag alone knows how it spells a value's name and a default.
		alone := pflag.NewFlagSet("", pflag.ContinueOnError)
		alone.AddFlag(flag)
		spelling, meaning, _ := strings.Cut(strings.TrimSpace(alone.FlagUsages()), "  ")
		all = append(all, option{spelling, strings.Join(strings.Fields(meaning), " ")})
	})
	return all
}
