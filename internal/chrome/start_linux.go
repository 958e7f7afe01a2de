package chrome

import (
	"os/exec"
	"runtime"
	"syscall"
)

// startBound has the kernel kill the browser the moment that this process dies.
// Chrome releases all paused requests when its pipe closes, and must get no time to.
func startBound(cmd *exec.Cmd, exited <-chan struct{}) error {
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	started := make(chan error)
	go func() {
		// The signal comes when the starting thread ends, so that thread is kept.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		if started <- err; err == nil {
			<-exited
		}
	}()
	return <-started
}
