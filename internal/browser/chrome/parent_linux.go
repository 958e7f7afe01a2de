package chrome

import "syscall"

// dieWithParent has the kernel kill the browser the moment that this process dies.
// Chrome releases all paused requests when its pipe closes, and must get no time to.
func dieWithParent(process *syscall.SysProcAttr) { process.Pdeathsig = syscall.SIGKILL }
