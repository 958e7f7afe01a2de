//go:build unix

package chrome

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSnapGetsFoldersThatItCanWrite(t *testing.T) {
	home, bin := t.TempDir(), t.TempDir()
	t.Setenv("HOME", home)
	ok := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	ok(os.Symlink("/usr/bin/snap", bin+"/chromium"))
	ok(os.Symlink("chromium", bin+"/alias"))
	ok(os.WriteFile(bin+"/chromium-browser", []byte("#!/bin/sh\nif ! [ -x /snap/bin/chromium ]; then exit 1; fi\nexec /snap/bin/chromium \"$@\"\n"), 0o700))
	ok(os.WriteFile(bin+"/debian", []byte("#!/bin/sh\nexec /usr/lib/chromium/chromium \"$@\"\n"), 0o700))
	common, hidden := home+"/snap/chromium/common/", home+"/.config/horcrux/browser"

	for name, isSnap := range map[string]bool{"chromium": true, "alias": true, "chromium-browser": true, "debian": false} {
		path := filepath.Join(bin, name)
		temporary, err := temporaryProfile(path, "")
		ok(err)
		ok(os.Remove(temporary))
		for _, folder := range []string{temporary, ProfileFolder(path, hidden), ProfileFolder(path, "/srv/profile")} {
			if strings.HasPrefix(folder, common) != isSnap {
				t.Errorf("%s gets %s", name, folder)
			}
		}
		if got := ProfileFolder(path, home+"/work/.horcrux"); got != home+"/work/.horcrux" {
			t.Errorf("%s: a folder that a snap can write became %s", name, got)
		}
		if ProfileFolder(path, hidden) == ProfileFolder(path, hidden+"2") {
			t.Errorf("%s: two vaults share a profile", name)
		}
	}
}
