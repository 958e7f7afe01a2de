// Package clipboard lends a secret to the system clipboard for a limited time.
//
// Its library has not changed since 2021, but is small: it calls Windows, or pipes the text to the
// system's own program. The alternative needs cgo. Neither can mark a text as secret, so that is done here.
package clipboard

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/atotto/clipboard"

	"horcrux/internal/horcrux/clipboard/recall"
	"horcrux/internal/horcrux/detach"
	"horcrux/internal/horcrux/dumps"
	"horcrux/internal/wait"
)

// KeepCommand is the only argument with which Copy starts this program again.
// The program must answer it by calling Keep with its standard input and output.
const KeepCommand = "clear-clipboard"

// recallPoll is how soon a lock clears the clipboard.
const recallPoll = 100 * time.Millisecond

type order struct {
	Home, Text string
	Until      time.Time
}

// Copy puts text on the clipboard and returns for how long: HORCRUX_CLIP_TIME, or 45 seconds.
// A detached process empties the clipboard then, or when the vault in home locks, unless it
// holds something else. Where it can be, the text is marked for clipboard managers to leave alone.
func Copy(home, text string) (time.Duration, error) {
	lifetime, err := lifetime()
	if err != nil {
		return 0, err
	}
	if clipboard.Unsupported {
		return 0, errors.New("no clipboard program found: install wl-clipboard, xclip or xsel")
	}
	var failure string
	if err = detach.Start(context.Background(), KeepCommand, order{home, text, time.Now().Add(lifetime)}, &failure); failure != "" {
		err = errors.New(failure)
	}
	if err != nil {
		return 0, fmt.Errorf("cannot reach the clipboard (is this a desktop session?): %w", err)
	}
	return lifetime, nil
}

func lifetime() (time.Duration, error) {
	setting := cmp.Or(strings.TrimSpace(os.Getenv("HORCRUX_CLIP_TIME")), "45")
	if strings.Trim(setting, "0123456789") == "" {
		setting += "s"
	}
	lifetime, err := time.ParseDuration(setting)
	if err != nil || lifetime <= 0 {
		return 0, errors.New("HORCRUX_CLIP_TIME must be a positive time, such as 20s or 2m")
	}
	return lifetime, nil
}

// Keep is the other half of Copy. It puts the text on the clipboard, and takes
// it off again when the time is up, the loan is recalled or ctx ends.
func Keep(ctx context.Context, orders io.Reader, reports io.Writer) error {
	dumps.Forbid()
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // the text must be cleared even if nobody reads the report
	var o order
	if json.NewDecoder(orders).Decode(&o) != nil {
		return errors.New("this command is started by --clip")
	}
	loan := recall.Begin(o.Home)
	defer loan.End()
	if err := write(o.Text); err != nil {
		return errors.Join(err, json.NewEncoder(reports).Encode(err.Error()))
	}
	_ = json.NewEncoder(reports).Encode("")
	// Timers stop while a laptop sleeps, so watch the wall clock.
	for ctx.Err() == nil && time.Now().Before(o.Until) && !loan.Recalled() {
		wait.For(ctx, recallPoll)
	}
	if held, err := clipboard.ReadAll(); err != nil || held != o.Text {
		return err
	}
	return clipboard.WriteAll("")
}

// write does without the mark where the system's tools cannot set it.
func write(text string) error {
	if writeConcealed(text) == nil {
		return nil
	}
	return clipboard.WriteAll(text)
}
