// Package remote lets a command reach the Horcrux that has the browser open, to open a tab or to lock it.
// Nothing secret passes.
package remote

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"time"

	"horcrux/internal/horcrux/socket"
	"horcrux/internal/wait"
)

const retryPause = 20 * time.Millisecond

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
	listener, err := socket.Browser.Listen(home)
	// Send takes the socket for a moment, to see whether anyone has it.
	for tries := 0; errors.Is(err, socket.ErrTaken); tries++ {
		if tries == 10 {
			return nil, ErrRunning
		}
		wait.For(ctx, retryPause)
		listener, err = socket.Browser.Listen(home)
	}
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			conn, err := listener.AcceptUnix()
			if err != nil {
				return
			}
			go answer(conn, handle)
		}
	}()
	return listener.Release, nil
}

func answer(conn *net.UnixConn, handle func(Request) error) {
	defer conn.Close()
	var request Request
	if socket.ReadRequest(conn, &request) != nil {
		return
	}
	var failure string
	if err := handle(request); err != nil {
		failure = err.Error()
	}
	_ = json.NewEncoder(conn).Encode(failure)
}

// Send returns once the request has been carried out. It waits for a Horcrux that is still starting or stopping.
func Send(ctx context.Context, home string, request Request) error {
	for ; ; wait.For(ctx, retryPause) {
		if taken, err := socket.Browser.IsTaken(home); !taken {
			return cmp.Or(err, ErrNotRunning)
		}
		var failure string
		switch err := socket.Browser.Call(ctx, home, request, &failure); {
		case errors.Is(err, socket.ErrNobody):
		case errors.Is(err, socket.ErrNoAnswer):
			return fmt.Errorf("the browser is open, but %w", err)
		case failure != "":
			return errors.New(failure)
		default:
			return err
		}
	}
}
