package chrome

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
)

// exchangePipes names these ends to Chrome by handle, since Windows has no descriptors 3 and 4.
// It returns copies of the ends that Chrome would have got, since chromedp closes its own.
func exchangePipes(cmd *exec.Cmd, commands, replies *os.File) (oldCommands, oldReplies *os.File, err error) {
	self, err := syscall.GetCurrentProcess()
	handles := cmd.SysProcAttr.AdditionalInheritedHandles
	var old [2]syscall.Handle
	for i, file := range []*os.File{commands, replies} {
		err = errors.Join(err, syscall.DuplicateHandle(self, handles[i], self, &old[i], 0, false, syscall.DUPLICATE_SAME_ACCESS))
		handles[i] = syscall.Handle(file.Fd())
	}
	const flag = "--remote-debugging-io-pipes="
	cmd.Args[slices.IndexFunc(cmd.Args, func(arg string) bool { return strings.HasPrefix(arg, flag) })] = fmt.Sprintf("%s%d,%d", flag, handles[0], handles[1])
	return os.NewFile(uintptr(old[0]), "commands"), os.NewFile(uintptr(old[1]), "replies"), err
}

// bindToThisProcess keeps Chrome from starting itself anew under an elevated shell, which would cut the pipe.
func bindToThisProcess(cmd *exec.Cmd) { cmd.Args = append(cmd.Args, "--do-not-de-elevate") }

// killTree relies on Chrome's own job object, which ends its children with it.
func killTree(leader *os.Process) { _ = leader.Kill() }

// guardAgainstOrphans does nothing here: Chrome exits when its pipe closes, and
// only a temporary profile stays behind.
func guardAgainstOrphans(string) (guardGroup func(int), dismiss func()) {
	return func(int) {}, func() {}
}
