//go:build !race

// Package structure checks the module as a whole. It starts no goroutine worth
// racing, and the race detector would make reading all source ten times slower.
package structure

import (
	"bytes"
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"horcrux/internal/testenv"
)

const module = "horcrux/"

// listed is what `go list` says of a package.
type listed struct {
	ImportPath, Dir        string
	GoFiles, Imports, Deps []string
	ImportMap              map[string]string
}

// list returns the module's packages and all that they import, each after its imports.
func list(t *testing.T, env ...string) (packages []listed) {
	command := exec.Command("go", "list", "-deps", "-json=ImportPath,Dir,GoFiles,Imports,Deps,ImportMap", module+"...")
	command.Env, command.Stderr = append(append(os.Environ(), "CGO_ENABLED=0"), env...), t.Output()
	output, err := command.Output()
	if err != nil {
		t.Fatal(err)
	}
	for decoder := json.NewDecoder(bytes.NewReader(output)); decoder.More(); {
		var p listed
		if err := decoder.Decode(&p); err != nil {
			t.Fatal(err)
		}
		packages = append(packages, p)
		if strings.HasPrefix(p.ImportPath, module) {
			_, _ = os.ReadDir(p.Dir) // so that go test's cache sees a change there
		}
	}
	return packages
}

type importerFunc func(path string) (*types.Package, error)

func (f importerFunc) Import(path string) (*types.Package, error) { return f(path) }

// typeCheck checks the module's code for one system, against the declarations of its libraries.
func typeCheck(t *testing.T, goos, goarch string) map[string]*types.Package {
	checked := map[string]*types.Package{"unsafe": types.Unsafe}
	positions := token.NewFileSet()
	for _, p := range list(t, "GOOS="+goos, "GOARCH="+goarch) {
		if p.ImportPath == "unsafe" {
			continue
		}
		var files []*ast.File
		for _, name := range p.GoFiles {
			file, err := parser.ParseFile(positions, filepath.Join(p.Dir, name), nil, parser.SkipObjectResolution)
			if err != nil {
				t.Fatal(err)
			}
			files = append(files, file)
		}
		config := types.Config{
			IgnoreFuncBodies: !strings.HasPrefix(p.ImportPath, module),
			Sizes:            types.SizesFor("gc", goarch),
			Error:            func(err error) { t.Error(err) },
			Importer: importerFunc(func(path string) (*types.Package, error) {
				if vendored, ok := p.ImportMap[path]; ok {
					path = vendored
				}
				return checked[path], nil
			}),
		}
		checked[p.ImportPath], _ = config.Check(p.ImportPath, positions, files, nil)
	}
	return checked
}

// A build for each system would compile every library again, which takes minutes.
func TestEverySystemCompilesWithoutCgo(t *testing.T) {
	testenv.SkipIfQuick(t)
	for goos, goarch := range map[string]string{"darwin": "arm64", "windows": "amd64"} { // the next test covers Linux
		t.Run(goos, func(t *testing.T) {
			t.Parallel()
			typeCheck(t, goos, goarch)
		})
	}
}

func isInternal(path string) bool {
	return strings.HasPrefix(path, module) && strings.Contains(path+"/", "/internal/")
}

func TestCallersCanNameEveryExportedType(t *testing.T) {
	var exported []types.Object
	hasName := map[types.Type]bool{}
	for path, p := range typeCheck(t, "linux", "amd64") {
		if !strings.HasPrefix(path, module) || isInternal(path) || p.Name() == "main" {
			continue
		}
		for _, name := range p.Scope().Names() {
			if object := p.Scope().Lookup(name); object.Exported() {
				exported = append(exported, object)
				if _, isType := object.(*types.TypeName); isType {
					hasName[types.Unalias(object.Type())] = true
				}
			}
		}
	}
	seen := map[types.Type]bool{}
	for _, object := range exported {
		walk(object.Type(), seen, func(named *types.Named) {
			if !hasName[named.Origin()] {
				t.Errorf("%s.%s leads to %s, which no other module can name", object.Pkg().Name(), object.Name(), named)
			}
		})
	}
}

// walk visits the module's named types that a caller can reach from a type.
func walk(from types.Type, seen map[types.Type]bool, visit func(*types.Named)) {
	from = types.Unalias(from)
	if seen[from] {
		return
	}
	seen[from] = true
	var next []types.Type
	switch from := from.(type) {
	case *types.Named:
		for argument := range from.TypeArgs().Types() {
			next = append(next, argument)
		}
		if owner := from.Obj().Pkg(); owner == nil || !strings.HasPrefix(owner.Path(), module) {
			break
		}
		visit(from)
		next = append(next, from.Underlying())
		for method := range from.Methods() {
			if method.Exported() {
				next = append(next, method.Type())
			}
		}
	case *types.Struct:
		for field := range from.Fields() {
			if field.Exported() {
				next = append(next, field.Type())
			}
		}
	case *types.Interface:
		for method := range from.Methods() {
			next = append(next, method.Type())
		}
	case *types.Signature:
		next = append(next, from.Params(), from.Results())
	case *types.Tuple:
		for variable := range from.Variables() {
			next = append(next, variable.Type())
		}
	case *types.Map:
		next = append(next, from.Key(), from.Elem())
	case interface{ Elem() types.Type }:
		next = append(next, from.Elem())
	}
	for _, inner := range next {
		walk(inner, seen, visit)
	}
}
