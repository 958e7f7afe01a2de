//go:build unix

package testenv

import (
	"os"
	"os/exec"
	"syscall"
)

const nobody = 65534

// dropRoot runs cmd as an ordinary user who owns folder, since Postgres refuses to run as root.
func dropRoot(cmd *exec.Cmd, folder string) {
	if os.Geteuid() == 0 {
		_ = os.Chown(folder, nobody, nobody)
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
}
