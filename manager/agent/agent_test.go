package agent

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"horcrux/internal/horcrux/clipboard/recall"
	"horcrux/internal/horcrux/socket"
	"horcrux/manager/internal/config"
	"horcrux/manager/vault"
)

const password = "plum gravel otter saxophone"

func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == Command {
		_ = Run(context.Background(), os.Stdin, os.Stdout) // Start hears of any error
		return
	}
	os.Exit(m.Run())
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func newVault(t *testing.T, name string) (home string) {
	home = filepath.Join(t.TempDir(), name)
	setup := vault.Setup{Slots: 101, Cost: vault.Cost{MemoryMiB: 1, Passes: 1}}
	_ = must(vault.Create(t.Context(), home, password, setup, vault.Options{}))(t).Close()
	t.Cleanup(func() { _ = Lock(context.Background(), home) })
	return home
}

func start(t *testing.T, home string) Status {
	return must(Start(t.Context(), home, password, time.Hour, nil))(t)
}

// serveHere runs an agent in the test's process, after adjust has seen it.
func serveHere(t *testing.T, home string, adjust func(*server)) {
	s := must(open(t.Context(), strings.NewReader(fmt.Sprintf(`{"Home":%q,"Password":%q,"Idle":%d}`, home, password, time.Hour))))(t)
	if _, err := s.listen(t.Context()); err != nil {
		t.Fatal(err)
	}
	adjust(s)
	var running sync.WaitGroup
	running.Go(func() {
		s.serve(t.Context())
		s.close()
	})
	t.Cleanup(running.Wait)
}

func wantLocked(t *testing.T, home string) {
	t.Helper()
	if _, err := Dial(t.Context(), home, nil); !errors.Is(err, ErrLocked) {
		t.Fatalf("the vault is not locked: %v", err)
	}
}

func add(user string) []vault.Change {
	return []vault.Change{{New: &vault.Entry{URLs: []string{"shop.test"}, Username: user, Password: " <pw>\x00é"}, Unique: true}}
}

func TestUnlockUseAndLock(t *testing.T) {
	for _, name := range []string{"h", strings.Repeat("deep", 40)} {
		home := newVault(t, name)
		wantLocked(t, home)
		start(t, home)
		client := must(Dial(t.Context(), home, nil))(t)
		var writers sync.WaitGroup
		for _, user := range []string{"a", "b", "c"} {
			writers.Go(func() {
				if _, err := client.Write(t.Context(), add(user)); err != nil {
					t.Error(err)
				}
			})
		}
		writers.Wait()
		if found := must(client.Lookup(t.Context(), "www.shop.test"))(t); len(found) != 3 || found[0].Password != add("a")[0].New.Password {
			t.Errorf("found %+v", found)
		}
		if _, err := client.Write(t.Context(), add("a")); !errors.Is(err, vault.ErrExists) {
			t.Errorf("a duplicate: %v", err)
		}
		if _, err := client.Write(t.Context(), add("\xff")); !errors.Is(err, vault.ErrInvalid) {
			t.Errorf("text that is not UTF-8: %v", err)
		}
		if err := Lock(t.Context(), home); err != nil {
			t.Fatal(err)
		}
		if _, err := client.Write(t.Context(), add("d")); !errors.Is(err, ErrLocked) {
			t.Errorf("a write after Lock: %v", err)
		}
	}
}

func TestAWrongPasswordLeavesNoAgent(t *testing.T) {
	home := newVault(t, "h")
	if _, err := Start(t.Context(), home, "wrong", time.Hour, nil); !errors.Is(err, vault.ErrWrongPassword) {
		t.Errorf("got %v", err)
	}
	wantLocked(t, home)
}

func TestAVaultHasOneAgentAndADeadOneIsReplaced(t *testing.T) {
	home := newVault(t, "h")
	var starters sync.WaitGroup
	var statuses [2]Status
	var errs [2]error
	for i := range statuses {
		starters.Go(func() { statuses[i], errs[i] = Start(t.Context(), home, password, time.Hour, nil) })
	}
	starters.Wait()
	if err := errors.Join(errs[:]...); err != nil || statuses[0].PID != statuses[1].PID {
		t.Fatalf("%+v, %v", statuses, err)
	}
	if err := must(os.FindProcess(statuses[0].PID))(t).Kill(); err != nil {
		t.Fatal(err)
	}
	for err := error(nil); !errors.Is(err, ErrLocked); {
		_, err = Dial(t.Context(), home, nil)
	}
	if next := start(t, home); must(Dial(t.Context(), home, nil))(t).Status.PID != next.PID {
		t.Error("the new agent does not answer")
	}
}

func TestOnlyUsePostponesTheIdleLock(t *testing.T) {
	home := newVault(t, "h")
	var elapsed atomic.Int64
	serveHere(t, home, func(s *server) { s.now = func() time.Time { return time.Now().Add(time.Duration(elapsed.Load())) } })
	for range 3 {
		elapsed.Add(int64(40 * time.Minute))
		must(must(Dial(t.Context(), home, nil))(t).List(t.Context()))(t)
	}
	elapsed.Add(int64(40 * time.Minute))
	must(Dial(t.Context(), home, nil))(t)
	elapsed.Add(int64(40 * time.Minute))
	wantLocked(t, home)
}

func TestAPassiveClientKeepsTheVaultOpenOnlyWithUse(t *testing.T) {
	home := newVault(t, "h")
	var elapsed atomic.Int64
	serveHere(t, home, func(s *server) { s.now = func() time.Time { return time.Now().Add(time.Duration(elapsed.Load())) } })
	client := must(Dial(t.Context(), home, nil))(t)
	client.Passive = true
	elapsed.Add(int64(40 * time.Minute))
	if err := client.Use(t.Context()); err != nil {
		t.Fatal(err)
	}
	elapsed.Add(int64(40 * time.Minute))
	must(client.Lookup(t.Context(), "shop.test"))(t)
	must(client.Queue(t.Context(), add("a")))(t)
	elapsed.Add(int64(40 * time.Minute))
	wantLocked(t, home)
}

func TestABorrowedAgentEndsUnlessItIsRenewed(t *testing.T) {
	home := newVault(t, "h")
	for _, renewed := range []bool{false, true} {
		if err := Borrow(t.Context(), home, password, time.Hour, nil); err != nil {
			t.Fatal(err)
		}
		client := must(Dial(t.Context(), home, nil))(t)
		if renewed {
			must(client.Renew(t.Context(), 0))(t)
		}
		if err := errors.Join(client.Use(t.Context()), Release(t.Context(), home)); err != nil {
			t.Fatal(err)
		}
		if _, err := Dial(t.Context(), home, nil); errors.Is(err, ErrLocked) == renewed {
			t.Errorf("renewed: %v, and then: %v", renewed, err)
		}
	}
}

func TestABorrowedAgentEndsWithItsBorrowersPipe(t *testing.T) {
	home := newVault(t, "h")
	orders := fmt.Sprintf(`{"Home":%q,"Password":%q,"Idle":%d,"Borrower":1}`, home, password, time.Hour)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := Run(ctx, strings.NewReader(orders), io.Discard); err != nil || ctx.Err() != nil {
		t.Fatal(err, ctx.Err())
	}
	wantLocked(t, home)
}

func TestAPasswordGivenDuringAnOutageIsCheckedAfterIt(t *testing.T) {
	for given, want := range map[string]error{password: nil, "wrong": vault.ErrWrongPassword} {
		home := newVault(t, "h")
		here, away := filepath.Join(home, "keystores"), filepath.Join(home, "away")
		if err := errors.Join(os.Rename(here, away), Borrow(t.Context(), home, given, time.Hour, nil)); err != nil {
			t.Fatal(err)
		}
		client := must(Dial(t.Context(), home, nil))(t)
		if _, err := client.Lookup(t.Context(), "shop.test"); !errors.Is(err, vault.ErrUnavailable) {
			t.Errorf("during the outage: %v", err)
		}
		if err := os.Rename(away, here); err != nil {
			t.Fatal(err)
		}
		if _, err := client.Lookup(t.Context(), "shop.test"); !errors.Is(err, want) {
			t.Errorf("after the outage: %v, want %v", err, want)
		}
		for err := error(nil); want != nil && !errors.Is(err, ErrLocked); {
			_, err = Dial(t.Context(), home, nil)
		}
	}
}

func TestTheIdleLockRecallsTheClipboard(t *testing.T) {
	home := newVault(t, "h")
	loan := recall.Begin(home)
	defer func() {
		loan.End()
		_ = recall.All(t.Context(), home) // which waits for the agent's
	}()
	must(Start(t.Context(), home, password, time.Millisecond, nil))(t)
	for deadline := time.Now().Add(time.Minute); !loan.Recalled(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the loan was not recalled")
		}
	}
}

func TestAChangedConfigurationLocks(t *testing.T) {
	home := newVault(t, "h")
	serveHere(t, home, func(*server) {})
	other := must(os.ReadFile(config.Path(newVault(t, "other"))))(t)
	if err := os.WriteFile(config.Path(home), other, 0o600); err != nil {
		t.Fatal(err)
	}
	wantLocked(t, home)
}

func TestOddClientsDoNotDisturbOthers(t *testing.T) {
	home := newVault(t, "h")
	var address string
	serveHere(t, home, func(s *server) { address = s.listener.Addr().String() })
	send := func(text string) net.Conn {
		conn := must(net.Dial("unix", address))(t)
		t.Cleanup(func() { _ = conn.Close() })
		fmt.Fprint(conn, text)
		return conn
	}
	silent := send(`{"op":`)
	send("\x00 not JSON")
	answer := make([]byte, 256)
	if n, _ := send(`{"version":99,"op":"list"}`).Read(answer); !strings.Contains(string(answer[:n]), "another version") {
		t.Errorf("to another version: %q", answer[:n])
	}
	must(Dial(t.Context(), home, nil))(t)
	_ = silent.Close()
	must(send(`{"version":99,"op":"lock"}`).Read(answer))(t)
	wantLocked(t, home)
}

func TestAReleasedAgentGetsNoEntryAndIsReplaced(t *testing.T) {
	home := newVault(t, "h")
	listener := must(socket.Agent.Listen(home))(t)
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			var req request
			switch _ = json.NewDecoder(conn).Decode(&req); {
			case req.Op == opLock:
				listener.Release()
				fmt.Fprint(conn, `{}`)
			case req.Version > 2:
				fmt.Fprint(conn, `{"failure":{"message":"the agent is of another version: run 'horcrux lock' and 'horcrux unlock'"}}`)
			default:
				fmt.Fprint(conn, `{}`)
			}
			_ = conn.Close()
		}
	}()
	if _, err := Dial(t.Context(), home, nil); !errors.Is(err, ErrOtherVersion) {
		t.Fatalf("got %v", err)
	}
	if started := start(t, home); must(Dial(t.Context(), home, nil))(t).Status.PID != started.PID {
		t.Error("the new agent does not answer")
	}
}

func TestKeystoreTroubleReachesTheClient(t *testing.T) {
	home := newVault(t, "h")
	serveHere(t, home, func(*server) {})
	var warnings string
	client := must(Dial(t.Context(), home, func(message string) { warnings += message }))(t)
	lose := func(name string) string {
		path := filepath.Join(home, "keystores", name)
		if err := os.RemoveAll(path); err != nil {
			t.Fatal(err)
		}
		return path
	}
	// A keystore that is slow to fail is named by a later read.
	for lost, reads := lose("1"), 0; !strings.Contains(warnings, lost); reads++ {
		if must(client.Lookup(t.Context(), "shop.test"))(t); reads == 100 {
			t.Fatalf("warnings: %q", warnings)
		}
	}
	lose("2")
	if _, err := client.List(t.Context()); !errors.Is(err, vault.ErrUnavailable) {
		t.Errorf("with one keystore left: %v", err)
	}
}
