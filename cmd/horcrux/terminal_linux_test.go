package main

import (
	"bytes"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"horcrux/internal/testenv"

	"github.com/creack/pty"
)

// converse runs a command that must succeed on a terminal. The script is what to wait for and what then to type, in turns.
func (w *workstation) converse(script []string, args ...string) (screen string) {
	w.Helper()
	return w.converseWith(w.command("", args...), script)
}

// converseInShell is converse below a shell, which prints the exit code and the next line that it is given.
func (w *workstation) converseInShell(script []string, args ...string) (screen string) {
	w.Helper()
	shell := exec.Command("sh", append([]string{"-c", `horcrux "$@"; echo "exit $?."; read -r line; echo "the shell read <$line>"`, "sh"}, args...)...)
	shell.Env = w.env
	screen = w.converseWith(shell, append(script, "exit ", "typed later\r"))
	if !strings.Contains(screen, "the shell read <typed later>") {
		w.Errorf("input reached the shell:\n%s", screen)
	}
	return screen
}

func (w *workstation) converseWith(command *exec.Cmd, script []string) (screen string) {
	w.Helper()
	command.Stdin, command.Env = nil, append(slices.Clone(command.Env), "HORCRUX_PASSWORD_FILE=", "TERM=xterm")
	terminal, err := pty.StartWithSize(command, &pty.Winsize{Rows: 24, Cols: 100})
	if err != nil {
		w.Fatal(err)
	}
	defer terminal.Close()
	defer time.AfterFunc(time.Minute, func() { _ = command.Process.Kill() }).Stop()
	var seen []byte
	for buffer, answered := make([]byte, 4096), 0; ; {
		size, err := terminal.Read(buffer)
		if err != nil {
			break
		}
		seen = append(seen, buffer[:size]...)
		if len(script) > 0 && bytes.Contains(seen[answered:], []byte(script[0])) {
			_, _ = terminal.WriteString(script[1])
			script, answered = script[2:], len(seen)
		}
	}
	if err := command.Wait(); err != nil || len(script) > 0 {
		w.Fatalf("%v: %v, still waiting for %q on\n%s", command.Args, err, script, seen)
	}
	return string(seen)
}

func TestAtATerminal(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	w, master := newWorkstation(t), testPassword+"\r"
	screen := w.converse([]string{"New master password: ", "letmein\r", "New master password: ", master, "Once more: ", master}, append([]string{"init"}, quickVault...)...)
	screen += w.converse([]string{"Master password: ", master, "Password: ", "of alice\r", "Once more: ", "of alice\r"}, "add", "example.com", "-u", "alice")
	if strings.Contains(screen, testPassword) || strings.Contains(screen, "of alice") || !strings.Contains(screen, "too weak") {
		t.Errorf("the screen shows:\n%s", screen)
	}

	w.run("of bob\x1b[2J", "add", "example.com", "-u", "bob")
	if screen := w.converse([]string{"Master password: ", master, "(bob)", "bo\r"}, "get", "example.com"); !strings.Contains(screen, `of bob\x1b[2J`) {
		t.Errorf("after picking bob the screen shows %q", screen)
	}
	w.converse([]string{"Master password: ", master, "[y/N]", "y\r"}, "rm", "example.com", "-u", "bob")
	if got := w.run("", "get", "example.com"); got != "of alice" {
		t.Errorf("got %q", got)
	}
}
