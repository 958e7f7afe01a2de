//go:build unix

package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"horcrux/manager/serve"
)

func TestAPairingCodeBelongsToTheServersUser(t *testing.T) {
	t.Parallel()
	dir, owner := t.TempDir(), os.Geteuid()
	if _, err := serve.New(serve.Config{Dir: dir}); err != nil {
		t.Fatal(err)
	}
	each := func(do func(path string, stat *syscall.Stat_t)) (files int) {
		err := filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
			if files++; err == nil {
				do(path, info.Sys().(*syscall.Stat_t))
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
		return files
	}
	if owner == 0 {
		owner = 65534
	}
	before := each(func(path string, _ *syscall.Stat_t) { _ = os.Chown(path, owner, -1) })
	newWorkstation(t).run("", "serve", "pair", "--dir", dir)
	after := each(func(path string, stat *syscall.Stat_t) {
		if int(stat.Uid) != owner {
			t.Errorf("%s belongs to user %d", path, stat.Uid)
		}
	})
	if after == before {
		t.Error("no code was recorded")
	}
}
