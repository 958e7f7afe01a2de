// Package prompt asks a person at a terminal.
//
// The picker and the editor are built on Bubble Tea and huh.
// A line or a secret is read here, because their input turns a
// pasted tab or line end into a space, and the terminal's own line editing stops at 4,095
// bytes and hands the other lines of a paste to the shell.
package prompt

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"horcrux/internal/wait"
)

// MaxBytes bounds an answer.
const MaxBytes = 128 << 10

// The reasons why there is no answer. After Ctrl-D, it is io.EOF.
var (
	ErrNoTerminal  = errors.New("no terminal to ask on")
	ErrInterrupted = errors.New("interrupted")
)

// Kind is what a question asks for.
type Kind int

// The kinds of answer.
const (
	Line       Kind = iota // one line, shown as it is typed
	HiddenLine             // one line, not shown
	HiddenText             // not shown, and of several lines if they are pasted
)

// A paste arrives in pieces. More is expected for firstGap after an answer, and for laterGap once some came,
// or if a text that may have more lines came faster than anyone types.
const (
	firstGap = 30 * time.Millisecond
	laterGap = 400 * time.Millisecond
)

// Terminal asks on the controlling terminal, so that a prompt works while stdin carries data.
// What arrives after an answer is kept for the next question, and never reaches the shell.
// The zero value is ready for use.
type Terminal struct {
	mutex sync.Mutex
	keys  keyboard
}

// Ask prints a question and returns the answer.
func (t *Terminal) Ask(ctx context.Context, question string, kind Kind) (string, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	device, screen, err := open()
	if err != nil {
		return "", ErrNoTerminal
	}
	defer device.Close()
	before, err := term.MakeRaw(int(device.Fd()))
	if err != nil {
		return "", ErrNoTerminal
	}
	defer func() { _ = term.Restore(int(device.Fd()), before) }()
	if canMarkPastes() {
		fmt.Fprint(screen, markPastes)
		defer fmt.Fprint(screen, stopMarkingPastes)
	}
	fmt.Fprint(screen, question)
	defer fmt.Fprint(screen, "\r\n")

	t.keys.read = func() ([]byte, error) { return readSome(ctx, device) }
	if kind != Line {
		screen = io.Discard
	}
	answer, err := t.keys.answer(screen)
	gap := firstGap
	if kind == HiddenText && t.keys.inBurst {
		gap = laterGap
	}
	for ; ctx.Err() == nil && inputWithin(device, gap); gap = laterGap {
		if t.keys.fill() != nil {
			break
		}
	}
	switch {
	case err != nil:
		return "", err
	case kind != HiddenText && strings.Contains(answer, "\n"):
		return "", errors.New("several lines were pasted where one is wanted")
	}
	return answer, nil
}

// HasLinesWaiting reports whether more text came with the last answer: either
// the next answers, typed ahead, or the rest of a paste that the terminal did not mark.
func (t *Terminal) HasLinesWaiting() bool {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return len(bytes.Trim(t.keys.waiting, "\r\n")) > 0
}

// readSome lets a signal end a read that takes no context.
func readSome(ctx context.Context, device io.Reader) ([]byte, error) {
	return wait.Call(ctx, func() ([]byte, error) {
		buffer := make([]byte, 4096)
		n, err := device.Read(buffer)
		return buffer[:n], err
	})
}
