package regress

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"horcrux/manager/swap"
)

// samples holds what Chrome sent to the project's sample sites.
const samples = "testdata/samples"

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func parsed(t *testing.T, text string) *swap.Rules {
	rules, err := swap.ParseRules([]byte(text))
	must(t, err)
	return rules
}

// changes rechecks a folder, with an edit to its rules, and returns a line for each site that changed.
func changes(t *testing.T, path string, edit *strings.Replacer) (lines []string) {
	folder := Folder{Path: path}
	text, err := folder.Rules()
	must(t, err)
	for outcome, err := range Recheck(folder.Results(), parsed(t, edit.Replace(text))) {
		must(t, err)
		if name, _, _ := strings.Cut(outcome.URL, "."); outcome.Direction != "" {
			lines = append(lines, string(outcome.Direction)+" "+name+": "+outcome.Why[0])
		}
	}
	return lines
}

func TestSampleCapturesKeepTheirVerdicts(t *testing.T) {
	for _, line := range changes(t, samples, strings.NewReplacer()) {
		t.Error(line)
	}
}

func TestBreakingASiteRuleFails(t *testing.T) {
	got := strings.Join(changes(t, samples, strings.NewReplacer(`":"`, `"|"`, "backend.", "elsewhere.")), "\n")
	if want := "worse https://foreign-action: now other_site\nworse https://salted: now password_not_seen"; got != want {
		t.Errorf("got\n%s", got)
	}
}

// This builds the engine without its SHA-256 transform, and runs the check of the samples on that.
func TestBreakingTheEngineFails(t *testing.T) {
	const sabotage = `package swap
import "slices"
func init() {
	fewer := slices.DeleteFunc(builtIn(), func(t transform) bool { return t.name == "sha256" })
	builtIn = func() []transform { return fewer }
}`
	dir := t.TempDir()
	source, overlay := filepath.Join(dir, "sabotage.go"), filepath.Join(dir, "overlay.json")
	replacements, err := json.Marshal(map[string]any{"Replace": map[string]string{"../../../manager/swap/sabotage.go": source}})
	must(t, err)
	must(t, os.WriteFile(source, []byte(sabotage), 0o600))
	must(t, os.WriteFile(overlay, replacements, 0o600))
	output, err := exec.CommandContext(t.Context(), "go", "test", "-vet=off", "-overlay", overlay, "-run", "^TestSampleCapturesKeepTheirVerdicts$", ".").CombinedOutput()
	if err == nil || !strings.Contains(string(output), "worse https://sha256: now password_not_seen") {
		t.Errorf("%v: %s", err, output)
	}
}
