package main

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"horcrux/internal/horcrux/pinentry"
	"horcrux/internal/horcrux/session"
	"horcrux/internal/wait"
	"horcrux/manager/agent"
	"horcrux/manager/browser"
	"horcrux/manager/vault"
)

// agentPoll is how soon the badges show that the agent has locked by itself, or been started.
const agentPoll = 2 * time.Second

// browserVault is the vault as a browser has it: through the agent, or opened in
// this process. Once locked, it opens again only when the user gives the master password.
type browserVault struct {
	app  *app
	home string

	unlocking sync.Mutex
	mutex     sync.Mutex
	own       *ownVault
	// shownLocked says that the badges have been told of a lock.
	shownLocked atomic.Bool
}

// ownVault is a vault that was opened in this process, and the calls that must end before it is closed.
type ownVault struct {
	*vault.Vault
	calls sync.WaitGroup
}

// open is for the start. With no terminal, a browser that has a window asks through pinentry.
func (v *browserVault) open(ctx context.Context, headless bool) error {
	a := v.app
	if a.findAgent(ctx) != nil {
		return nil
	}
	if !headless && a.passwordPath() == "" && !a.interactive() && pinentry.Find() != "" {
		return v.unlock(ctx)
	}
	own, err := a.openVault(ctx)
	if err == nil {
		v.hold(own)
	}
	return err
}

// unlock never reads the password file, or a lock would last only until the next click.
func (v *browserVault) unlock(ctx context.Context) error {
	v.unlocking.Lock()
	defer v.unlocking.Unlock()
	if !v.locked(ctx) {
		return nil
	}
	if err := vault.Check(v.home); err != nil {
		return err
	}
	complaint := ""
	for try := 1; ; try++ {
		password, err := v.ask(ctx, complaint)
		if err != nil {
			return err
		}
		own, err := vault.Open(v.home, password, v.app.namedOptions(ctx))
		if err == nil {
			err = own.Verify(ctx)
		}
		if err == nil {
			v.hold(own)
			return nil
		}
		if own != nil {
			_ = own.Close()
		}
		if try == passwordTries || !needsOtherPassword(err) {
			return err
		}
		complaint = err.Error()
	}
}

func (v *browserVault) ask(ctx context.Context, complaint string) (string, error) {
	err := errors.New("pinentry is not installed")
	if program := pinentry.Find(); program != "" {
		var password string
		password, err = pinentry.Ask(ctx, program, "Unlock your vault for the browser.", "Master password:", complaint)
		if err == nil || errors.Is(err, context.Canceled) {
			return password, err
		}
	}
	if complaint != "" {
		v.app.say("%s", complaint)
	}
	password, terminalErr := v.app.askSecret(ctx, "Master password")
	if terminalErr != nil {
		return "", fmt.Errorf("%w, and %w; run 'horcrux unlock' in a terminal", err, terminalErr)
	}
	return password, nil
}

func (v *browserVault) hold(own *vault.Vault) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.own = &ownVault{Vault: own}
}

// lock refuses new calls at once. closed waits for those under way, and closes the vault.
func (v *browserVault) lock() (closed func()) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	own := v.own
	v.own = nil
	return func() {
		if own != nil {
			own.calls.Wait()
			_ = own.Close()
		}
	}
}

func (v *browserVault) locked(ctx context.Context) bool {
	_, err := v.do(ctx, func(session.Store) ([]vault.Entry, error) { return nil, nil })
	return errors.Is(err, browser.ErrLocked)
}

func (v *browserVault) do(ctx context.Context, call func(session.Store) ([]vault.Entry, error)) (entries []vault.Entry, err error) {
	v.mutex.Lock()
	own := v.own
	if own != nil {
		own.calls.Add(1)
		defer own.calls.Done()
	}
	v.mutex.Unlock()
	if own != nil {
		return call(own.Vault)
	}
	client, err := agent.Dial(ctx, v.home, v.app.warn)
	if err == nil {
		entries, err = call(client)
	}
	if errors.Is(err, agent.ErrLocked) {
		return nil, browser.ErrLocked
	}
	return entries, err
}

func (v *browserVault) Lookup(ctx context.Context, site string) ([]vault.Entry, error) {
	return v.do(ctx, func(from session.Store) ([]vault.Entry, error) { return from.Lookup(ctx, site) })
}

func (v *browserVault) Write(ctx context.Context, changes []vault.Change) ([]vault.Entry, error) {
	return v.do(ctx, func(to session.Store) ([]vault.Entry, error) { return to.Write(ctx, changes) })
}

// Queue is what the browser saves with.
func (v *browserVault) Queue(ctx context.Context, changes []vault.Change) ([]vault.Entry, error) {
	return v.do(ctx, func(to session.Store) ([]vault.Entry, error) { return to.Queue(ctx, changes) })
}

// followAgent tells the browser when the agent comes and goes. Asking does not count as use of it.
func (v *browserVault) followAgent(ctx context.Context, b *browser.Browser) {
	for ; ; wait.For(ctx, agentPoll) {
		locked := v.locked(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case locked && !v.shownLocked.Swap(true):
			b.Lock()
		case !locked && v.shownLocked.Swap(false):
			b.Unlocked()
		}
	}
}
