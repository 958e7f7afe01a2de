//go:build !linux

package chrome

import "os/exec"

// startBound leaves it to guardAgainstOrphans to end the browser with this process.
func startBound(cmd *exec.Cmd, _ <-chan struct{}) error { return cmd.Start() }
