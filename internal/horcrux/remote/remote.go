// Package remote lets a command reach the Horcrux that has the browser open, to open a tab or to lock it.
// Nothing secret passes, and the socket is open to its user alone.
package remote

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"horcrux/internal/wait"
)

const (
	lockFile    = "browser.lock"
	addressFile = "browser.address"
	socketFile  = "browser.sock"

	// maxSocketPath is the shortest limit among the systems: that of macOS.
	maxSocketPath = 103
	maxMessage    = 1 << 20
	retryPause    = 20 * time.Millisecond
)

var (
	// ErrNotRunning means that no Horcrux has the browser open.
	ErrNotRunning = errors.New("the browser is not open")
	// ErrRunning means that another has.
	ErrRunning = errors.New("another Horcrux has the browser open: use its window, or close it first")
)

// Request is to lock, or else to open a tab, which is blank if URL is empty.
type Request struct {
	Lock bool   `json:"lock,omitempty"`
	URL  string `json:"url,omitempty"`
}

// Serve answers the requests for the vault in home until stop is called.
func Serve(ctx context.Context, home string, handle func(Request) error) (stop func(), err error) {
	lock := flock.New(filepath.Join(home, lockFile), flock.SetPermissions(0o600))
	// Send holds the lock for a moment, to see whether anyone does.
	brief, cancel := context.WithTimeout(ctx, 10*retryPause)
	defer cancel()
	_, err = lock.TryLockContext(brief, retryPause)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, ErrRunning
	} else if err != nil {
		return nil, err
	}
	listener, remove, err := listen(home)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot make the browser's socket: %w", err), lock.Unlock())
	}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go answer(conn, handle)
		}
	}()
	return func() {
		_ = listener.Close()
		remove()
		_ = lock.Unlock()
	}, nil
}

func listen(home string) (_ net.Listener, remove func(), err error) {
	address, path, spare := filepath.Join(home, addressFile), filepath.Join(home, socketFile), ""
	remove = func() { _ = errors.Join(os.Remove(address), os.RemoveAll(spare)) }
	_ = errors.Join(os.Remove(address), os.Remove(path)) // what a killed Horcrux left
	var listener net.Listener
	if len(path) <= maxSocketPath {
		listener, _ = net.Listen("unix", path)
	}
	// For a home that lies too deep, or on a file system without sockets.
	if listener == nil {
		spare, err = os.MkdirTemp("", "horcrux-")
		if err != nil {
			return nil, nil, err
		}
		path = filepath.Join(spare, socketFile)
		listener, err = net.Listen("unix", path)
	}
	if err == nil {
		err = errors.Join(os.Chmod(path, 0o600), os.WriteFile(address, []byte(path), 0o600))
	}
	if err != nil {
		remove()
	}
	return listener, remove, err
}

func answer(conn net.Conn, handle func(Request) error) {
	defer conn.Close()
	var request Request
	if json.NewDecoder(io.LimitReader(conn, maxMessage)).Decode(&request) != nil {
		return
	}
	var failure string
	if err := handle(request); err != nil {
		failure = err.Error()
	}
	_ = json.NewEncoder(conn).Encode(failure)
}

// Send returns once the request has been carried out.
func Send(ctx context.Context, home string, request Request) error {
	conn, err := dial(ctx, home)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	var failure string
	err = json.NewEncoder(conn).Encode(request)
	if err == nil {
		err = json.NewDecoder(io.LimitReader(conn, maxMessage)).Decode(&failure)
	}
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case err != nil:
		return fmt.Errorf("the open browser did not answer: %w", err)
	case failure != "":
		return errors.New(failure)
	}
	return nil
}

// dial waits for a Horcrux that has the lock and is still starting or stopping.
func dial(ctx context.Context, home string) (net.Conn, error) {
	for ; ctx.Err() == nil; wait.For(ctx, retryPause) {
		lock := flock.New(filepath.Join(home, lockFile), flock.SetFlag(os.O_RDONLY))
		free, err := lock.TryRLock()
		_ = lock.Unlock()
		if free || errors.Is(err, os.ErrNotExist) {
			return nil, ErrNotRunning
		} else if err != nil {
			return nil, err
		}
		path, _ := os.ReadFile(filepath.Join(home, addressFile))
		conn, err := new(net.Dialer).DialContext(ctx, "unix", string(path))
		if err == nil {
			return conn, nil
		}
	}
	return nil, context.Cause(ctx)
}
