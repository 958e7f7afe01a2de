package cli

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"horcrux/internal/cli/manual"
)

// addHelp gives a program its --version, shell completion and manual, and fits its flags' help to the terminal.
func addHelp(root *cobra.Command) {
	root.Version = versionAndCommit()
	root.Flags().BoolP("version", "v", false, "print the version, and the commit that it was built from")
	root.AddCommand(manual.Command())
	root.InitDefaultCompletionCmd()
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		completion.Short = "Print the script that lets a shell complete commands"
		completion.Long = "Print the script that lets a shell complete commands and flags with the tab key.\n" +
			"COMMAND is bash, zsh, fish or powershell. The Linux packages install the first three."
		completion.Example = fmt.Sprintf("  source <(%s completion bash)", root.Name())
	}
	const narrowest = 80
	if width, _, err := term.GetSize(int(os.Stdout.Fd())); err == nil && width >= narrowest {
		root.SetUsageTemplate(strings.ReplaceAll(root.UsageTemplate(), ".FlagUsages ", fmt.Sprintf(".FlagUsagesWrapped %d ", width)))
	}
}
