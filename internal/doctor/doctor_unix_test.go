//go:build unix

package doctor

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/testenv"
)

func TestTheBrowserAndItsSandboxAreToldApart(t *testing.T) {
	testenv.SkipIfQuick(t)
	installed, err := chrome.FindHeadless("")
	if err != nil {
		t.Fatal(err)
	}
	// As root every start has --no-sandbox, so a refusal goes by the count of starts.
	for name, c := range map[string]struct {
		script string
		want   []string
	}{
		"broken":     {"echo 'libnss3.so is missing' >&2; exit 127", []string{"problem  browser", "libnss3.so is missing", "--chrome PATH"}},
		"no sandbox": {`mkdir "$0.tried" && exit 1; exec "$real" "$@"`, []string{"ok       browser", "problem  sandbox", "chromium-sandbox", "; the last resort."}},
		"turned off": {`exec "$real" --no-sandbox "$@"`, []string{"ok       browser", "Chrome/", "warning  sandbox    it is off"}},
	} {
		path := filepath.Join(t.TempDir(), "chrome")
		if err := os.WriteFile(path, []byte("#!/bin/sh\nreal='"+installed+"'\n"+c.script), 0o700); err != nil {
			t.Fatal(err)
		}
		var out strings.Builder
		err := Report(&out, Browser(t.Context(), chrome.Find, path, "the last resort"), false)
		for _, want := range c.want {
			if !strings.Contains(out.String(), want) || errors.Is(err, ErrProblems) == (name == "turned off") {
				t.Errorf("%s: want %q, got %v and\n%s", name, want, err, &out)
			}
		}
	}
}

func TestTheSettingThatDeniesTheSandboxIsNamed(t *testing.T) {
	for want, settings := range map[string]fstest.MapFS{
		"kernel.apparmor_restrict_unprivileged_userns=0": {"kernel/apparmor_restrict_unprivileged_userns": {Data: []byte("1\n")}},
		"kernel.unprivileged_userns_clone=1":             {"kernel/unprivileged_userns_clone": {Data: []byte("0\n")}},
		"user.max_user_namespaces=10000":                 {"user/max_user_namespaces": {Data: []byte("0\n")}},
		"in a container":                                 {"kernel/unprivileged_userns_clone": {Data: []byte("1\n")}},
	} {
		if got := sandboxRemedy(settings); !strings.Contains(got, want) {
			t.Errorf("want %q in %q", want, got)
		}
	}
}

func TestWhatABrowserPrintsStaysText(t *testing.T) {
	findings := []Finding{{"browser", Warning, "a\x1b[2J\nb", "c"}}
	for asJSON, want := range map[bool]string{false: "warning  browser    a\\x1b[2J b\n                    To mend: c.\n", true: `"detail": "a\u001b[2J\nb"`} {
		var out strings.Builder
		if err := Report(&out, findings, asJSON); err != nil || !strings.Contains(out.String(), want) {
			t.Errorf("%v: %q", err, &out)
		}
	}
}
