package chrome

import (
	"fmt"
	"os"
	"os/exec"
	"syscall"
)

// passPipes names the pipes by handle, since Windows has no descriptors 3 and 4.
func passPipes(cmd *exec.Cmd, commands, replies *os.File) {
	in, out := syscall.Handle(commands.Fd()), syscall.Handle(replies.Fd())
	cmd.Args = append(cmd.Args, fmt.Sprintf("--remote-debugging-io-pipes=%d,%d", in, out))
	cmd.SysProcAttr = &syscall.SysProcAttr{AdditionalInheritedHandles: []syscall.Handle{in, out}}
}

// killTree relies on Chrome's own job object, which ends its children with it.
func killTree(leader *os.Process) { _ = leader.Kill() }

// guardAgainstOrphans does nothing here: Chrome exits when its pipe closes, and
// only a temporary profile stays behind.
func guardAgainstOrphans(int, string) (dismiss func()) { return func() {} }
