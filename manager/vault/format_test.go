package vault

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"horcrux/manager/internal/config"
)

// testdata/format1 was written by the first release. Never make it anew: people have vaults like it.
func TestFormat1OpensForEver(t *testing.T) {
	for _, absent := range []string{"1", "2", "3"} {
		home := t.TempDir()
		check(t, os.CopyFS(home, os.DirFS(filepath.Join("testdata", "format1"))))
		check(t, os.RemoveAll(filepath.Join(home, "keystores", absent)))
		read := func(name string) []byte {
			data, err := os.ReadFile(filepath.Join(home, name))
			check(t, err)
			return data
		}
		var want []Entry
		check(t, json.Unmarshal(read("entries.json"), &want))
		if absent == "3" {
			check(t, os.Remove(config.Path(home)))
			kit, err := ParseKit(string(read("kit.txt")))
			check(t, err)
			v, err := Join(t.Context(), home, password, kit, nil, Options{})
			check(t, err)
			v.Close()
		}

		v := open(t, home, password, Options{})
		got, err := v.List(t.Context())
		if diff := cmp.Diff(want, got); err != nil || diff != "" || len(want) != 6 {
			t.Fatalf("without keystore %s: %v\n%s", absent, err, diff)
		}
		if got := usernames(t, v, "example.com"); got != " alice  bob" {
			t.Errorf("example.com has %q", got)
		}
		check(t, v.Repair(t.Context()))
		_, err = v.Write(t.Context(), []Change{{Old: &want[0]}})
		check(t, err)
	}
}

// testdata/format2 has a queued change, an earlier version, a trashed entry, and a kit from before its last re-sharing. Never make it anew.
func TestFormat2OpensForEver(t *testing.T) {
	home := t.TempDir()
	check(t, os.CopyFS(home, os.DirFS(filepath.Join("testdata", "format2"))))
	text, err := os.ReadFile(filepath.Join(home, "kit.txt"))
	check(t, err)
	kit, err := ParseKit(string(text))
	check(t, errors.Join(err, os.Remove(config.Path(home))))
	made := func() time.Time { return time.Date(2026, 12, 24, 0, 0, 0, 0, time.UTC) }
	v, err := Join(t.Context(), home, password, kit, nil, Options{now: made})
	check(t, err)
	defer v.Close()

	found, err := v.Lookup(t.Context(), "example.com")
	check(t, err)
	trashed, err := v.Trashed(t.Context())
	check(t, err)
	write(t, v, Change{Old: &trashed[0], Kind: Restore})
	if undone := write(t, v, Change{Old: &found[0], Kind: Undo}); found[0].Password != "second" || undone.Password != "first" {
		t.Errorf("the password is %q, and was %q", found[0].Password, undone.Password)
	}
	if got := usernames(t, v); got != "alice bob carol" {
		t.Errorf("the vault has %q", got)
	}
}
