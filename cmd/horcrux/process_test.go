package main

import (
	"bufio"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// workstation runs this program as real processes on one HORCRUX_HOME.
type workstation struct {
	*testing.T
	home string
	env  []string
}

func newWorkstation(t *testing.T) *workstation {
	dir := t.TempDir()
	w := &workstation{T: t, home: filepath.Join(dir, "home")}
	w.env = append(os.Environ(), "HORCRUX_HOME="+w.home, "HORCRUX_PASSWORD_FILE="+filepath.Join(dir, "master.txt"))
	if err := os.WriteFile(filepath.Join(dir, "master.txt"), []byte(testPassword), 0o600); err != nil {
		t.Fatal(err)
	}
	return w
}

func (w *workstation) command(stdin string, args ...string) *exec.Cmd {
	command := exec.CommandContext(w.Context(), "horcrux", args...)
	command.Env, command.Stdin = w.env, strings.NewReader(stdin)
	return command
}

// run returns the output of a command that must succeed without a warning.
func (w *workstation) run(stdin string, args ...string) string {
	w.Helper()
	var stderr bytes.Buffer
	command := w.command(stdin, args...)
	command.Stderr = &stderr
	stdout, err := command.Output()
	if err != nil || strings.Contains(stderr.String(), "warning") {
		w.Errorf("horcrux %v: %v\n%s", args, err, &stderr)
	}
	return strings.TrimSuffix(string(stdout), "\n")
}

func TestRacingProcessesLoseNothing(t *testing.T) {
	t.Parallel()
	const racers = 6
	w := newWorkstation(t)
	w.run("", append([]string{"init"}, quickVault...)...)
	w.run("first", "add", "shared.example")
	var group sync.WaitGroup
	codes := make([]int, racers)
	for i := range racers {
		group.Go(func() { w.run("x", "add", "busy.example", "--username", fmt.Sprint("user", i)) })
		group.Go(func() {
			edit := w.command(fmt.Sprint("edit", i), "edit", "shared.example")
			_ = edit.Run()
			codes[i] = edit.ProcessState.ExitCode()
		})
	}
	group.Wait()
	if list := w.run("", "list"); strings.Count(list, "busy.example") != racers {
		t.Errorf("an add is missing:\n%s", list)
	}
	// An edit that succeeded is the password or in its history, and any other was told of the conflict.
	entry := w.run("", "get", "shared.example", "--json")
	for i, code := range codes {
		if kept := strings.Contains(entry, fmt.Sprint("edit", i)); kept && code != 0 || !kept && code != exitConflict {
			t.Errorf("edit %d exited with %d, and the entry is %s", i, code, entry)
		}
	}
	w.run("", "fsck")
}

func TestServeKeepsWhatItAcknowledgedWhenKilled(t *testing.T) {
	t.Parallel()
	w := newWorkstation(t)
	start := func(address string) (url string, kill func()) {
		server := w.command("", "serve", "--listen", address)
		log, _ := server.StderrPipe()
		if err := server.Start(); err != nil {
			t.Fatal(err)
		}
		kill = func() {
			_ = server.Process.Kill()
			_ = server.Wait()
		}
		t.Cleanup(kill)
		line, _ := bufio.NewReader(log).ReadString('\n')
		_, url, found := strings.Cut(strings.TrimSpace(line), " at ")
		if !found {
			t.Fatal(line)
		}
		return url, kill
	}
	url, kill := start("127.0.0.1:0")
	w.env = append(w.env, "HORCRUX_PAIRING_CODE_2="+w.run("", "serve", "pair"))
	w.run("", append([]string{"init", "--keystore", "dir:" + t.TempDir(), "--keystore", url}, quickVault...)...)
	w.run("the only copy", "add", "example.com")
	kill()

	get := w.command("", "get", "example.com")
	if output, _ := get.CombinedOutput(); get.ProcessState.ExitCode() != exitUnavailable || !strings.Contains(string(output), url) {
		t.Errorf("with the server down: %s", output)
	}
	start(strings.TrimPrefix(url, "https://"))
	if got := w.run("", "get", "example.com"); got != "the only copy" {
		t.Errorf("got %q", got)
	}
}
