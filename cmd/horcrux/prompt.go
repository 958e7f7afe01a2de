package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/term"

	"horcrux/internal/cli"
	"horcrux/internal/horcrux/prompt"
	"horcrux/internal/text/bounded"
	"horcrux/internal/text/escape"
	"horcrux/internal/text/passfile"
	"horcrux/internal/text/textfile"
	"horcrux/internal/wait"
	"horcrux/manager/vault"
)

// interactive reports whether a person can answer questions.
func (a *app) interactive() bool { return isTerminal(os.Stdin) && isTerminal(os.Stderr) }

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

var errNoTerminal = prompt.ErrNoTerminal

// askSecret reads one line from the terminal without showing it.
func (a *app) askSecret(ctx context.Context, question string) (string, error) {
	return a.ask(ctx, question+": ", prompt.HiddenLine)
}

// confirm asks a question whose default answer is no.
func (a *app) confirm(ctx context.Context, question string) (bool, error) {
	answer, err := a.ask(ctx, question+" [y/N] ", prompt.Line)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return slices.Contains([]string{"y", "yes"}, strings.ToLower(strings.TrimSpace(answer))), err
}

func (a *app) ask(ctx context.Context, question string, kind prompt.Kind) (string, error) {
	answer, err := a.terminal.Ask(ctx, escape.Terminal(question), kind)
	return answer, promptError(err)
}

func promptError(err error) error {
	if errors.Is(err, prompt.ErrInterrupted) {
		return &cli.Error{Code: cli.ExitInterrupted, Err: err}
	}
	return err
}

// askTwice is ask for a new secret, where a typing mistake would go unnoticed.
func (a *app) askTwice(ctx context.Context, question string, kind prompt.Kind, check func(string) error) (string, error) {
	const tries = 3
	for try := 1; ; try++ {
		secret, err := a.ask(ctx, question+": ", kind)
		if err != nil {
			return "", err
		}
		err = check(secret)
		if err == nil {
			pasted := a.terminal.HasLinesWaiting()
			again, askErr := a.ask(ctx, "Once more: ", kind)
			if askErr != nil || again == secret {
				return again, askErr
			}
			if pasted {
				return "", errUnmarkedPaste
			}
			err = errors.New("the two did not match")
		}
		if try == tries {
			return "", err
		}
		a.say("Try again: %v.", err)
	}
}

var errUnmarkedPaste = &cli.Error{
	Code: cli.ExitUsage, Err: errors.New("several lines arrived at once, and this terminal does not mark where a paste ends: nothing was saved"),
	Hint: "give a value of several lines on stdin, as in 'horcrux add --title key --no-password --secret-field pem < key.pem'",
}

func (a *app) passwordPath() string {
	return cmp.Or(a.passwordFile, os.Getenv("HORCRUX_PASSWORD_FILE"))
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
	text, codePage, err := passfile.Read(file)
	if err != nil {
		return "", fmt.Errorf("password file: %w", err)
	}
	line, _, _ := strings.Cut(text, "\n")
	if line, _, _ = strings.Cut(line, "\r"); line == "" || len(line) > vault.MaxPasswordBytes {
		return "", fmt.Errorf("password file %s: the first line must have 1 to %d bytes", path, vault.MaxPasswordBytes)
	}
	a.warnOfCodePage(path, codePage)
	return line, nil
}

func (a *app) warnOfCodePage(name, codePage string) {
	if codePage != "" {
		a.warn(fmt.Sprintf("%s is not UTF-8, and was read as %s", name, codePage))
	}
}

// openInput opens a file, or stdin for "-".
func (a *app) openInput(path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(prompt.Whole(os.Stdin, a.stdin)), nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	return struct {
		io.Reader
		io.Closer
	}{prompt.Whole(file, file), file}, nil
}

// readText returns the text of a file, or of stdin for "-", up to limit bytes.
func (a *app) readText(ctx context.Context, path string, limit int) (string, error) {
	source, err := a.openInput(path)
	if err != nil {
		return "", err
	}
	defer source.Close()
	name := path
	if path == "-" {
		name = "the input"
	}
	return wait.Call(ctx, func() (string, error) {
		reader := textfile.NewReader(source)
		data, err := bounded.ReadAll(reader, int64(limit))
		if errors.Is(err, bounded.ErrTooLarge) {
			return "", fmt.Errorf("%s is longer than the limit of %d bytes", name, limit)
		}
		if reader.Guessed != "" {
			a.warn(fmt.Sprintf("%s is not UTF-8, and was read as %s: check its letters, and if they are wrong give it again as UTF-8", name, reader.Guessed))
		}
		return string(data), err
	})
}

// vaultOptions finds a new keystore's credentials in the environment, or else asks. With
// several new keystores, a variable such as AWS_ACCESS_KEY_ID_2 is for the second alone.
func (a *app) vaultOptions(ctx context.Context) vault.Options {
	return vault.Options{Warn: a.warn, Name: a.deviceName, Credential: func(position int, url, name string) (string, error) {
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
