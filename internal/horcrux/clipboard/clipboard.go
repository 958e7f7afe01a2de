// Package clipboard lends a secret to the system clipboard for a limited time.
//
// Its library has not changed since 2021, but is small: it calls Windows, or pipes the text to the
// system's own program. The alternative needs cgo, and on X must outlive the command.
package clipboard

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/atotto/clipboard"

	"horcrux/internal/horcrux/detach"
)

// ClearCommand is the only argument with which Copy starts this program
// again. The program must answer it by calling Clear with its standard input.
const ClearCommand = "clear-clipboard"

// Copy puts text on the clipboard and returns for how long: HORCRUX_CLIP_TIME, or
// 45 seconds. A detached process then empties the clipboard, unless it holds
// something else. On failure the text is not left on the clipboard.
func Copy(text string) (time.Duration, error) {
	lifetime, err := lifetime()
	if err != nil {
		return 0, err
	}
	return lifetime, copyFor(text, lifetime)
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

// loan tells the clearing process what to look for without giving it the secret.
type loan struct {
	Salt   string
	Digest [sha256.Size]byte
	Until  time.Time
}

func copyFor(text string, lifetime time.Duration) error {
	if clipboard.Unsupported {
		return errors.New("no clipboard program found: install wl-clipboard, xclip or xsel")
	}
	if err := clipboard.WriteAll(text); err != nil {
		return fmt.Errorf("cannot reach the clipboard (is this a desktop session?): %w", err)
	}
	lent := loan{Salt: rand.Text(), Until: time.Now().Add(lifetime)}
	lent.Digest = lent.digest(text)
	if err := startClearing(lent); err != nil {
		return errors.Join(fmt.Errorf("cannot arrange to clear the clipboard: %w", err), clipboard.WriteAll(""))
	}
	return nil
}

// Clear is the other half of Copy. It waits until the time is up or ctx
// ends, and then empties the clipboard if it is unchanged.
func Clear(ctx context.Context, request io.Reader) error {
	var lent loan
	if err := json.NewDecoder(io.LimitReader(request, 1024)).Decode(&lent); err != nil {
		return fmt.Errorf("reading what to clear: %w", err)
	}
	// Timers stop while a laptop sleeps, so watch the wall clock.
	for ctx.Err() == nil && time.Now().Before(lent.Until) {
		select {
		case <-ctx.Done():
		case <-time.After(min(time.Until(lent.Until), time.Second)):
		}
	}
	current, err := clipboard.ReadAll()
	if err != nil || lent.digest(current) != lent.Digest {
		return err
	}
	return clipboard.WriteAll("")
}

func startClearing(lent loan) error {
	cmd, err := detach.Command(ClearCommand)
	if err != nil {
		return err
	}
	request, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	err = errors.Join(json.NewEncoder(request).Encode(lent), request.Close())
	go func() { _ = cmd.Wait() }()
	return err
}

func (l loan) digest(text string) [sha256.Size]byte { return sha256.Sum256([]byte(l.Salt + text)) }
