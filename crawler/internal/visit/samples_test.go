package visit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
	"horcrux/internal/testenv/samples"
)

// A busy machine must not turn a sample into a timeout.
const generous = 2 * time.Minute

// bench is the sample sites, and a browser that trusts them.
type bench struct {
	*samples.Server
	browser  *Browser
	settings scan.Settings
	// usual is the method with these settings. Each other one costs a tab for its robots.txt.
	usual *Method
}

func findChrome(t *testing.T) string { return findWith(t, chrome.FindHeadless) }

func findFullChrome(t *testing.T) string { return findWith(t, chrome.Find) }

func findWith(t *testing.T, find func(string) (string, error)) string {
	t.Helper()
	testenv.SkipIfQuick(t)
	path, err := find("")
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func newBench(t *testing.T) *bench { return newBenchWith(t, findChrome(t), func(*scan.Settings) {}) }

func newBenchWith(t *testing.T, path string, adjust func(*scan.Settings)) *bench {
	t.Helper()
	server, err := samples.Start()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	b := &bench{Server: server, settings: scan.Settings{
		Timeout: generous, LoopbackOnly: true,
		Contact: "mailto:lab@example.org", TrustedCertificates: server.Certificate,
	}}
	adjust(&b.settings)
	b.usual = new(b.method(t, nil))
	if b.browser, err = b.usual.Launch(t.Context(), path); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.browser.Close)
	return b
}

func (b *bench) method(t *testing.T, adjust func(*scan.Settings)) Method {
	t.Helper()
	if adjust == nil && b.usual != nil {
		return *b.usual
	}
	settings := b.settings
	if adjust != nil {
		adjust(&settings)
	}
	method, err := NewMethod(settings)
	if err != nil {
		t.Fatal(err)
	}
	return method
}

func (b *bench) visit(t *testing.T, site scan.Site, adjust func(*scan.Settings)) scan.Result {
	t.Helper()
	return b.visitBy(t, b.method(t, adjust), site)
}

func (b *bench) visitBy(t *testing.T, method Method, site scan.Site) scan.Result {
	t.Helper()
	commits := 0
	result, err := method.Visit(t.Context(), b.browser, site, Worker{Commit: func(context.Context) error { commits++; return nil }})
	if errors.Is(err, ErrNoTab) && errors.Is(err, errTimeUp) { // a worker would visit again
		result.End(scan.LoadTimeout, err.Error())
	} else if err != nil {
		t.Fatal(err)
	}
	if commits > 1 || result.Capture != nil && commits == 0 {
		t.Errorf("committed %d times", commits)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(describe(result))
		}
	})
	return result
}

func (b *bench) sample(t *testing.T, name string, adjust func(*scan.Settings)) scan.Result {
	t.Helper()
	return b.visit(t, scan.Site{URL: b.URL(name)}, adjust)
}

func describe(r scan.Result) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s %s in %v, verdict %+v\n", r.Reason, r.Detail, r.Duration, r.Verdict)
	for _, step := range r.Trail {
		fmt.Fprintf(&text, "%6d %s %s (%s)\n", step.Millis, step.Action, step.Target, step.Why)
	}
	if r.Capture != nil {
		for _, request := range r.Capture.Requests {
			fmt.Fprintf(&text, "%s %s %s %q stopped=%v\n", request.Type, request.Method, request.URL, request.Body, request.Stopped)
		}
	}
	return text.String()
}

func wantReason(t *testing.T, r scan.Result, want scan.Reason) {
	t.Helper()
	if r.Reason != want || r.Status != want.Status() {
		t.Fatalf("got %s (%s), want %s (%s)", r.Status, r.Reason, want.Status(), want)
	}
}

func (b *bench) check(t *testing.T, sample samples.Sample, r scan.Result) {
	t.Helper()
	wantReason(t, r, sample.Reason)
	if r.Status == scan.Tested && (r.Verdict.Result != sample.Result || r.Verdict.Usable != sample.Usable) {
		t.Errorf("got %s, usable %v; want %s, usable %v", r.Verdict.Result, r.Verdict.Usable, sample.Result, sample.Usable)
	}
	if b.Count(sample.Name, "/forbidden") > 0 {
		t.Error("touched what must be left alone")
	}
	if b.Count(cmp.Or(sample.LoginHost, sample.Name), "/session") > 1 {
		t.Error("submitted twice")
	}
	if r.Capture != nil && r.Capture.Password != "" && sample.Name != "websocket" && b.Got(sample, r.Capture.Password) {
		t.Error("the dummy password reached the server")
	}
}

// together runs subtests a few at a time. Most wait on the browser, so t.Parallel's one a core is too few.
func together(t *testing.T, names []string, test func(t *testing.T, name string)) {
	const atOnce = 10
	slots := make(chan struct{}, atOnce)
	for _, name := range names {
		slots <- struct{}{}
		go func() {
			defer func() { <-slots }()
			t.Run(name, func(t *testing.T) { test(t, name) })
		}()
	}
	for range atOnce {
		slots <- struct{}{}
	}
}

func TestSamples(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	// These end only by the clock, or wait out a share of it.
	timeouts := map[string]time.Duration{"busy-loop": 8 * time.Second, "mute": 8 * time.Second, "busy-submit": 15 * time.Second, "endless": 24 * time.Second}
	// The hostile ones come first: they take longest, and must cost the others nothing.
	var names []string
	byName := map[string]samples.Sample{}
	for _, sample := range slices.Backward(samples.All()) {
		names, byName[sample.Name] = append(names, sample.Name), sample
	}
	together(t, names, func(t *testing.T, name string) {
		sample := byName[name]
		if timeout, ok := timeouts[name]; ok {
			b.check(t, sample, b.sampleAgainstTheClock(t, sample, timeout))
		} else {
			b.check(t, sample, b.sample(t, name, nil))
		}
	})
}

// sampleAgainstTheClock does as a starved worker would: it visits again, with more time, if the time ran out too soon.
func (b *bench) sampleAgainstTheClock(t *testing.T, sample samples.Sample, timeout time.Duration) scan.Result {
	for ; ; timeout *= 2 {
		r := b.sample(t, sample.Name, func(s *scan.Settings) { s.Timeout = timeout })
		tooSoon := r.Reason != sample.Reason && (r.Status == scan.Timeout || r.Reason == scan.ConnectTimeout)
		if !tooSoon || timeout >= generous/2 {
			return r
		}
	}
}

// laggingChrome starts the browser behind a relay that holds up the set-up of each new tab and worker.
const laggingChrome = `#!/usr/bin/env bash
relay() {
  while IFS= read -r -d '' command; do
    case $command in *'"Network.enable"'*) sleep 0.3 ;; esac
    printf '%%s\0' "$command"
  done
}
exec %q "$@" 3< <(relay <&3 4>&-)
`

// A busy scanner sets up a new tab or worker late, and Chrome does not wait for every kind.
func TestLateSetUpMissesNoRequest(t *testing.T) {
	t.Parallel()
	lagging := filepath.Join(t.TempDir(), "chrome")
	if err := os.WriteFile(lagging, fmt.Appendf(nil, laggingChrome, findChrome(t)), 0o700); err != nil {
		t.Fatal(err)
	}
	b := newBenchWith(t, lagging, func(*scan.Settings) {})
	exposed := slices.DeleteFunc(slices.Clone(samples.Reach), func(s samples.Sample) bool { return !strings.Contains(s.Name, "worker") && s.Name != "popup" })
	for _, sample := range exposed {
		t.Run(sample.Name, func(t *testing.T) { b.check(t, sample, b.sample(t, sample.Name, nil)) })
	}
}
