// Package detach starts this program again, to outlive the command and its terminal.
package detach

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// Start runs this program with one argument, in a session of its own, and returns once that has answered an order with a report.
// Both are JSON on pipes, since other users can read a process's arguments. Its input stays open for as long as this process runs.
func Start(ctx context.Context, argument string, order, report any) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := exec.Command(self, argument)
	cmd.SysProcAttr = detached()
	cmd.Dir = filepath.VolumeName(self) + string(filepath.Separator) // so that it keeps no drive busy
	orders, inErr := cmd.StdinPipe()
	reports, outErr := cmd.StdoutPipe()
	if err = errors.Join(inErr, outErr); err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return err
	}
	defer func() { go func() { _ = cmd.Wait() }() }() // which also keeps the pipe open
	defer context.AfterFunc(ctx, func() { _ = cmd.Process.Kill() })()

	if err = json.NewEncoder(orders).Encode(order); err == nil {
		err = json.NewDecoder(reports).Decode(report)
	}
	if err != nil {
		_ = cmd.Process.Kill()
		return errors.Join(ctx.Err(), fmt.Errorf("it ended before it was ready: %w", err))
	}
	return nil
}
