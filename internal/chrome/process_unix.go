//go:build unix

package chrome

import (
	"os"
	"os/exec"
	"strconv"
	"syscall"
)

// passPipes gives Chrome descriptors 3 and 4, and a process group of its own so
// that Ctrl-C reaches only us.
func passPipes(cmd *exec.Cmd, commands, replies *os.File) {
	cmd.ExtraFiles = []*os.File{commands, replies}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
}

func killTree(leader *os.Process) { _ = syscall.Kill(-leader.Pid, syscall.SIGKILL) }

const orphanGuard = `read -r _; kill -s KILL -- "-$1"; [ -z "$2" ] || { sleep 1; rm -rf -- "$2"; }`

// guardAgainstOrphans covers the one exit that runs none of our code, SIGKILL.
// A shell waits for a pipe from us to close, and then cleans up in our place.
// Without a shell, Chrome still exits when its own pipe closes.
func guardAgainstOrphans(group int, temporary string) (dismiss func()) {
	guard := exec.Command("/bin/sh", "-c", orphanGuard, "guard", strconv.Itoa(group), temporary)
	guard.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err := guard.StdinPipe(); err != nil || guard.Start() != nil {
		return func() {}
	}
	return func() {
		_ = guard.Process.Kill()
		_ = guard.Wait()
	}
}
