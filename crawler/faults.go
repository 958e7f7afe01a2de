package crawler

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"time"

	"horcrux/crawler/internal/guard"
	"horcrux/crawler/internal/load"
	"horcrux/crawler/internal/visit"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
	"horcrux/sql"
)

const (
	// patience is how long a worker that is to drain bears having nothing but its own faults.
	patience      = time.Minute
	maxFaultPause = 30 * time.Second
	// controlTimeout is generous, as the control only has to show that a page can be read at all.
	controlTimeout = 45 * time.Second
)

// ownFault is a failure of the worker's, which must not become a site's result.
type ownFault struct{ error }

func isOwnFault(err error) bool {
	_, is := errors.AsType[ownFault](err)
	return is
}

// dialFailed sorts out the network's failures that are this machine's.
func (s *runSession) dialFailed(address string, err error) {
	// The resolver's errors keep only the text of their cause.
	for _, exhausted := range []syscall.Errno{syscall.EMFILE, syscall.ENFILE, syscall.ENOBUFS, syscall.ENOMEM} {
		if strings.Contains(err.Error(), exhausted.Error()) {
			s.load.Lack(fmt.Errorf("out of file descriptors or their memory: %w", exhausted))
			return
		}
	}
	s.outage.noteFailure(address, err)
}

// faultSince returns a fault that may have spoilt any visit that was under way since then, or nil.
func (s *runSession) faultSince(then time.Time) error {
	if shortage := s.load.ShortageSince(then); shortage != nil {
		return ownFault{shortage}
	}
	return s.outage.proxyDownSince(then)
}

// faultBehind returns the worker's own fault that may explain how a visit ended, or nil.
func (s *runSession) faultBehind(ctx context.Context, claim *sql.Claim, began time.Time, result scan.Result, ended error) error {
	if fault := s.faultSince(began); fault != nil {
		return fault
	}
	// Chrome does not say when it lacks something: it crashes, hangs, or leaves out a part of the page.
	broken := browserFailed(ended) || slices.Contains([]scan.Reason{scan.RendererCrashed, scan.PageFailed, scan.LoadTimeout}, result.Reason)
	incomplete := result.Reason == scan.NoLoginFound || result.Status == scan.Timeout
	if !broken && !incomplete {
		return nil
	}
	fault := s.load.Cramped()
	if fault == nil && broken {
		// The visit may have used up the lease. If it is lost, storing the result will say so.
		_ = s.persist(ctx, func(ctx context.Context) error { return claim.Extend(ctx, controlTimeout) })
		fault = s.control(ctx)
	}
	if fault == nil {
		return nil
	}
	if ctx.Err() != nil { // the control was cut short, and has cleared nothing
		return fault
	}
	s.load.Lack(fault)
	return ownFault{fault}
}

func browserFailed(err error) bool {
	return errors.Is(err, visit.ErrBrowserDied) || errors.Is(err, visit.ErrNoTab)
}

var errFormFound = errors.New("the form was found")

// control visits a sound page of our own. A crash or a hang is put down to a site only if that succeeds after it.
func (s *runSession) control(ctx context.Context) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	server := &http.Server{ReadHeaderTimeout: controlTimeout, Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `<html><form method=post><input name=user><input name=pass type=password><button>Log in</button></form>`)
	})}
	go func() { _ = server.Serve(listener) }()
	defer server.Close()
	browser, err := s.browsers.take()
	if err != nil {
		return err
	}
	defer s.browsers.give(browser)
	result, err := controlMethod.Visit(ctx, browser.Browser, scan.Site{URL: "http://" + listener.Addr().String() + "/"}, visit.Worker{
		Commit: func(context.Context) error { return errFormFound },
	})
	if errors.Is(err, errFormFound) {
		return nil
	}
	s.browsers.distrust(browser)
	ending := string(result.Reason)
	if err != nil {
		ending = err.Error()
	}
	return fmt.Errorf("the browser cannot read a sound page, perhaps for lack of memory or processes (%s)", ending)
}

var controlMethod = visit.Method{
	Settings: scan.Settings{Timeout: controlTimeout, LoopbackOnly: true},
	Dialer:   &guard.Dialer{LoopbackOnly: true, Timeout: controlTimeout},
}

// rest keeps a visit's place empty after a fault, for longer the longer that has lasted.
func (s *runSession) rest(ctx context.Context, fault error) {
	s.troubledSince.CompareAndSwap(0, time.Now().UnixNano())
	lasted := time.Since(time.Unix(0, s.troubledSince.Load()))
	if s.Drain && lasted > patience {
		s.stop(fmt.Errorf("this worker can finish no site, and has handed them back: %w", fault))
	}
	wait.For(ctx, min(lasted/4, maxFaultPause))
}

// mayBeStarvation reports whether a lack of CPU could explain how a visit
// ended, whose time limits were stretched by the allowed factor.
func mayBeStarvation(reason scan.Reason, allowed int, met load.Strain) bool {
	switch {
	case reason.Status() == scan.Timeout, reason == scan.ConnectTimeout:
		return met.Starved
	case reason == scan.NoLoginFound: // the search waits only so long for a page to draw itself
		return met.Slowdown > allowed
	}
	return false
}
