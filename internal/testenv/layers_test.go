package testenv

import (
	"os/exec"
	"strings"
	"testing"
)

// docs/architecture.md promises these.
func TestLayers(t *testing.T) {
	listing, err := exec.Command("go", "list", "-f", `{{.ImportPath}}{{range .Deps}} {{.}}{{end}}`, "horcrux/...").Output()
	if err != nil {
		t.Fatal(err)
	}
	const scanner, world = "horcrux/crawler horcrux/sql horcrux/reports", "horcrux/internal/chrome horcrux/manager/vault"
	forbidden := map[string]string{
		"horcrux/manager/": scanner, "horcrux/cmd/horcrux": scanner, "horcrux/cmd/swapscan": "horcrux/manager/vault",
		"horcrux/detect": scanner + " " + world, "horcrux/analyze": scanner + " " + world, "horcrux/manager/swap": world,
	}
	for layer, others := range forbidden {
		if !strings.Contains("\n"+string(listing), "\n"+layer) {
			t.Errorf("there is no %s", layer)
		}
		for line := range strings.Lines(string(listing)) {
			for other := range strings.FieldsSeq(others) {
				if strings.HasPrefix(line, layer) && strings.Contains(line, " "+other) {
					t.Errorf("%s depends on %s", strings.Fields(line)[0], other)
				}
			}
		}
	}
}
