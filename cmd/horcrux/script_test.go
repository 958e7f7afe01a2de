package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestMain puts this program on the PATH as horcrux.
func TestMain(m *testing.M) {
	os.Setenv("GORACE", "atexit_sleep_ms=0") // or each run would idle for a second under -race
	testscript.Main(m, map[string]func(){"horcrux": main})
}

const testPassword = "plaid walrus obeys tin comet"

// quickVault are the flags of a vault that costs a test next to nothing.
var quickVault = []string{"--slots=31", "--kdf-memory=1", "--kdf-passes=1"}

// TestScripts runs testdata/script. Beyond testscript's own commands, a script has
//
//	init ARGS...         horcrux init, with quickVault
//	exits CODE ARGS...   horcrux ARGS, which must exit with CODE
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join("testdata", "script"),
		Setup: func(env *testscript.Env) error {
			path := filepath.Join(env.WorkDir, "master.txt")
			env.Setenv("HORCRUX_HOME", filepath.Join(env.WorkDir, "home"))
			env.Setenv("HORCRUX_PASSWORD_FILE", path)
			env.Setenv("GORACE", os.Getenv("GORACE"))
			return os.WriteFile(path, []byte(testPassword+"\n"), 0o600)
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"init": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Check(ts.Exec("horcrux", append(append([]string{"init"}, quickVault...), args...)...))
			},
			"exits": func(ts *testscript.TestScript, _ bool, args []string) {
				err := ts.Exec("horcrux", args[1:]...)
				if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
					ts.Fatalf("want exit status %s, got %v", args[0], err)
				}
			},
		},
	})
}
