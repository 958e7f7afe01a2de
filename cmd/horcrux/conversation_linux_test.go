package main

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"horcrux/internal/testenv"
)

func newQuickWorkstation(t *testing.T) *workstation {
	testenv.SkipIfQuick(t)
	t.Parallel()
	w := newWorkstation(t)
	if _, err := makeQuickVault(w.home, 199); err != nil {
		t.Fatal(err)
	}
	return w
}

// marked is text as a terminal pastes it once a program has asked for bracketed paste.
func marked(text string) string {
	return "\x1b[200~" + strings.ReplaceAll(text, "\n", "\r") + "\x1b[201~"
}

func TestAPasteIsSavedWholeOrRefused(t *testing.T) {
	const key = "-----BEGIN KEY-----\n\techo two\n\necho three"
	long := strings.Repeat("0123456789", 500)
	field := []string{"--no-password", "--secret-field", "pem"}
	for name, c := range map[string]struct {
		flags, script []string
		saved, said   string
	}{
		"marked":                   {field, []string{"pem: ", marked(key) + "\r"}, key, "4 lines"},
		"marked, with a line end":  {field, []string{"pem: ", marked(key + "\n")}, key, "4 lines"},
		"marked, twice":            {nil, []string{"Password: ", marked(key + "\n"), "Once more: ", "\r" + marked(key+"\n")}, key, "4 lines"},
		"long":                     {field, []string{"pem: ", long + "\r"}, long, "Added"},
		"too long":                 {field, []string{"pem: ", marked(strings.Repeat(long+"\n", 30))}, "", "limit"},
		"unmarked":                 {field, []string{"pem: ", key + "\n"}, "", "several lines"},
		"unmarked, for two fields": {append(field, "--secret-field", "pin"), []string{"pem: ", "one\rtwo\r"}, "", "several lines"},
		"unmarked password":        {nil, []string{"Password: ", key}, "", "several lines"},
		"typed ahead":              {nil, []string{"Password: ", "same\rsame\r"}, "same", "Added"},
		"interrupted":              {field, []string{"pem: ", "one\x03two\r"}, "", "exit 130"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newQuickWorkstation(t)
			screen := w.converseInShell(append([]string{"Master password: ", testPassword + "\r"}, c.script...), append([]string{"add", "--title", "key"}, c.flags...)...)
			if !strings.Contains(screen, c.said) || strings.Contains(screen, "exit 0") != (c.saved != "") || strings.Contains(screen, "echo t") {
				t.Errorf("the screen shows:\n%s", screen)
			}
			part := "password"
			if c.flags != nil {
				part = "pem"
			}
			if got, _ := w.command("", "get", "key", "--field", part).Output(); strings.TrimSuffix(string(got), "\n") != c.saved {
				t.Errorf("saved %q", got)
			}
		})
	}
}

func TestALineThatTheTerminalCutsShortIsRefused(t *testing.T) {
	w := newQuickWorkstation(t)
	paste := "url,password\rshop.test," + strings.Repeat("y", 6000) + "\r\x04"
	for _, args := range []string{"import -", "add shop.test --no-password --notes-file /dev/stdin"} {
		shell := exec.Command("sh", "-c", `echo ready; horcrux --password-file "$0" `+args+`; echo "exit $?."`, w.home+".password")
		shell.Env = w.env
		if screen := w.converseWith(shell, []string{"ready", paste}); !strings.Contains(screen, "4,095 bytes") || strings.Contains(screen, "exit 0") {
			t.Errorf("%s: the screen ends with %q", args, screen[max(0, len(screen)-300):])
		}
	}
}

func TestNotesAreChangedInPlace(t *testing.T) {
	w := newQuickWorkstation(t)
	before := strings.Repeat("line\n", 101) + "a\ttab\r\nlast words"
	w.run(before, "add", "--title", "memo", "--no-password", "--notes")
	temporary := t.TempDir()
	w.env = append(w.env, "TMPDIR="+temporary, "EDITOR=false")
	const ctrlA, ctrlD, ctrlE = "\x01", "\x04", "\x05"
	w.converse([]string{"Master password: ", testPassword + "\r", "ctrl+s", ctrlE + "\x7f\r\n\tnew" + marked("\npasted\t1") + ctrlA + ctrlD}, "edit", "memo", "--notes")
	want := strings.TrimSuffix(before, "s") + "\n\tnew\npasted\t1"
	screen := w.converseInShell([]string{"Master password: ", testPassword + "\r", "ctrl+s", "dropped\x03"}, "edit", "memo", "--notes")
	if got := w.run("", "get", "memo", "--field", "notes"); got != want || !strings.Contains(screen, "exit 130") {
		t.Errorf("the notes are %q after\n%s", got, screen)
	}
	long := strings.Repeat("012345678 ", 420) + "end" // in words, which the editor wraps far faster
	w.converse([]string{"Master password: ", testPassword + "\r", "ctrl+s", marked(long) + "\r\x13"}, "edit", "memo", "--notes-file", "-")
	if got := w.run("", "get", "memo", "--field", "notes"); got != long {
		t.Errorf("%d bytes of a pasted line are saved", len(got))
	}
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		t.Errorf("there is a temporary file: %v", left)
	}
}

func TestThePickerTellsNamesakesApart(t *testing.T) {
	w := newQuickWorkstation(t)
	w.run("of the wiki", "add", "https://apps.test/wiki", "-u", "admin")
	w.run("of the jokes", "add", "https://apps.test/jokes", "-u", "admin")
	w.run("of the files", "add", "https://apps.test/files", "-u", "admin")
	screen := w.converse([]string{"Master password: ", testPassword + "\r", "/wiki", "JOKx\x7f apps\x1b[B\r"}, "get", "apps.test")
	if !strings.Contains(screen, "of the jokes") {
		t.Errorf("the screen shows %q", screen)
	}
}

func TestEditAsksBeforeItReplacesAPasswordInAnotherFolder(t *testing.T) {
	w := newQuickWorkstation(t)
	w.run("kept", "add", "--title", "db", "--tag", "live")
	screen := w.converseInShell([]string{"Master password: ", testPassword + "\r", "not under staging", "\r"}, "edit", "db", "--tag", "staging", "--generate")
	if !strings.Contains(screen, "exit 1.") || w.run("", "get", "db") != "kept" {
		t.Errorf("the screen shows:\n%s", screen)
	}
}

func TestACommandThatAsksNothingSendsTheTerminalNoSequence(t *testing.T) {
	w := newQuickWorkstation(t)
	w.run("plain", "add", "example.com")
	if screen := w.converse(nil, "get", "example.com", "--password-file", w.home+".password"); screen != "plain\r\n" {
		t.Errorf("the screen shows %q", screen)
	}
}

func TestADuplicateIsRefusedBeforeItsPasswordIsAskedFor(t *testing.T) {
	w := newQuickWorkstation(t)
	w.run("first", "add", "example.com")
	screen := w.converseInShell([]string{"Master password: ", testPassword + "\r"}, "add", "example.com")
	if !strings.Contains(screen, "exit 7") || strings.Contains(screen, "Password: ") {
		t.Errorf("the screen shows:\n%s", screen)
	}
}

func TestImportOffersToGrowTheVault(t *testing.T) {
	w := newQuickWorkstation(t)
	rows := "name,password\n"
	for i := range 450 {
		rows += fmt.Sprintf("entry %d,pw\n", i)
	}
	path := w.home + ".csv"
	if err := os.WriteFile(path, []byte(rows), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, args := range [][]string{{"import", path, "--dry-run", "--json"}, {"import", path}} {
		command := w.command("", args...)
		said, _ := command.CombinedOutput()
		if command.ProcessState.ExitCode() != exitFull || !strings.Contains(string(said), "--grow") || strings.Contains(string(said), `"fits": true`) {
			t.Errorf("%v: %s", args, said)
		}
	}
	screen := w.converse([]string{"Master password: ", testPassword + "\r", "larger? [y/N]", "y\r"}, "import", path)
	if !strings.Contains(screen, "450 added") || w.run("", "get", "entry 449") != "pw" {
		t.Errorf("the screen shows:\n%s", screen)
	}
}
