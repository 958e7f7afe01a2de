// Package guide runs the console blocks of a page of the manual, and checks the output that they show.
//
// A command follows "$ ", or "NAME$ " to say which machine it is typed on, and a backslash continues it.
// Each other line must be a line of its output, where … stands for any text and a number for any other.
// A command that ends in & keeps running, once it has printed those lines.
package guide

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"horcrux/internal/text/lazy"
)

// Step is one command of a guide.
type Step struct {
	Machine, Command string
	shows            []string
}

var (
	consoleBlock = lazy.Regexp("(?s)```console\n(.*?)\n```")
	prompt       = lazy.Regexp(`^(\w*)\$ (.*)$`)
	number       = lazy.Regexp(`\d+`)
)

// Read returns the steps of the page at path.
func Read(t *testing.T, path string) (steps []Step) {
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, block := range consoleBlock().FindAllStringSubmatch(string(page), -1) {
		for line := range strings.SplitSeq(strings.ReplaceAll(block[1], "\\\n", ""), "\n") {
			if typed := prompt().FindStringSubmatch(line); typed != nil {
				steps = append(steps, Step{Machine: typed[1], Command: typed[2]})
			} else if len(steps) > 0 {
				steps[len(steps)-1].shows = append(steps[len(steps)-1].shows, line)
			}
		}
	}
	if len(steps) == 0 {
		t.Fatalf("%s has no commands", path)
	}
	return steps
}

// Shell is where a machine's commands run.
type Shell struct {
	Dir string
	Env []string
	// StandIns turns the guide's hosts into ones on loopback, in commands and in the output that is expected.
	StandIns *strings.Replacer
	earlier  string // the cd and export commands so far
}

// Run runs a step that must succeed, and returns its output.
func (s *Shell) Run(t *testing.T, step Step) string {
	t.Helper()
	line := s.StandIns.Replace(step.Command)
	if strings.HasPrefix(line, "cd ") || strings.HasPrefix(line, "export ") {
		s.earlier += line + "\n"
		return ""
	}
	line, background := strings.CutSuffix(line, " &")
	if background {
		line = "exec " + line
	}
	command := exec.Command("bash", "-e", "-o", "pipefail", "-c", s.earlier+line)
	command.Dir, command.Env = s.Dir, s.Env
	pipe, _ := command.StdoutPipe()
	command.Stderr = command.Stdout
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}

	var output strings.Builder
	missing := step.shows
	for lines := bufio.NewScanner(pipe); (!background || len(missing) > 0) && lines.Scan(); {
		fmt.Fprintln(&output, lines.Text())
		if len(missing) > 0 && fits(s.StandIns.Replace(missing[0]), lines.Text()) {
			missing = missing[1:]
		}
	}
	if background {
		t.Cleanup(func() {
			_ = command.Process.Signal(os.Interrupt)
			_ = command.Wait()
		})
	} else if err := command.Wait(); err != nil {
		t.Fatalf("%s: %v\n%s", step.Command, err, &output)
	}
	if len(missing) > 0 {
		t.Fatalf("%s did not print %q, but:\n%s", step.Command, missing[0], &output)
	}
	return output.String()
}

func fits(shown, printed string) bool {
	spaced := func(line string) string { return strings.Join(strings.Fields(line), " ") }
	pattern := number().ReplaceAllLiteralString(regexp.QuoteMeta(spaced(shown)), `\d+`)
	return regexp.MustCompile("^" + strings.ReplaceAll(pattern, "…", ".*") + "$").MatchString(spaced(printed))
}
