package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"horcrux/internal/testenv"
	"horcrux/internal/testenv/samples"
)

type withPostgres struct{ *testing.M }

func (m withPostgres) Run() int { return testenv.Main(m.M) }

// This also puts a swapscan on the PATH, for tests that need real processes.
func TestMain(m *testing.M) { testscript.Main(withPostgres{m}, map[string]func(){"swapscan": main}) }

func startSamples(t *testing.T) *samples.Server {
	server, err := samples.Start()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	return server
}

func TestScripts(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	server := startSamples(t)
	testscript.Run(t, testscript.Params{Dir: "testdata/script", Setup: func(env *testscript.Env) error {
		env.Setenv("SITE", server.URL("plain-http"))
		env.Setenv("GORACE", "atexit_sleep_ms=0")
		return nil
	}})
}
