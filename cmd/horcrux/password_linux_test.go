package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"horcrux/internal/testenv"
)

func TestAPersonIsOfferedSixWordsAndMayMistype(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	const changed = "eleven crisp lanterns hum offshore\r"
	w, master, sixWords := newWorkstation(t), testPassword+"\r", regexp.MustCompile(`\n    ([a-z-]+ ){5}[a-z-]+\r`)
	first := sixWords.FindString(w.converse([]string{"New master password: ", master, "Once more: ", master}, append([]string{"init"}, quickVault...)...))
	w.run("of alice", "add", "example.com")
	other := newWorkstation(t)
	other.run(w.run("", "kit"), "join")

	screen := w.converse([]string{"Master password: ", "a slip\r", "Master password: ", master, "New master password: ", changed, "Once more: ", changed}, "passwd")
	if second := sixWords.FindString(screen); first == "" || second == "" || first == second {
		t.Errorf("init offered %q, and passwd showed:\n%s", first, screen)
	}
	if screen = other.converseInShell([]string{"Master password: ", master, "Master password: ", "\r"}, "list"); !strings.Contains(screen, "restore all of them") {
		t.Errorf("an owner who did not change it is shown:\n%s", screen)
	}
	screen = other.converse([]string{"Master password: ", master, "Master password: ", changed}, "get", "example.com")
	if !strings.Contains(screen, "Type the new one") || !strings.Contains(screen, "of alice") {
		t.Errorf("the other device shows:\n%s", screen)
	}
}

func TestAWriteThatCannotSucceedAsksForNoSecret(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	w := newWorkstation(t)
	w.run("", append([]string{"init"}, quickVault...)...)
	for _, number := range []string{"1", "2"} {
		if err := os.RemoveAll(filepath.Join(w.home, "keystores", number)); err != nil {
			t.Fatal(err)
		}
	}
	screen := w.converseInShell([]string{"Master password: ", testPassword + "\r"}, "add", "example.com")
	if !strings.Contains(screen, "exit 5.") || strings.Contains(screen, "Password:") {
		t.Errorf("the screen shows:\n%s", screen)
	}
}
