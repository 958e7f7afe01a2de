// Package testenv starts the real parts that tests need. A missing part fails the test.
package testenv

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

// Postgres is a private server on loopback.
type Postgres struct {
	binaries, folder string
	port             int
	server           *exec.Cmd
	databases        atomic.Int64
}

var shared struct {
	once   sync.Once
	server *Postgres
	err    error
}

// Main runs a package's tests and then stops the server that they shared.
// A package that calls PostgresURL or EachDatabase must call it from TestMain.
func Main(m *testing.M) int {
	defer func() {
		if shared.server != nil {
			shared.server.remove()
		}
	}()
	return m.Run()
}

// PostgresURL returns a new, empty database on the package's shared server.
func PostgresURL(t testing.TB) string {
	t.Helper()
	SkipIfQuick(t)
	shared.once.Do(func() { shared.server, shared.err = newPostgres() })
	if shared.err != nil {
		t.Fatal(shared.err)
	}
	return shared.server.Database(t)
}

// EachDatabase runs a test on an empty SQLite file and on an empty Postgres database.
func EachDatabase(t *testing.T, test func(t *testing.T, location string)) {
	t.Run("sqlite", func(t *testing.T) {
		t.Parallel()
		test(t, filepath.Join(t.TempDir(), "scan.db"))
	})
	t.Run("postgres", func(t *testing.T) {
		t.Parallel()
		test(t, PostgresURL(t))
	})
}

// StartPostgres starts a server for one test, which may stop and start it.
func StartPostgres(t testing.TB) *Postgres {
	t.Helper()
	SkipIfQuick(t)
	p, err := newPostgres()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.remove)
	return p
}

func findPostgres() (string, error) {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	brewed, _ := filepath.Glob("/opt/homebrew/opt/postgresql*/bin/initdb")
	found = slices.Concat(brewed, found)
	if path, err := exec.LookPath("initdb"); err == nil {
		found = append(found, path)
	}
	if len(found) == 0 {
		return "", errors.New("the tests need Postgres's initdb: run scripts/test, which installs it")
	}
	return filepath.Dir(found[len(found)-1]), nil
}

func newPostgres() (p *Postgres, err error) {
	p = &Postgres{}
	if p.binaries, err = findPostgres(); err != nil {
		return nil, err
	}
	if p.port, err = FreePort(); err != nil {
		return nil, err
	}
	if p.folder, err = os.MkdirTemp("", "postgres-"); err != nil {
		return nil, err
	}
	initdb := p.command("initdb", "--username=test", "--auth=trust", "--no-sync", "--encoding=UTF8", "--locale=C", "--pgdata=data")
	if output, err := initdb.CombinedOutput(); err != nil {
		p.remove()
		return nil, fmt.Errorf("initdb: %w\n%s", err, output)
	}
	if err := p.Start(); err != nil {
		p.remove()
		return nil, err
	}
	return p, nil
}

func (p *Postgres) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(p.binaries, name), args...)
	cmd.Dir = p.folder
	dropRoot(cmd, p.folder)
	return cmd
}

func (p *Postgres) url(database string) string {
	return fmt.Sprintf("postgres://test@127.0.0.1:%d/%s?sslmode=disable", p.port, database)
}

func (p *Postgres) run(statement string) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	conn, err := pgx.Connect(ctx, p.url("postgres"))
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }()
	_, err = conn.Exec(ctx, statement)
	return err
}

// Start starts a stopped server and waits until it answers.
func (p *Postgres) Start() (err error) {
	p.server = p.command("postgres", "-D", "data", "-h", "127.0.0.1", "-p", strconv.Itoa(p.port), "-k", "")
	if err := p.server.Start(); err != nil {
		return err
	}
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		if err = p.run("SELECT 1"); err == nil {
			return nil
		}
	}
	return fmt.Errorf("postgres did not start: %w", err)
}

// Stop ends the server as a crash would: with no checkpoint and no word to its clients.
func (p *Postgres) Stop() {
	if p.server != nil && p.server.Process != nil {
		_ = p.command("pg_ctl", "stop", "--pgdata=data", "--mode=immediate", "--no-wait").Run()
		_ = p.server.Wait()
	}
	p.server = nil
}

func (p *Postgres) remove() {
	p.Stop()
	_ = os.RemoveAll(p.folder)
}

// Database returns the URL of a new, empty database.
func (p *Postgres) Database(t testing.TB) string {
	t.Helper()
	name := fmt.Sprintf("test_%d", p.databases.Add(1))
	if err := p.run("CREATE DATABASE " + name); err != nil {
		t.Fatal(err)
	}
	return p.url(name)
}

// FreePort returns a loopback port on which nothing listens.
func FreePort() (int, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	return listener.Addr().(*net.TCPAddr).Port, listener.Close()
}
