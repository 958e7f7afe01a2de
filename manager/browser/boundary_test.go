package browser

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func imports(t *testing.T, folder, which string) []string {
	listed, err := exec.Command("go", "list", "-f", `{{join .`+which+` " "}}`, folder).Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.Fields(string(listed))
}

func TestReaderOfPagesCannotReachCredentials(t *testing.T) {
	all := imports(t, "./internal/forms", "Deps")
	if !slices.Contains(all, "horcrux/detect") {
		t.Fatalf("the list is not that of the reader of pages: %q", all)
	}
	for _, path := range all {
		if strings.HasPrefix(path, "horcrux/manager/") && path != "horcrux/manager/browser/internal/boundary" ||
			path == "horcrux/internal/clipboard" || path == "horcrux/internal/passgen" {
			t.Errorf("the reader of pages depends on %s", path)
		}
	}
}

func TestCoreReadsNoPage(t *testing.T) {
	allowed := []string{
		"horcrux/internal/chrome", "horcrux/internal/inert", "horcrux/internal/lazy", "horcrux/internal/passgen", "horcrux/internal/site",
		"horcrux/manager/browser/internal/boundary", "horcrux/manager/swap", "horcrux/manager/vault",
	}
	for _, path := range imports(t, "./internal/core", "Imports") {
		root, _, _ := strings.Cut(path, "/")
		standard := root != "horcrux" && !strings.Contains(root, ".")
		if standard && root == "os" || !standard && !slices.Contains(allowed, path) && !strings.HasPrefix(path, "github.com/chromedp/cdproto/") {
			t.Errorf("the core imports %s", path)
		}
	}
	for _, path := range imports(t, "./internal/core", "Deps") {
		if slices.Contains([]string{"horcrux/detect", "horcrux/internal/page", "horcrux/internal/dummy", "golang.org/x/net/html"}, path) {
			t.Errorf("the core depends on %s", path)
		}
	}
}
