package crawler

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"time"

	"horcrux/crawler/internal/guard"
)

// ParseProxy reads an http://, https:// or socks5:// URL for Options.Proxy. Its errors never hold the password.
func ParseProxy(address string) (*url.URL, error) { return guard.ParseProxy(address) }

// dialFailure is a connection that the operator's proxy did not make.
type dialFailure struct {
	at      time.Time
	address string
	err     error
}

func (f *dialFailure) since(then time.Time) bool { return f != nil && !f.at.Before(then) }

// noteFailure leaves out the failures in which the proxy had no part.
func (o *outageCheck) noteFailure(address string, err error) {
	_, isLookup := errors.AsType[*net.DNSError](err)
	switch failure := (&dialFailure{time.Now(), address, err}); {
	case errors.Is(err, guard.ErrProxyDown):
		o.proxyWasDown.Store(failure)
	case !isLookup && !guard.Forbidden(err):
		o.failed.Store(failure)
	}
}

// proxyDownSince returns why the proxy itself has failed since then, or nil.
func (o *outageCheck) proxyDownSince(then time.Time) error {
	if failure := o.proxyWasDown.Load(); failure.since(then) {
		return failure.err
	}
	return nil
}

// proxyBehind returns how the proxy may have spoilt a visit, or nil. A broken proxy answers as a sound one
// does for a dead host, so a failure is believed only once another connection has gone through after it.
func (o *outageCheck) proxyBehind(ctx context.Context, began time.Time) error {
	// One that died in the middle of a page has refused no connection.
	conn, err := o.dialer.ReachProxy(ctx)
	if err != nil {
		return err
	}
	_ = conn.Close()
	failure := o.failed.Load()
	if !failure.since(began) {
		return nil
	}
	o.probing.Lock()
	defer o.probing.Unlock()
	if o.proven[routing].Load() >= failure.at.UnixNano() {
		return nil
	}
	canaries := o.canariesFor(ctx, routing)
	if answered := o.answered.Load(); answered != nil {
		canaries = append(canaries, *answered)
	}
	if len(canaries) > 0 && o.probe(ctx, routing, canaries) {
		return nil
	}
	if len(canaries) == 0 && o.doubted < benefitOfDoubt && o.proxyReachesItself(ctx, conn.RemoteAddr()) {
		o.doubted++
		return nil
	}
	return ownFault{fmt.Errorf("no site answers through the proxy: %w", failure.err)}
}

// proxyReachesItself asks the proxy for a connection to itself, the one host that is known to be up before any site has
// answered. That shows that it makes connections, but not that it has a network, so it does not become a canary.
func (o *outageCheck) proxyReachesItself(ctx context.Context, itself net.Addr) bool {
	dialer := *o.dialer
	dialer.Answered, dialer.Failed = nil, nil
	conn, err := dialer.DialContext(ctx, "tcp", itself.String())
	if err == nil {
		_ = conn.Close()
	}
	return err == nil
}

// proxyIsBack repeats the connection that showed the proxy to be down, as only that tests the password too.
func (o *outageCheck) proxyIsBack(ctx context.Context) bool {
	conn, err := o.dialer.ReachProxy(ctx)
	if failure := o.proxyWasDown.Load(); err == nil && failure != nil {
		_ = conn.Close()
		conn, err = o.dialer.DialContext(ctx, "tcp", failure.address)
	}
	if err == nil {
		_ = conn.Close()
	}
	return !errors.Is(err, guard.ErrProxyDown)
}
