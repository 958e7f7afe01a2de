package crawler

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
)

// logWatcher is a log that shows each line to a test.
type logWatcher func(line string)

func (watch logWatcher) Write(line []byte) (int, error) {
	watch(string(line))
	return len(line), nil
}

type shortMachine struct {
	steadyMachine
	short atomic.Bool
}

func (m *shortMachine) Shortage() error {
	if m.short.Load() {
		return errors.New("the disk is full")
	}
	return nil
}

func TestAVisitDuringAShortageIsRepeated(t *testing.T) {
	var machine shortMachine
	var asked atomic.Int64
	log := logWatcher(func(line string) {
		if strings.Contains(line, "handed back") && strings.Contains(line, "the disk is full") {
			machine.short.Store(false)
		}
	})
	results := crawl(t, time.Minute, []string{"good"}, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" && asked.Add(1) == 1 {
			machine.short.Store(true)
		}
		w.Header().Set("Content-Type", "text/html")
		if !machine.short.Load() { // as if Chrome had failed to draw the page
			fmt.Fprint(w, loginPage)
		}
	}, Options{Concurrency: 4, machine: &machine, Logger: slog.New(slog.NewTextHandler(log, nil))})
	if results["good"].Status != scan.Tested {
		t.Errorf("after %d visits: %+v", asked.Load(), results["good"])
	}
}

func TestAFailingProxyGivesNoSiteAResult(t *testing.T) {
	proxy := testenv.StartProxy(t)
	proxy.Refusal.Store(http.StatusServiceUnavailable)
	log := logWatcher(func(line string) {
		switch {
		case strings.Contains(line, "hunter2"):
			t.Errorf("the password is in the log: %s", line)
		case strings.Contains(line, "no site answers through the proxy"):
			proxy.Refusal.Store(http.StatusProxyAuthRequired)
		case strings.Contains(line, "no site is taken") && strings.Contains(line, "the proxy is down"):
			proxy.Refusal.Store(0)
		}
	})
	results := crawl(t, time.Minute, []string{"good"}, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		fmt.Fprint(w, loginPage)
	}, Options{Concurrency: 1, Proxy: proxy.URL, machine: steadyMachine(0), Logger: slog.New(slog.NewTextHandler(log, nil))})
	if results["good"].Status != scan.Tested || proxy.Tunnels.Load() == 0 {
		t.Errorf("after %d tunnels: %+v", proxy.Tunnels.Load(), results["good"])
	}
}
