package vault

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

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
