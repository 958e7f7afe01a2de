package manual

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestHelpStaysTextInBothFormats(t *testing.T) {
	root, dir := &cobra.Command{Use: "tool", Short: "A tool"}, t.TempDir()
	do := &cobra.Command{
		Use: "do FILE", Short: "Do it", Run: func(*cobra.Command, []string) {},
		Long:    "Read <FILE>, or a\n.zip of it.\n\nKinds:\n  a    one\n  bb   two",
		Example: "  tool do 'x' \\\n    --with y",
	}
	do.Flags().StringP("with", "w", "z", "use `a|b`")
	root.AddCommand(do, Command())
	root.SetArgs([]string{"manual", "--markdown", dir, "--man", dir, "--date", "2020-01-01"})
	if err := root.Execute(); err != nil {
		t.Fatal(err)
	}
	for name, wants := range map[string][]string{
		"tool.md":   {"| [do](#tool-do) | Do it |", "## tool do", `Read \<FILE>`, "Kinds:\n\n```\na    one\nbb   two\n```", `use a\|b (default "z") |`},
		"tool.1":    {`tool \- A tool`, `\fBtool\-do(1)\fR`},
		"tool-do.1": {`.TH TOOL\-DO 1 "2020-01-01"`, "\n\\&.zip of it.", ".EX\na    one\nbb   two\n.EE", "tool do \\(aqx\\(aq \\e\n  \\-\\-with y"},
	} {
		text, err := os.ReadFile(filepath.Join(dir, name))
		for _, want := range wants {
			if !strings.Contains(string(text), want) || strings.Contains(string(text), "manual") {
				t.Errorf("%s (%v): want %q, and no hidden command, in\n%s", name, err, want, text)
			}
		}
	}
}
