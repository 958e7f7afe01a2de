package crawler

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"horcrux/crawler/internal/guard"
	"horcrux/internal/scan"
	"horcrux/internal/site"
	"horcrux/internal/wait"
)

const (
	maxCanaries = 5
	// benefitOfDoubt is how many failures in a row are believed when there is no site to compare them with.
	benefitOfDoubt = 20
	probeInterval  = 500 * time.Millisecond
	maxOfflineWait = 30 * time.Second
)

var errOffline = errors.New("this machine is offline")

// A need is something that a visit relies on, and that this machine can lose.
type need int

const (
	routing need = iota
	naming
)

// suspects holds the reasons that an outage here would give to healthy sites.
var suspects = map[scan.Reason]bool{
	scan.NoSuchHost: true, scan.DNSFailure: true, scan.ConnectTimeout: true, scan.ConnectionFailed: true, scan.LoadTimeout: true,
}

// uplink tells a dead site from a dead network. A failure is believed once
// some host has answered after it: in a busy crawl another site does at once,
// and otherwise a canary, a site that was reached before, is asked.
type uplink struct {
	dialer   *guard.Dialer
	canaries func(context.Context) ([]string, error)
	// For each need, the Unix time in nanoseconds of its last proof, and the failures since.
	proven, failures [2]atomic.Int64

	probing sync.Mutex
	probed  time.Time
	lost    need
}

func newUplink(dialer *guard.Dialer, canaries func(context.Context) ([]string, error)) *uplink {
	u := &uplink{dialer: dialer, canaries: canaries}
	dialer.Answered = func(host string) {
		if u.prove(routing); needOf(host) == naming {
			u.prove(naming)
		}
	}
	return u
}

func needOf(host string) need {
	name := "." + host
	if _, err := netip.ParseAddr(host); err == nil || strings.HasSuffix(name, ".localhost") || strings.HasSuffix(name, ".invalid") {
		return routing
	}
	return naming
}

func (u *uplink) prove(n need) {
	u.proven[n].Store(time.Now().UnixNano())
	u.failures[n].Store(0)
}

// clears reports whether a result is the site's own doing.
func (u *uplink) clears(ctx context.Context, result scan.Result) bool {
	origin, err := site.Origin(result.URL)
	if err != nil || !suspects[result.Reason] || u.dialer.LoopbackOnly {
		return true
	}
	n, failed := needOf(origin.Hostname()), time.Now()
	if n == routing && result.Reason == scan.NoSuchHost {
		return true // a reserved name, for which no one was asked
	}
	proven := func() bool { return u.proven[n].Load() >= failed.UnixNano() }

	u.probing.Lock()
	defer u.probing.Unlock()
	if !proven() {
		wait.For(ctx, time.Until(u.probed.Add(probeInterval)))
	}
	if proven() {
		return true
	}
	canaries := u.canariesFor(ctx, n)
	if len(canaries) == 0 && u.failures[n].Add(1) <= benefitOfDoubt {
		return ctx.Err() == nil
	}
	u.lost = n
	return u.probe(ctx, n, canaries)
}

func (u *uplink) canariesFor(ctx context.Context, n need) (addresses []string) {
	urls, _ := u.canaries(ctx) // without a database there is still the DNS to ask
	for _, address := range urls {
		if origin, err := site.Origin(address); err == nil && needOf(origin.Hostname()) >= n {
			addresses = append(addresses, net.JoinHostPort(origin.Hostname(), site.Port(origin)))
		}
	}
	return slices.Compact(addresses)
}

// probe connects to canaries until one answers. With none, it asks the DNS about a top-level domain.
func (u *uplink) probe(ctx context.Context, n need, canaries []string) bool {
	began := time.Now().UnixNano()
	defer func() { u.probed = time.Now() }()
	for _, address := range canaries {
		if conn, err := u.dialer.DialContext(ctx, "tcp", address); err == nil {
			_ = conn.Close()
		}
		if u.proven[n].Load() >= began {
			return true
		}
	}
	if len(canaries) > 0 {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, u.dialer.Timeout)
	defer cancel()
	if _, err := u.dialer.Resolver.LookupNS(ctx, "com."); err != nil {
		return false
	}
	u.prove(n)
	return true
}

// awaitReturn probes, ever less often, until what was lost is back or the wait has become pointless.
func (u *uplink) awaitReturn(ctx context.Context, pointless func() bool) (back bool) {
	for pause := probeInterval; ; pause = min(2*pause, maxOfflineWait) {
		if wait.For(ctx, pause); ctx.Err() != nil || pointless() {
			return false
		}
		if u.probe(ctx, u.lost, u.canariesFor(ctx, u.lost)) {
			return true
		}
	}
}
