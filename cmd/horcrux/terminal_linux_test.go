package main

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
)

// converse runs a command on a terminal. The script is what to wait for and what then to type, in turns.
func (w *workstation) converse(script []string, args ...string) (screen string) {
	w.Helper()
	command := w.command("", args...)
	command.Stdin, command.Env = nil, append(command.Env, "HORCRUX_PASSWORD_FILE=", "TERM=xterm")
	terminal, err := pty.StartWithSize(command, &pty.Winsize{Rows: 24, Cols: 100})
	if err != nil {
		w.Fatal(err)
	}
	defer terminal.Close()
	defer time.AfterFunc(2*time.Minute, func() { _ = command.Process.Kill() }).Stop()
	var seen []byte
	for buffer, answered := make([]byte, 4096), 0; ; {
		size, err := terminal.Read(buffer)
		if err != nil {
			break
		}
		if seen = append(seen, buffer[:size]...); len(script) == 0 || !bytes.Contains(seen[answered:], []byte(script[0])) {
			continue
		}
		// A prompt is printed a moment before the echo goes off.
		for strings.HasSuffix(script[0], ": ") {
			if state, err := unix.IoctlGetTermios(int(terminal.Fd()), unix.TCGETS); err != nil || state.Lflag&unix.ECHO == 0 {
				break
			}
			time.Sleep(time.Millisecond)
		}
		_, _ = terminal.WriteString(script[1])
		script, answered = script[2:], len(seen)
	}
	if err := command.Wait(); err != nil || len(script) > 0 {
		w.Fatalf("horcrux %v: %v, still waiting for %q on\n%s", args, err, script, seen)
	}
	return string(seen)
}

func TestAtATerminal(t *testing.T) {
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
