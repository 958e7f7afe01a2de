package agent

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"horcrux/internal/horcrux/clipboard/recall"
	"horcrux/internal/horcrux/detach"
	"horcrux/internal/horcrux/dumps"
	"horcrux/internal/horcrux/socket"
	"horcrux/internal/wait"
	"horcrux/manager/vault"
)

// Command is the only argument with which Start runs this program again. The
// program must answer it by calling Run with its standard input and output.
const Command = "agent"

type order struct {
	Home     string
	Password string
	Idle     time.Duration
	// Borrower keeps the pipe open for as long as it runs.
	Borrower int
}

// Start leaves an agent running for the vault in home, once the keystores have
// accepted the password. It locks after idle time without use. If an agent is
// running already, that one stays, unless it is of another version. warn is told of failing keystores.
func Start(ctx context.Context, home, password string, idle time.Duration, warn func(string)) (Status, error) {
	return launch(ctx, order{Home: home, Password: password, Idle: idle}, warn)
}

// Borrow is Start for a program that needs the vault only while it runs: the agent ends with
// Release or with this process, however that ends, unless a client calls Renew. Borrow also
// succeeds while the keystores are away. If they refuse the password later, the agent locks.
func Borrow(ctx context.Context, home, password string, idle time.Duration, warn func(string)) error {
	_, err := launch(ctx, order{Home: home, Password: password, Idle: idle, Borrower: os.Getpid()}, warn)
	return err
}

func launch(ctx context.Context, o order, warn func(string)) (Status, error) {
	if o.Idle <= 0 {
		return Status{}, fmt.Errorf("%w idle time: it must be positive", vault.ErrInvalid)
	}
	var report response
	if err := detach.Start(ctx, Command, o, &report); err != nil {
		return Status{}, fmt.Errorf("cannot start the agent: %w", err)
	}
	return report.Status, report.deliver(warn)
}

// Run is the other half of Start. It returns when the vault locks or ctx ends.
func Run(ctx context.Context, orders io.Reader, reports io.Writer) error {
	exposure := dumps.Forbid() // before the password is in memory
	s, err := open(ctx, orders)
	if err == nil {
		defer s.close()
		var running *Client
		if running, err = s.listen(ctx); running != nil {
			return json.NewEncoder(reports).Encode(response{Status: running.Status})
		}
	}
	if err != nil {
		return errors.Join(err, json.NewEncoder(reports).Encode(response{Failure: failureOf(err)}))
	}
	s.status.Exposure = append(exposure, dumps.Pin()...)
	if err := json.NewEncoder(reports).Encode(response{Status: s.status, Warnings: s.takeWarnings()}); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		if _, _ = io.Copy(io.Discard, orders); s.borrowed() {
			stop()
		}
	}()
	s.serve(ctx)
	if s.isIdle() {
		_ = recall.All(context.WithoutCancel(ctx), s.home) // a loan ends by itself anyway
	}
	return nil
}

func open(ctx context.Context, orders io.Reader) (*server, error) {
	var o order
	if json.NewDecoder(io.LimitReader(orders, 1<<20)).Decode(&o) != nil {
		return nil, errors.New("the agent is started by 'horcrux unlock'")
	}
	s := newServer(o.Home, o.Idle)
	s.status.Borrower = o.Borrower
	var err error
	if s.vault, err = vault.Open(o.Home, o.Password, vault.Options{Warn: s.warn}); err != nil {
		return nil, err
	}
	if err := s.verify(ctx); err != nil {
		return nil, errors.Join(err, s.vault.Close())
	}
	s.salt = readSalt(o.Home) // only now, since Verify follows a change of master password
	return s, nil
}

// verify proves the master password. A borrower does not wait long for keystores that are away, and leaves that to a later read.
func (s *server) verify(ctx context.Context) error {
	if !s.borrowed() {
		return s.vault.Verify(ctx)
	}
	brief, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	err := s.vault.Verify(brief)
	away := errors.Is(err, vault.ErrUnavailable) || errors.Is(brief.Err(), context.DeadlineExceeded)
	if away && !errors.Is(err, vault.ErrWrongPassword) {
		return nil
	}
	return err
}

// listen takes the socket, or returns the agent that has it. It waits for one that is starting or stopping.
func (s *server) listen(ctx context.Context) (running *Client, err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*patience)
	defer cancel()
	for ; ctx.Err() == nil; wait.For(ctx, 20*time.Millisecond) {
		if s.listener, err = socket.Agent.Listen(s.home); !errors.Is(err, socket.ErrTaken) {
			return nil, err
		}
		if running, err = Dial(ctx, s.home, s.warn); err == nil {
			return running, nil
		} else if errors.Is(err, ErrOtherVersion) {
			_ = Lock(ctx, s.home) // the next turn shows whether it has gone
		}
	}
	return nil, errors.New("another agent is in the way: run 'horcrux lock'")
}
