package agent

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"horcrux/internal/horcrux/socket"
	"horcrux/manager/internal/config"
	"horcrux/manager/vault"
)

const (
	// patience is how long either side waits for what the other can do at once.
	patience = 5 * time.Second
	// warmEvery is below the time after which servers and HTTP clients drop an unused connection.
	warmEvery   = 30 * time.Second
	maxWarnings = 32
)

type server struct {
	home     string
	salt     []byte // of the master password that opened the vault
	vault    *vault.Vault
	listener *socket.Listener
	now      func() time.Time
	stop     context.CancelFunc

	mutex    sync.Mutex
	status   Status
	lastUse  time.Time
	inUse    int
	warnings []string
	// lockers wait to hear that the vault is closed.
	lockers []net.Conn
}

func newServer(home string, idle time.Duration) *server {
	return &server{home: home, now: time.Now, lastUse: time.Now(), status: Status{PID: os.Getpid(), Idle: idle}}
}

// serve answers until the vault should lock, and then lets running requests finish.
func (s *server) serve(ctx context.Context) {
	ctx, s.stop = context.WithCancel(ctx)
	work, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	context.AfterFunc(ctx, func() {
		_ = s.listener.Close()
		time.AfterFunc(patience, abandon)
	})
	var group sync.WaitGroup
	defer group.Wait()
	defer s.stop()
	group.Go(func() { every(ctx, time.Second, func() { s.mayStayOpen() }) })
	group.Go(func() { every(ctx, warmEvery, func() { s.keepWarm(ctx) }) })
	for {
		conn, err := s.listener.AcceptUnix()
		if err != nil {
			return
		}
		group.Go(func() { s.handle(work, conn) })
	}
}

func (s *server) close() {
	_ = s.vault.Close()
	if s.listener != nil {
		s.listener.Release()
	}
	for _, conn := range s.lockers {
		_ = json.NewEncoder(conn).Encode(response{})
		_ = conn.Close()
	}
}

// handle answers the one request of a connection.
func (s *server) handle(ctx context.Context, conn *net.UnixConn) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	release := context.AfterFunc(ctx, func() { _ = conn.Close() })
	var req request
	if socket.ReadRequest(conn, &req) != nil {
		return
	}
	if req.Op == opLock && release() {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		s.lockers = append(s.lockers, conn)
		s.stop()
		return
	}
	go func() { // a client that hangs up has given up
		_, _ = io.Copy(io.Discard, conn)
		cancel()
	}()
	res, err := s.answer(ctx, req)
	res.Failure = failureOf(err)
	_ = json.NewEncoder(conn).Encode(res)
}

func (s *server) answer(ctx context.Context, req request) (res response, err error) {
	if req.Version < 1 || req.Version > protocolVersion {
		return res, ErrOtherVersion
	}
	if !s.mayStayOpen() {
		return res, ErrLocked
	}
	if req.countsAsUse() {
		s.use(+1, req.Idle)
		defer s.use(-1, 0)
	}
	if req.Op == opStatus || req.Op == opUse || req.Op == opRenew {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		if req.Op == opRenew {
			s.status.Borrower = 0
		}
		return response{Status: s.status}, nil
	}
	res, err = req.runOn(ctx, s.vault)
	s.lockIfRevoked(err)
	res.Warnings = s.takeWarnings()
	return res, err
}

func (s *server) use(change int, idle time.Duration) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.inUse, s.lastUse = s.inUse+change, s.now()
	if idle > 0 {
		s.status.Idle = idle
	}
}

// mayStayOpen locks the vault if it was idle for too long, if its master
// password was changed, or if nobody could reach the agent to lock it.
func (s *server) mayStayOpen() bool {
	if s.isIdle() || !s.listener.Reachable() || !bytes.Equal(readSalt(s.home), s.salt) {
		s.stop()
		return false
	}
	return true
}

func (s *server) isIdle() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	// The monotonic clock stops while a laptop sleeps, and the wall clock can be set back.
	now := s.now()
	return s.inUse == 0 && max(now.Sub(s.lastUse), now.Round(0).Sub(s.lastUse)) >= s.status.Idle
}

// borrowed reports whether the agent is to end with the process that started it.
func (s *server) borrowed() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.status.Borrower != 0
}

func (s *server) keepWarm(ctx context.Context) {
	// What still ails a keystore is about to be repeated. News of other devices is told only once, and must wait for a listener.
	s.mutex.Lock()
	s.warnings = slices.DeleteFunc(s.warnings, func(warning string) bool { return strings.HasPrefix(warning, "keystore ") })
	s.mutex.Unlock()
	s.lockIfRevoked(s.vault.Verify(ctx))
}

// lockIfRevoked locks the vault once another device has changed its master password, or shut this one out.
func (s *server) lockIfRevoked(err error) {
	if errors.Is(err, vault.ErrStale) || errors.Is(err, vault.ErrWrongPassword) {
		s.stop()
	}
}

// warn keeps a warning for the next response: that of a slow keystore comes after the read has been answered.
func (s *server) warn(message string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if len(s.warnings) < maxWarnings && !slices.Contains(s.warnings, message) {
		s.warnings = append(s.warnings, message)
	}
}

func (s *server) takeWarnings() (warnings []string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	warnings, s.warnings = s.warnings, nil
	return warnings
}

// readSalt returns nil if config.json is gone or damaged.
func readSalt(home string) []byte {
	c, err := config.Load(home)
	if err != nil {
		return nil
	}
	return c.KDF.Salt
}

func every(ctx context.Context, period time.Duration, do func()) {
	for ticks := time.Tick(period); ; do() {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}
