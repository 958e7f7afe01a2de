package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"horcrux/internal/testenv"
	"horcrux/manager/serve"
)

// TestMain puts this program on the PATH as horcrux.
func TestMain(m *testing.M) {
	os.Setenv("GORACE", "atexit_sleep_ms=0") // or each run would idle for a second under -race
	debug.SetGCPercent(400)                  // or small heaps would be collected all the time
	testscript.Main(m, map[string]func(){"horcrux": main})
}

const testPassword = "plaid walrus obeys tin comet"

// quickVault are the flags of a vault that costs a test next to nothing.
var quickVault = []string{"--slots=31", "--kdf-memory=1", "--kdf-passes=1"}

// TestVaultScripts runs testdata/script, and each script in testdata/formats once for each vault format.
// Beyond testscript's own commands and the condition [format1], a script has
//
//	init ARGS...         horcrux init, with quickVault
//	released DIR         copies testdata/released to DIR
//	released2 DIR        copies testdata/released2, which the second release wrote
//	vault                makes a vault of the script's format in $HORCRUX_HOME, on three folders inside it
//	exits CODE ARGS...   horcrux ARGS, which must exit with CODE
//	saves VALUE ARGS...  horcrux ARGS, with VALUE on stdin
//	reads VALUE ARGS...  horcrux get ARGS, which must print VALUE
//	server NAME          starts a server, whose URL is then $NAME
//	server NAME STATE    is up, down, N for only N more writes, or N then down
//	pair NAME...         sets a pairing code of each server, for the keystores of the next command
func TestVaultScripts(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	runScripts(t, "script", 2)
	for _, format := range []int{1, 2} {
		t.Run(fmt.Sprint("format", format), func(t *testing.T) {
			t.Parallel()
			runScripts(t, "formats", format)
		})
	}
}

func runScripts(t *testing.T, dir string, format int) {
	released := os.DirFS(filepath.Join("testdata", "released"))
	commands := map[string]func(*testscript.TestScript, []string){
		"init": func(ts *testscript.TestScript, args []string) {
			ts.Check(ts.Exec("horcrux", slices.Concat([]string{"init"}, quickVault, args)...))
		},
		"released": func(ts *testscript.TestScript, args []string) { ts.Check(os.CopyFS(ts.MkAbs(args[0]), released)) },
		"released2": func(ts *testscript.TestScript, args []string) {
			ts.Check(os.CopyFS(ts.MkAbs(args[0]), os.DirFS(filepath.Join("testdata", "released2"))))
		},
		"vault": func(ts *testscript.TestScript, _ []string) {
			if home, _ := fs.Sub(released, "home"); format == 1 {
				ts.Check(os.CopyFS(ts.Getenv("HORCRUX_HOME"), home))
			} else {
				ts.Check(ts.Exec("horcrux", append([]string{"init"}, quickVault...)...))
			}
		},
		"exits": func(ts *testscript.TestScript, args []string) {
			err := ts.Exec("horcrux", args[1:]...)
			if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
				ts.Fatalf("want exit status %s, got %v", args[0], err)
			}
		},
		"saves": func(ts *testscript.TestScript, args []string) {
			ts.Check(ts.Exec("sh", append([]string{"-c", `echo "$0" | horcrux "$@"`}, args...)...))
		},
		"reads": func(ts *testscript.TestScript, args []string) {
			ts.Check(ts.Exec("horcrux", append([]string{"get"}, args[1:]...)...))
			if got := strings.TrimSuffix(ts.ReadFile("stdout"), "\n"); got != args[0] {
				ts.Fatalf("got %q", got)
			}
		},
		"server": serverInScript,
		"pair": func(ts *testscript.TestScript, names []string) {
			for i, name := range names {
				code, err := serve.NewPairingCode(ts.MkAbs(name))
				ts.Check(err)
				ts.Setenv(fmt.Sprint("HORCRUX_PAIRING_CODE_", i+1), code)
			}
		},
	}
	params := testscript.Params{
		Dir:         filepath.Join("testdata", dir),
		WorkdirRoot: testenv.MemoryDir(t),
		Cmds:        map[string]func(*testscript.TestScript, bool, []string){},
		Condition:   func(name string) (bool, error) { return name == fmt.Sprint("format", format), nil },
		Setup: func(env *testscript.Env) error {
			path := filepath.Join(env.WorkDir, "master.txt")
			env.Setenv("HORCRUX_HOME", filepath.Join(env.WorkDir, "home"))
			env.Setenv("HORCRUX_PASSWORD_FILE", path)
			env.Setenv("GORACE", os.Getenv("GORACE"))
			env.Values["servers"] = map[string]*faultyServer{}
			return os.WriteFile(path, []byte(testPassword+"\n"), 0o600)
		},
	}
	for name, run := range commands {
		params.Cmds[name] = func(ts *testscript.TestScript, _ bool, args []string) { run(ts, args) }
	}
	testscript.Run(t, params)
}

func serverInScript(ts *testscript.TestScript, args []string) {
	servers := ts.Value("servers").(map[string]*faultyServer)
	if len(args) == 1 {
		s, err := startServer(ts.MkAbs(args[0]))
		ts.Check(err)
		ts.Defer(s.stop)
		ts.Setenv(args[0], s.url)
		servers[args[0]] = s
		return
	}
	writes, err := strconv.ParseInt(args[1], 10, 64)
	if err != nil {
		writes = -1
	}
	servers[args[0]].down.Store(args[1] == "down")
	servers[args[0]].downAfter.Store(len(args) > 2)
	servers[args[0]].writesLeft.Store(writes)
}
