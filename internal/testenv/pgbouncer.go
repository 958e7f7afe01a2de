package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const poolerSettings = `[databases]
* = host=127.0.0.1 port=%d user=test
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 3
; Each transaction gets another session, so that whatever is left in one is missed.
server_round_robin = 1
`

// PgBouncerURL returns a new, empty database behind PgBouncer in transaction mode.
func PgBouncerURL(t testing.TB) string {
	t.Helper()
	direct := PostgresURL(t)
	path, err := exec.LookPath("pgbouncer")
	if err != nil {
		path = "/usr/sbin/pgbouncer" // not on a user's PATH in Debian
	}
	pooler := &Postgres{}
	if pooler.port, err = FreePort(); err != nil {
		t.Fatal(err)
	}
	settings := filepath.Join(shared.server.folder, fmt.Sprintf("pgbouncer-%d.ini", pooler.port))
	if err := os.WriteFile(settings, fmt.Appendf(nil, poolerSettings, shared.server.port, pooler.port), 0o644); err != nil {
		t.Fatal(err)
	}
	command := exec.CommandContext(t.Context(), path, settings)
	dropRoot(command, shared.server.folder)
	if err := command.Start(); err != nil {
		t.Fatalf("the tests need pgbouncer: run scripts/test, which installs it: %v", err)
	}
	t.Cleanup(func() { _ = command.Wait() })
	Eventually(t, "PgBouncer answers", func() bool { return pooler.run("SELECT 1") == nil })
	return strings.Replace(direct, fmt.Sprint(":", shared.server.port), fmt.Sprint(":", pooler.port), 1)
}
