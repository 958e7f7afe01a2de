//go:build unix

package socket

import (
	"errors"
	"io/fs"
	"os"
	"strconv"
	"syscall"
)

func currentUser() string { return strconv.Itoa(os.Geteuid()) }

func spareDir() string { return "/tmp/horcrux-" + currentUser() }

func isPrivate(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Geteuid() && info.Mode().Perm()&0o077 == 0
}

func isBusy(err error) bool { return errors.Is(err, syscall.EAGAIN) }
