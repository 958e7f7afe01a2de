//go:build unix

package chrome

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"
)

// exchangePipes gives Chrome these ends as descriptors 3 and 4. It returns copies
// of the ends that Chrome would have got, since chromedp closes its own.
func exchangePipes(cmd *exec.Cmd, commands, replies *os.File) (oldCommands, oldReplies *os.File, err error) {
	in, inErr := unix.FcntlInt(cmd.ExtraFiles[0].Fd(), unix.F_DUPFD_CLOEXEC, 0)
	out, outErr := unix.FcntlInt(cmd.ExtraFiles[1].Fd(), unix.F_DUPFD_CLOEXEC, 0)
	cmd.ExtraFiles = []*os.File{commands, replies}
	return os.NewFile(uintptr(in), "commands"), os.NewFile(uintptr(out), "replies"), errors.Join(inErr, outErr)
}

// bindToThisProcess gives Chrome a process group of its own, so that Ctrl-C reaches only us.
func bindToThisProcess(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	dieWithParent(cmd.SysProcAttr)
}

func killTree(leader *os.Process) { _ = syscall.Kill(-leader.Pid, syscall.SIGKILL) }

const orphanGuard = `read -r group && { read -r _; kill -s KILL -- "-$group"; }; [ -z "$1" ] || { sleep 1; rm -rf -- "$1"; }`

// guardAgainstOrphans covers the one exit that runs none of our code, SIGKILL.
// A shell waits for a pipe from us to close, and then cleans up in our place.
// Without a shell, Chrome still exits when its own pipe closes.
func guardAgainstOrphans(temporary string) (guardGroup func(leader int), dismiss func()) {
	guard := exec.Command("/bin/sh", "-c", orphanGuard, "guard", temporary)
	guard.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	pipe, err := guard.StdinPipe()
	if err == nil {
		err = guard.Start()
	}
	if err != nil {
		return func(int) {}, func() {}
	}
	return func(leader int) { _, _ = fmt.Fprintln(pipe, leader) }, func() {
		_ = guard.Process.Kill()
		_ = guard.Wait()
	}
}
