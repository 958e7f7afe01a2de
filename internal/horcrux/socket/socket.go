// Package socket lets one process serve a vault's home, and only its own user's processes reach it.
// A connection carries one request and one response, in JSON.
package socket

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"net"
	"os"
	"path/filepath"
	"runtime"

	"github.com/gofrs/flock"
)

const (
	// maxPath is the shortest limit among the systems: that of macOS.
	maxPath         = 103
	maxMessageBytes = 256 << 20
)

// The ways in which Listen and Call fail.
var (
	ErrTaken    = errors.New("another process has the socket")
	ErrNobody   = errors.New("nobody listens")
	ErrNoAnswer = errors.New("it did not answer")
)

// ownUser is a variable so that a test can pass for another.
var ownUser = currentUser()

// Service says what the files of one kind of server are called.
type Service struct{ name, spareSuffix string }

// The services. Their files keep the names that earlier releases gave them, whose servers may outlive an upgrade.
var (
	Agent   = Service{"agent", ".sock"}
	Browser = Service{"browser", "-browser.sock"}
)

// paths yields the places for home's socket, the best first. They depend on no
// environment variable, so that lock finds an agent that any shell started.
func (s Service) paths(home string, create bool) iter.Seq[string] {
	return func(yield func(string) bool) {
		if resolved, err := filepath.EvalSymlinks(home); err == nil {
			home = resolved
		}
		if path := filepath.Join(home, s.name+".sock"); len(path) <= maxPath && !yield(path) {
			return
		}
		// For a home that lies too deep, or on a file system without sockets.
		spare := spareDir()
		if create {
			_ = os.Mkdir(spare, 0o700) // whether it is there and ours is checked next
		}
		if info, err := os.Lstat(spare); err == nil && info.IsDir() && isPrivate(info) {
			digest := sha256.Sum256([]byte(home))
			yield(filepath.Join(spare, fmt.Sprintf("%x%s", digest[:12], s.spareSuffix)))
		}
	}
}

// Listener is a service's socket. Close only stops new connections, and Release lets another process have it.
type Listener struct {
	*net.UnixListener
	lock *flock.Flock
	file fs.FileInfo
}

// Listen fails with ErrTaken while another process has the service, even one that is starting or stopping and does not answer.
func (s Service) Listen(home string) (*Listener, error) {
	l := &Listener{lock: flock.New(filepath.Join(home, s.name+".lock"), flock.SetPermissions(0o600))}
	if ours, err := l.lock.TryLock(); !ours {
		return nil, cmp.Or(err, ErrTaken)
	}
	err := fmt.Errorf("%s is not a private folder of this user", spareDir())
	for path := range s.paths(home, true) {
		_ = os.Remove(path) // what a killed server left
		if l.UnixListener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path}); err == nil {
			l.SetUnlinkOnClose(false)
			l.file, err = os.Lstat(path)
			return l, errors.Join(err, os.Chmod(path, 0o600))
		}
	}
	return nil, errors.Join(fmt.Errorf("cannot make the %s's socket: %w", s.name, err), l.lock.Unlock())
}

// Reachable reports whether the socket's path still leads to l.
func (l *Listener) Reachable() bool {
	current, err := os.Lstat(l.Addr().String())
	// Windows cannot open a socket to compare it, and keeps the lock file from being removed.
	return err == nil && (runtime.GOOS == "windows" || os.SameFile(current, l.file))
}

// Release closes and removes the socket.
func (l *Listener) Release() {
	_ = l.Close()
	if l.Reachable() {
		_ = os.Remove(l.Addr().String())
	}
	_ = l.lock.Unlock()
}

// IsTaken reports whether a process has the service. It holds the lock itself for a moment to find out.
func (s Service) IsTaken(home string) (bool, error) {
	lock := flock.New(filepath.Join(home, s.name+".lock"), flock.SetFlag(os.O_RDONLY))
	defer lock.Close()
	free, err := lock.TryRLock()
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return !free && err == nil, err
}

// Call sends a request, and reads the response. After ErrNoAnswer the request may have been carried out.
func (s Service) Call(ctx context.Context, home string, request, response any) error {
	conn, err := s.dial(ctx, home)
	if err == nil {
		defer conn.Close()
		defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
		if err = json.NewEncoder(conn).Encode(request); err == nil {
			err = json.NewDecoder(io.LimitReader(conn, maxMessageBytes)).Decode(response)
		}
		if err != nil {
			err = fmt.Errorf("%w: %w", ErrNoAnswer, err)
		}
	}
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func (s Service) dial(ctx context.Context, home string) (net.Conn, error) {
	for path := range s.paths(home, false) {
		conn, err := new(net.Dialer).DialContext(ctx, "unix", path)
		if isBusy(err) {
			return nil, fmt.Errorf("the %s takes no more connections: %w", s.name, err)
		} else if err != nil {
			continue
		}
		if err := checkPeer(conn.(*net.UnixConn), ownUser); err != nil {
			return nil, errors.Join(fmt.Errorf("%s: %w", path, err), conn.Close())
		}
		return conn, nil
	}
	return nil, ErrNobody
}

// ReadRequest fails if another user sends it.
func ReadRequest(conn *net.UnixConn, request any) error {
	if err := checkPeer(conn, ownUser); err != nil {
		return err
	}
	return json.NewDecoder(io.LimitReader(conn, maxMessageBytes)).Decode(request)
}

// checkPeer asks the kernel who is at the other end. Any doubt is a refusal.
func checkPeer(conn *net.UnixConn, user string) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var peer string
	var peerErr error
	err = raw.Control(func(fd uintptr) { peer, peerErr = peerUser(fd) })
	if err = errors.Join(err, peerErr); err != nil {
		return fmt.Errorf("cannot tell who is at the other end: %w", err)
	}
	if peer != user {
		return fmt.Errorf("another user (%s) is at the other end", peer)
	}
	return nil
}
