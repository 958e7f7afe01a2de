package cli

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func run(work func(*cobra.Command) error, args ...string) (code int, stdout, stderr string) {
	root := &cobra.Command{Use: "tool"}
	root.AddCommand(&cobra.Command{
		Use:  "do",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return work(cmd) },
	})
	var out, errOut strings.Builder
	root.SetOut(&out)
	root.SetErr(&errOut)
	root.SetArgs(args)
	return Run(root), out.String(), errOut.String()
}

func TestErrorsBecomeExitCodes(t *testing.T) {
	for _, test := range []struct {
		err    error
		code   int
		stderr string
	}{
		{nil, 0, ""},
		{errors.New("broken"), ExitFailure, "tool: broken\n"},
		{errors.New("a\x1b[2J\n\tb"), ExitFailure, "tool: a\\x1b[2J\n  b\n"},
		{Usagef("bad %d", 1), ExitUsage, "tool: bad 1\nhint: run 'tool do --help'\n"},
		{fmt.Errorf("while: %w", &Error{Code: 4, Err: errors.New("gone"), Hint: "add it"}), 4, "tool: while: gone\nhint: add it\n"},
		{&Error{Code: 7}, 7, ""},
	} {
		code, stdout, stderr := run(func(*cobra.Command) error { return test.err }, "do")
		if code != test.code || stdout != "" || stderr != test.stderr {
			t.Errorf("%v: code %d, stdout %q, stderr %q", test.err, code, stdout, stderr)
		}
	}
}

func TestCommandLineMistakesAreUsageErrors(t *testing.T) {
	for _, args := range [][]string{{"nothing"}, {"do", "extra"}, {"do", "--unknown"}} {
		code, _, stderr := run(func(*cobra.Command) error { return nil }, args...)
		if code != ExitUsage || !strings.Contains(stderr, "--help") {
			t.Errorf("%q: code %d, stderr %q", args, code, stderr)
		}
	}
}

func TestVersionFlag(t *testing.T) {
	if code, stdout, _ := run(nil, "--version"); code != 0 || stdout != "tool version "+Version()+"\n" {
		t.Errorf("code %d, stdout %q", code, stdout)
	}
}
