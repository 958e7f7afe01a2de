//go:build unix

package main

import (
	"cmp"
	"os"
	"syscall"
)

// actAsOwner makes root the owner of a folder for the rest of this process, so that a server which
// runs as that user can read what is written there. It returns the path by which to reach the folder.
func actAsOwner(dir string) (string, error) {
	info, err := os.Stat(dir)
	if err != nil || os.Geteuid() != 0 {
		return dir, nil
	}
	owner := info.Sys().(*syscall.Stat_t)
	if owner.Uid == 0 {
		return dir, nil
	}
	// systemd keeps a service's folder inside one that only root may enter.
	return ".", cmp.Or(os.Chdir(dir), syscall.Setgroups(nil), syscall.Setgid(int(owner.Gid)), syscall.Setuid(int(owner.Uid)))
}
