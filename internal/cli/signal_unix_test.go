//go:build unix

package cli

import (
	"os"
	"syscall"
	"testing"

	"github.com/spf13/cobra"
)

func TestASignalCancelsTheCommand(t *testing.T) {
	code, _, stderr := run(func(cmd *cobra.Command) error {
		if err := syscall.Kill(os.Getpid(), syscall.SIGTERM); err != nil {
			return err
		}
		<-cmd.Context().Done()
		return cmd.Context().Err()
	}, "do")
	if code != ExitInterrupted || stderr != "tool: interrupted\n" {
		t.Errorf("code %d, stderr %q", code, stderr)
	}
}
