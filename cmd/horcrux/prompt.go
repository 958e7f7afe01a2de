package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/term"

	"horcrux/internal/cli"
	"horcrux/internal/inert"
	"horcrux/internal/textfile"
	"horcrux/manager/vault"
)

var errNoTerminal = errors.New("no terminal to ask on")

// interactive reports whether a person can answer questions.
func (a *app) interactive() bool {
	return term.IsTerminal(int(os.Stdin.Fd())) && term.IsTerminal(int(os.Stderr.Fd()))
}

// openTerminal returns the controlling terminal, so that a prompt works while stdin carries data.
func openTerminal() (*os.File, error) {
	name := "/dev/tty"
	if runtime.GOOS == "windows" {
		name = "CONIN$"
	}
	terminal, err := os.OpenFile(name, os.O_RDWR, 0)
	if err != nil {
		return nil, errNoTerminal
	}
	return terminal, nil
}

// askSecret reads a line from the terminal without showing it.
func (a *app) askSecret(ctx context.Context, prompt string) (string, error) {
	terminal, err := openTerminal()
	if err != nil {
		return "", err
	}
	defer terminal.Close()
	fd := int(terminal.Fd())
	before, err := term.GetState(fd)
	if err != nil {
		return "", errNoTerminal
	}
	var screen io.Writer = terminal
	if runtime.GOOS == "windows" {
		screen = a.stderr
	}
	fmt.Fprint(screen, inert.Terminal(prompt)+": ")
	defer fmt.Fprintln(screen)
	defer func() { _ = term.Restore(fd, before) }() // or Ctrl-C would leave the echo off
	return await(ctx, func() (string, error) {
		line, err := term.ReadPassword(fd)
		return string(line), err
	})
}

// askSecretTwice is askSecret for something new, where a typing mistake would go unnoticed.
func (a *app) askSecretTwice(ctx context.Context, prompt string, check func(string) error) (string, error) {
	const tries = 3
	for try := 1; ; try++ {
		secret, err := a.askSecret(ctx, prompt)
		if err != nil {
			return "", err
		}
		if err = check(secret); err == nil {
			again, askErr := a.askSecret(ctx, "Once more")
			if askErr != nil || again == secret {
				return again, askErr
			}
			err = errors.New("the two did not match")
		}
		if try == tries {
			return "", err
		}
		a.say("Try again: %v.", err)
	}
}

// confirm asks a question whose default answer is no.
func (a *app) confirm(ctx context.Context, question string) (bool, error) {
	fmt.Fprint(a.stderr, inert.Terminal(question)+" [y/N] ")
	answer, err := await(ctx, func() (string, error) { return a.stdin.ReadString('\n') })
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return slices.Contains([]string{"y", "yes"}, strings.ToLower(strings.TrimSpace(answer))), err
}

// await lets an interrupt end a read that takes no context.
func await(ctx context.Context, read func() (string, error)) (string, error) {
	var text string
	done := make(chan error, 1)
	go func() {
		var err error
		text, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return text, err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

func (a *app) passwordPath() string {
	return cmp.Or(a.passwordFile, os.Getenv("HORCRUX_PASSWORD_FILE"))
}

func (a *app) masterPassword(ctx context.Context) (string, error) {
	if path := a.passwordPath(); path != "" {
		return a.readPasswordFile(path)
	}
	password, err := a.askSecret(ctx, "Master password")
	return password, needFlag(err, "the master password", "--password-file or HORCRUX_PASSWORD_FILE")
}

// newMasterPassword reads a password from the file at path, which the named flag gives, or else asks for one.
func (a *app) newMasterPassword(ctx context.Context, path, flag string) (string, error) {
	if path == "" {
		password, err := a.askSecretTwice(ctx, "New master password", vault.CheckPassword)
		return password, needFlag(err, "a new master password", flag)
	}
	password, err := a.readPasswordFile(path)
	if err != nil {
		return "", err
	}
	return password, vault.CheckPassword(password)
}

func needFlag(err error, what, flag string) error {
	if errors.Is(err, errNoTerminal) {
		return &cli.Error{Code: cli.ExitUsage, Err: fmt.Errorf("%w for %s", err, what), Hint: "name a file that holds it with " + flag}
	}
	return err
}

// readPasswordFile returns a file's first line.
func (a *app) readPasswordFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", fmt.Errorf("password file: %w", err)
	}
	defer file.Close()
	reader := textfile.NewReader(file)
	text, err := bufio.NewReader(io.LimitReader(reader, vault.MaxPasswordBytes+1)).ReadString('\n')
	if err != nil && !errors.Is(err, io.EOF) {
		return "", fmt.Errorf("password file: %w", err)
	}
	line, _, _ := strings.Cut(strings.TrimSuffix(text, "\n"), "\r")
	if line == "" || len(line) > vault.MaxPasswordBytes {
		return "", fmt.Errorf("password file %s: the first line must have 1 to %d bytes", path, vault.MaxPasswordBytes)
	}
	a.warnIfGuessed(path, reader)
	return line, nil
}

func (a *app) warnIfGuessed(name string, reader *textfile.Reader) {
	if reader.Guessed() {
		a.warn(fmt.Sprintf("%s is not UTF-8, and was read as %s", name, reader.Encoding()))
	}
}

// readText returns the text of a file, or of stdin for "-", up to limit bytes.
func (a *app) readText(ctx context.Context, path string, limit int) (string, error) {
	var source io.Reader = a.stdin
	name := "the input"
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return "", err
		}
		defer file.Close()
		source, name = file, path
	}
	return await(ctx, func() (string, error) {
		reader := textfile.NewReader(source)
		data, err := io.ReadAll(io.LimitReader(reader, int64(limit)+1))
		if len(data) > limit {
			return "", fmt.Errorf("%s is longer than the limit of %d bytes", name, limit)
		}
		a.warnIfGuessed(name, reader)
		return string(data), err
	})
}

// vaultOptions finds a new keystore's credentials in the environment, or else asks. With
// several new keystores, a variable such as AWS_ACCESS_KEY_ID_2 is for the second alone.
func (a *app) vaultOptions(ctx context.Context) vault.Options {
	return vault.Options{Warn: a.warn, Credential: func(position int, url, name string) (string, error) {
		if value := cmp.Or(os.Getenv(name+"_"+strconv.Itoa(position+1)), os.Getenv(name)); value != "" {
			return strings.TrimSpace(value), nil
		}
		value, err := a.askSecret(ctx, name+" for "+url)
		if errors.Is(err, errNoTerminal) {
			err = fmt.Errorf("set %s, or run this in a terminal", name)
		}
		return strings.TrimSpace(value), err
	}}
}
