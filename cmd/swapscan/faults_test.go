//go:build unix

package main

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
	"horcrux/sql"
)

// crawl is a run whose sites hold a worker still, so that a fault strikes at a known moment.
// A "stalled" site never answers its first visitor. A "typed" site takes the
// username, and keeps back its second step until release is called.
type crawl struct {
	*testing.T
	location string
	hosts    []string
	release  func()

	mu   sync.Mutex
	seen map[string]int // by host and path
}

const (
	wholeForm  = `<form method=post action=/session><h1>Log in</h1><input name=user><input name=pass type=password><button>Log in</button></form>`
	firstStep  = `<form method=post action=/identify><h1>Sign in</h1><input name=user autocomplete=username><button>Next</button></form>`
	secondStep = `<form method=post action=/session><h1>Sign in</h1><input name=pass type=password><button>Sign in</button></form>`
)

// siteTimeout is so long that no lease ends by itself: only sites that were handed back are taken up before a test gives up.
const siteTimeout = 10 * time.Minute

func startCrawl(t *testing.T, location string) *crawl {
	testenv.SkipIfQuick(t)
	released := make(chan struct{})
	c := &crawl{T: t, location: location, seen: map[string]int{}, release: sync.OnceFunc(func() { close(released) })}
	c.hosts = []string{"stalled", "typed", "plain"}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host, _, _ := strings.Cut(r.Host, ".")
		c.mu.Lock()
		c.seen[host+r.URL.Path]++
		c.mu.Unlock()
		w.Header().Set("Content-Type", "text/html")
		switch page := host + r.URL.Path; {
		case page == "stalled/" && c.count(page) == 1:
			<-r.Context().Done()
		case page == "typed/":
			fmt.Fprint(w, firstStep)
		case page == "typed/identify":
			<-released
			fmt.Fprint(w, secondStep)
		case r.URL.Path == "/":
			fmt.Fprint(w, wholeForm)
		}
	}))
	t.Cleanup(server.Close)
	t.Cleanup(c.release)
	args := []string{"enqueue", "--db", location, "--loopback-only", "--deliver", "--timeout", siteTimeout.String()}
	for _, host := range c.hosts {
		args = append(args, strings.Replace(server.URL, "127.0.0.1", host+".localhost", 1))
	}
	if output, err := exec.Command("swapscan", args...).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return c
}

func (c *crawl) count(page string) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.seen[page]
}

// execute runs statements in a Postgres session that lasts as long as the test.
func (c *crawl) execute(statements string) {
	c.Helper()
	conn, err := pgx.Connect(c.Context(), c.location)
	check(c.T, err)
	c.Cleanup(func() { _ = conn.Close(context.Background()) })
	_, err = conn.Exec(c.Context(), statements)
	check(c.T, err)
}

// workerProcess is a real worker, whose browsers note their process ids.
type workerProcess struct {
	*exec.Cmd
	t               *testing.T
	pids, temporary string
	log             bytes.Buffer
}

func (c *crawl) startWorker() *workerProcess {
	browser, err := chrome.FindHeadless("")
	if err != nil {
		c.Fatal(err)
	}
	folder := c.TempDir()
	w := &workerProcess{t: c.T, pids: filepath.Join(folder, "pids"), temporary: c.TempDir()}
	// Writing the wrapper in a child keeps other tests' forks from holding it open.
	wrapper := filepath.Join(folder, "browser")
	script := fmt.Sprintf("#!/bin/sh\necho $$ >>'%s'\nexec '%s' \"$@\"\n", w.pids, browser)
	if err := exec.Command("sh", "-c", `printf %s "$1" >"$0" && chmod +x "$0"`, wrapper, script).Run(); err != nil {
		c.Fatal(err)
	}
	w.Cmd = exec.CommandContext(c.Context(), "swapscan", "worker", "--db", c.location, "--drain", "--concurrency", "2", "--chrome", wrapper)
	w.Env, w.Stderr = append(os.Environ(), "TMPDIR="+w.temporary), &w.log
	if err := w.Start(); err != nil {
		c.Fatal(err)
	}
	return w
}

// startHeldWorker returns once the worker is searching one site and has begun to submit to another.
func (c *crawl) startHeldWorker() *workerProcess {
	w := c.startWorker()
	testenv.Eventually(c, "the worker is held", func() bool { return c.count("stalled/") > 0 && c.count("typed/identify") > 0 })
	return w
}

func (w *workerProcess) browsers() (pids []int) {
	text, _ := os.ReadFile(w.pids)
	for field := range strings.FieldsSeq(string(text)) {
		pid, _ := strconv.Atoi(field)
		pids = append(pids, pid)
	}
	return pids
}

func (w *workerProcess) wantCleanExit() {
	w.t.Helper()
	if err := w.Wait(); err != nil {
		w.t.Fatalf("%v\n%s", err, &w.log)
	}
	w.wantNothingLeft()
}

func (w *workerProcess) wantNothingLeft() {
	w.t.Helper()
	testenv.Eventually(w.t, "the worker's browsers and folders are gone", func() bool {
		// Each browser leads a process group. Zombies are not ours to reap.
		processes, err := exec.Command("ps", "-A", "-o", "pgid=,stat=").Output()
		if err != nil {
			w.t.Fatal(err)
		}
		for line := range strings.Lines(string(processes)) {
			for _, pid := range w.browsers() {
				if fields := strings.Fields(line); fields[0] == strconv.Itoa(pid) && fields[1][0] != 'Z' {
					return false
				}
			}
		}
		left, _ := os.ReadDir(w.temporary)
		return len(left) == 0
	})
}

// wantEachSiteOnce checks that every site has its result, and saw at most one submission.
func (c *crawl) wantEachSiteOnce(typed scan.Reason) {
	c.Helper()
	db, err := sql.Open(c.Context(), c.location)
	if err != nil {
		c.Fatal(err)
	}
	defer db.Close()
	run, err := db.Run(c.Context(), "")
	if err != nil {
		c.Fatal(err)
	}
	results := 0
	for result, err := range db.Results(c.Context(), run, sql.Include{Trail: true}) {
		host, want := c.hosts[results], scan.Submitted
		if results++; host == "typed" {
			want = typed
		}
		if err != nil || result.Reason != want {
			c.Errorf("%s ended with %q, want %q: %v", host, result.Reason, want, err)
		}
		if want == scan.LostAfterSubmit && (len(result.Trail) == 0 || !result.Responded) {
			c.Errorf("%s has lost its trail: %+v", host, result)
		}
		if c.count(host+"/session") > 1 || c.count(host+"/identify") > 1 {
			c.Errorf("%s was submitted to twice", host)
		}
	}
	if results != len(c.hosts) || c.count("stalled/") != 2 || c.count("typed/") != 1 {
		c.Errorf("%d results after the requests %v", results, c.seen)
	}
}

func TestWorkerKilled(t *testing.T) {
	t.Parallel()
	c := startCrawl(t, testenv.PostgresURL(t))
	victim := c.startHeldWorker()
	_ = victim.Process.Kill()
	_ = victim.Wait()
	victim.wantNothingLeft()
	// Time passes, until the victim's leases have ended, however far it extended them.
	passed := 24 * time.Hour
	c.execute(fmt.Sprintf("UPDATE turns SET expires_at = expires_at - %d; UPDATE river_job SET attempted_at = attempted_at - interval '%[1]d ms'", passed.Milliseconds()))
	first, second := c.startWorker(), c.startWorker()
	first.wantCleanExit()
	second.wantCleanExit()
	c.wantEachSiteOnce(scan.LostAfterSubmit)
}

func TestWorkerTerminated(t *testing.T) {
	t.Parallel()
	testenv.EachDatabase(t, func(t *testing.T, location string) {
		c := startCrawl(t, location)
		leaving := c.startHeldWorker()
		_ = leaving.Process.Signal(syscall.SIGTERM)
		next := c.startWorker()
		testenv.Eventually(t, "the stalled site is handed on", func() bool { return c.count("stalled/") == 2 })
		c.release()
		leaving.wantCleanExit()
		next.wantCleanExit()
		c.wantEachSiteOnce(scan.Submitted)
	})
}

func TestWorkerTerminatedWhileTheDatabaseHangs(t *testing.T) {
	t.Parallel()
	c := startCrawl(t, testenv.PostgresURL(t))
	w := c.startHeldWorker()
	c.execute("BEGIN; LOCK TABLE sites")
	c.release()
	testenv.Eventually(t, "the login is sent", func() bool { return c.count("typed/session") == 1 })
	_ = w.Process.Signal(syscall.SIGTERM)
	if _ = w.Wait(); w.ProcessState.ExitCode() != 1 || !strings.Contains(w.log.String(), "did not take 1 of this worker's results") {
		t.Errorf("%v\n%s", w.ProcessState, &w.log)
	}
	w.wantNothingLeft()
}

func TestChromeKilled(t *testing.T) {
	t.Parallel()
	c := startCrawl(t, testenv.PostgresURL(t))
	w := c.startHeldWorker()
	pids := w.browsers()
	_ = syscall.Kill(-pids[len(pids)-1], syscall.SIGKILL)
	w.wantCleanExit()
	c.wantEachSiteOnce(scan.LostAfterSubmit)
}

func TestPostgresRestarted(t *testing.T) {
	t.Parallel()
	postgres := testenv.StartPostgres(t)
	c := startCrawl(t, postgres.Database(t))
	w := c.startHeldWorker()
	postgres.Stop()
	// One visit now has a result to store, and the other a site to hand back.
	c.release()
	testenv.Eventually(t, "the login is sent", func() bool { return c.count("typed/session") == 1 })
	pids := w.browsers()
	_ = syscall.Kill(-pids[len(pids)-1], syscall.SIGKILL)
	if err := postgres.Start(); err != nil {
		t.Fatal(err)
	}
	w.wantCleanExit()
	c.wantEachSiteOnce(scan.Submitted)
}
