//go:build unix

package agent

import (
	"errors"
	"io/fs"
	"os"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

func ownUser() string { return strconv.Itoa(os.Geteuid()) }

func spareDir() string { return "/tmp/horcrux-" + ownUser() }

func isPrivate(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Geteuid() && info.Mode().Perm()&0o077 == 0
}

func isBusy(err error) bool { return errors.Is(err, syscall.EAGAIN) }

// forbidDumps keeps this process's memory out of core dumps and debuggers, and returns what it could not prevent.
func forbidDumps() []string {
	if err := errors.Join(unix.Setrlimit(unix.RLIMIT_CORE, &unix.Rlimit{}), denyDebuggers()); err != nil {
		return []string{"keys could reach a core dump or a debugger: " + err.Error()}
	}
	return nil
}
