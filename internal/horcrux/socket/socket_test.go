package socket

import (
	"os"
	"runtime"
	"strings"
	"testing"
)

func TestEachSideRefusesAnotherUser(t *testing.T) {
	home := t.TempDir()
	listener, err := Agent.Listen(home)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Release()
	if info, err := os.Stat(listener.Addr().String()); runtime.GOOS != "windows" && (err != nil || info.Mode().Perm() != 0o600) {
		t.Errorf("the socket is %v: %v", info, err)
	}
	ownUser = "someone else"
	defer func() { ownUser = currentUser() }()
	called := Agent.Call(t.Context(), home, "request", nil)
	conn, err := listener.AcceptUnix()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	for side, err := range map[string]error{"client": called, "server": ReadRequest(conn, nil)} {
		if err == nil || !strings.Contains(err.Error(), "another user") {
			t.Errorf("the %s says: %v", side, err)
		}
	}
}
