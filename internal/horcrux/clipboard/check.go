package clipboard

import (
	"context"
	"errors"
	"os/exec"
	"strings"
	"time"

	"github.com/atotto/clipboard"

	"horcrux/internal/text/lazy"
	"horcrux/internal/wait"
)

// What xclip and wl-paste say of a clipboard that they have reached, and that holds no text.
var holdsNoText = lazy.Regexp(`(?i)target \S+ not available|no owner|nothing is copied|no selection|no suitable type`)

// Check reports why Copy would fail, and how to mend that. It leaves the clipboard as it is.
func Check(ctx context.Context) (mend string, _ error) {
	if _, err := lifetime(); err != nil {
		return "change or unset that variable", err
	}
	if clipboard.Unsupported {
		return "install wl-clipboard for Wayland, or xclip or xsel for X", errors.New("no clipboard program for this session was found")
	}
	limited, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	_, err := wait.Call(limited, clipboard.ReadAll)
	// Windows has no program to fail, and reports an empty clipboard as an error.
	if exit, failed := errors.AsType[*exec.ExitError](err); failed && !holdsNoText().Match(exit.Stderr) {
		return "run this in a desktop session; on Wayland, install wl-clipboard", errors.New("it cannot be reached: " + strings.TrimSpace(string(exit.Stderr)))
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return "close the program that you last copied from", errors.New("it does not answer")
	}
	return "", ctx.Err()
}
