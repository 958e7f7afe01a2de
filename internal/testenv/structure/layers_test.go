//go:build !race

package structure

import (
	"slices"
	"strings"
	"testing"
)

// layers lists the module's folders from the top down. A package belongs to the longest
// folder that holds it, and may import from that folder and from the layers below.
var layers = [][]string{
	{"cmd/horcrux", "cmd/swapscan"},
	{"crawler", "reports"},
	{"sql", "internal/testenv"},
	{"internal/swapscan"},
	{"analyze", "internal/doctor"},
	{"manager"},
	{"internal/browser"},
	{"detect", "manager/swap"},
	{"internal/cli", "internal/site", "internal/wait"},
	{"internal/text"},
}

// outOfReach lists what a folder must not depend on, even through other packages.
var outOfReach = map[string][]string{
	"cmd/horcrux":  {"crawler", "sql", "reports", "analyze", "internal/swapscan", "internal/testenv"},
	"cmd/swapscan": {"manager/vault", "manager/browser", "manager/internal", "internal/horcrux"},
	"analyze":      {"internal/browser", "manager/vault"},
}

func inFolder(path, folder string) bool { return strings.HasPrefix(path+"/", module+folder+"/") }

func placeOf(path string) (layer int, folder string) {
	// Some of Horcrux's own helpers work on the vault's entries, and the vault uses others.
	if inFolder(path, "internal/horcrux") {
		path = module + "manager"
	}
	for i, folders := range layers {
		for _, candidate := range folders {
			if inFolder(path, candidate) && len(candidate) > len(folder) {
				layer, folder = i, candidate
			}
		}
	}
	return layer, folder
}

func TestNoImportPointsBackUp(t *testing.T) {
	packages := slices.DeleteFunc(list(t), func(p listed) bool { return !strings.HasPrefix(p.ImportPath, module) })
	for _, folder := range slices.Concat(layers...) {
		if !slices.ContainsFunc(packages, func(p listed) bool { return inFolder(p.ImportPath, folder) }) {
			t.Errorf("there is no %s", folder)
		}
	}
	for _, p := range packages {
		layer, folder := placeOf(p.ImportPath)
		if folder == "" {
			t.Errorf("%s is in no layer", p.ImportPath)
		}
		for _, imported := range p.Imports {
			if other, otherFolder := placeOf(imported); otherFolder != "" && otherFolder != folder && other <= layer {
				t.Errorf("%s imports %s, which is not below it", p.ImportPath, imported)
			}
		}
		for _, dependency := range p.Deps {
			if slices.ContainsFunc(outOfReach[folder], func(other string) bool { return inFolder(dependency, other) }) {
				t.Errorf("%s depends on %s", p.ImportPath, dependency)
			}
		}
	}
}
