// Package pinentry asks for a secret in a window, through GnuPG's pinentry and its Assuan protocol.
package pinentry

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
)

// cancelled is GPG_ERR_CANCELED, which an error's number holds in its low 16 bits.
const cancelled = 99

// Find returns the program, or nothing if there is none or no screen for it. HORCRUX_PINENTRY names another.
func Find() string {
	if named := os.Getenv("HORCRUX_PINENTRY"); named != "" {
		return named
	}
	if runtime.GOOS != "darwin" && runtime.GOOS != "windows" && os.Getenv("DISPLAY")+os.Getenv("WAYLAND_DISPLAY") == "" {
		return ""
	}
	for _, name := range []string{"pinentry-mac", "pinentry"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return ""
}

// Ask returns what the user enters, or context.Canceled. complaint, if not empty, says what was wrong with the last try.
func Ask(ctx context.Context, program, description, prompt, complaint string) (string, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	command := exec.CommandContext(ctx, program)
	in, inErr := command.StdinPipe()
	out, outErr := command.StdoutPipe()
	if err := errors.Join(inErr, outErr); err != nil {
		return "", err
	}
	if err := command.Start(); err != nil {
		return "", fmt.Errorf("pinentry: %w", err)
	}
	defer func() {
		cancel()
		_ = command.Wait()
	}()
	escape := strings.NewReplacer("%", "%25", "\n", "%0A", "\r", "%0D").Replace
	lines := []string{"SETTITLE Horcrux", "SETDESC " + escape(description), "SETPROMPT " + escape(prompt)}
	if complaint != "" {
		lines = append(lines, "SETERROR "+escape(complaint))
	}
	replies := bufio.NewScanner(io.LimitReader(out, 1<<20))
	secret, err := reply(replies) // the greeting
	for _, line := range append(lines, "GETPIN") {
		if err == nil {
			fmt.Fprintln(in, line)
			secret, err = reply(replies)
		}
	}
	return secret, err
}

// reply returns the data before the next OK. No error quotes any.
func reply(lines *bufio.Scanner) (string, error) {
	var data strings.Builder
	for lines.Scan() {
		switch kind, rest, _ := strings.Cut(lines.Text(), " "); kind {
		case "D":
			data.WriteString(rest)
		case "OK":
			text, err := url.PathUnescape(data.String())
			if err != nil {
				return "", errors.New("pinentry gave an answer that cannot be read")
			}
			return text, nil
		case "ERR":
			number, reason, _ := strings.Cut(rest, " ")
			if code, _ := strconv.Atoi(number); code&0xffff == cancelled {
				return "", context.Canceled
			}
			return "", errors.New("pinentry: " + reason)
		}
	}
	return "", errors.New("pinentry ended with no answer")
}
