package testenv

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// HasExamples checks that the help of a command, and of each below it, shows a call, and names no flag that is not there.
func HasExamples(t *testing.T, command *cobra.Command) {
	root := command.Root()
	if !strings.Contains(command.Example, command.CommandPath()) {
		t.Errorf("the help of %s has no example", command.CommandPath())
	}
	calls := regexp.MustCompile(`\b` + root.Name() + ` ([^|&<>'\n]*)`)
	for _, call := range calls.FindAllStringSubmatch(strings.ReplaceAll(command.Example, "\\\n", ""), -1) {
		own, _, _ := strings.Cut(call[1], " -- ")
		called, words, err := root.Find(strings.Fields(own))
		if err != nil {
			t.Errorf("%s: %v", call[0], err)
		}
		for _, word := range words {
			if name, isFlag := strings.CutPrefix(word, "--"); isFlag && called.Flag(name) == nil {
				t.Errorf("%s: there is no %s", call[0], word)
			}
		}
	}
	for _, child := range command.Commands() {
		if !child.Hidden {
			HasExamples(t, child)
		}
	}
}

// HasCurrentReference compares docs/reference with what a program on the PATH would write there.
func HasCurrentReference(t *testing.T, program string) {
	dir := t.TempDir()
	if out, err := exec.Command(program, "manual", "--markdown", dir).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	current, err := os.ReadFile(filepath.Join(dir, program+".md"))
	if err != nil {
		t.Fatal(err)
	}
	if kept, _ := os.ReadFile("../../docs/reference/" + program + ".md"); !bytes.Equal(bytes.ReplaceAll(kept, []byte("\r"), nil), current) {
		t.Errorf("docs/reference/%s.md is stale: run 'go generate ./cmd/...' and commit the result", program)
	}
}
