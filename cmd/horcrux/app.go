package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"horcrux/internal/horcrux/pinentry"
	"horcrux/internal/horcrux/prompt"
	"horcrux/internal/text/escape"
	"horcrux/manager/vault"
)

// app is what every command shares.
type app struct {
	stdin          *bufio.Reader
	stdout, stderr io.Writer
	deviceName     string // from --name
	passwordFile   string

	terminal prompt.Terminal
	window   pinentry.Program // asks in place of the terminal, if it is not empty
	warned   sync.Map
}

func newApp() *app {
	return &app{stdin: bufio.NewReader(os.Stdin), stdout: os.Stdout, stderr: os.Stderr}
}

// home returns the absolute path of the folder that holds config.json.
func (a *app) home() (string, error) {
	if home := os.Getenv("HORCRUX_HOME"); home != "" {
		return filepath.Abs(home)
	}
	base, err := os.UserConfigDir()
	if err != nil {
		return "", fmt.Errorf("set HORCRUX_HOME: %w", err)
	}
	return filepath.Join(base, "horcrux"), nil
}

// say prints one line to stderr. Whatever it quotes stays text.
func (a *app) say(format string, args ...any) {
	fmt.Fprintln(a.stderr, escape.Terminal(fmt.Sprintf(format, args...)))
}

// warn prints a warning, unless it already has.
func (a *app) warn(message string) {
	if _, repeated := a.warned.LoadOrStore(message, true); repeated {
		return
	}
	if !strings.HasPrefix(message, vault.NotePrefix) {
		message = "warning: " + message
	}
	a.say("horcrux: %s", strings.NewReplacer("\n  ", "; ", "\n", "; ").Replace(message))
}

func (a *app) printJSON(value any) error {
	text, err := escape.JSON(value, "  ")
	if err == nil {
		_, err = a.stdout.Write(text)
	}
	return err
}

// count returns a number and the right form of its noun.
func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}
