// Package detach starts this program again, to outlive the command and its terminal.
package detach

import (
	"os"
	"os/exec"
	"path/filepath"
)

// Command returns this program with one argument, in a session of its own.
func Command(argument string) (*exec.Cmd, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(self, argument)
	cmd.SysProcAttr = detached()
	cmd.Dir = filepath.VolumeName(self) + string(filepath.Separator) // so that it keeps no drive busy
	return cmd, nil
}
