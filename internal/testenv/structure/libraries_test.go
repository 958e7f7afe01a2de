//go:build !race

package structure

import (
	"slices"
	"strings"
	"testing"
)

// SECURITY.md relies on this for the licence and the advisories of the rest of that module.
func TestOnlyShamirIsTakenFromHashiCorpVault(t *testing.T) {
	const vault = "github.com/hashicorp/vault/"
	taken := slices.DeleteFunc(list(t), func(p listed) bool { return !strings.HasPrefix(p.ImportPath, vault) })
	if len(taken) != 1 || taken[0].ImportPath != vault+"shamir" {
		t.Fatalf("got %v", taken)
	}
	for _, imported := range taken[0].Imports {
		if host, _, _ := strings.Cut(imported, "/"); strings.Contains(host, ".") {
			t.Errorf("shamir imports %s", imported)
		}
	}
}
