package testenv

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// KeepsReleasedCommands checks that a program still has each command and flag in testdata/released.txt.
func KeepsReleasedCommands(t *testing.T, root *cobra.Command) {
	released, err := os.ReadFile("testdata/released.txt")
	if err != nil {
		t.Fatal(err)
	}
	today := commandLines(root, root.Name())
	for line := range strings.Lines(string(released)) {
		if !slices.Contains(today, strings.TrimSpace(line)) {
			t.Errorf("released, and gone: %s", line)
		}
	}
}

// commandLines spells each way to name the command, its flags, and those below it.
func commandLines(command *cobra.Command, path string) []string {
	lines := []string{path}
	add := func(flag *pflag.Flag) {
		value := " VALUE"
		if flag.NoOptDefVal != "" {
			value = ""
		}
		lines = append(lines, path+" --"+flag.Name+value)
		if flag.Shorthand != "" {
			lines = append(lines, path+" -"+flag.Shorthand+value)
		}
	}
	command.LocalFlags().VisitAll(add)
	command.InheritedFlags().VisitAll(add)
	for _, child := range command.Commands() {
		for _, name := range append([]string{child.Name()}, child.Aliases...) {
			lines = append(lines, commandLines(child, path+" "+name)...)
		}
	}
	return lines
}
