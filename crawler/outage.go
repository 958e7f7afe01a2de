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
	"horcrux/internal/site"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
)

const (
	maxCanaries = 5
	// benefitOfDoubt is how many failures in a row are believed when there is no site to compare them with.
	benefitOfDoubt = 20
	probeInterval  = 500 * time.Millisecond
	maxOfflineWait = 30 * time.Second
)

var errOffline = errors.New("this machine has lost its network or DNS")

// isOutage reports a fault that every visit would meet, and whose end can be probed for.
func isOutage(err error) bool {
	return errors.Is(err, errOffline) || errors.Is(err, guard.ErrProxyDown)
}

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

// outageCheck tells a dead site from a dead network. A failure is believed once
// some host has answered after it: in a busy crawl another site does at once,
// and otherwise a canary, a site that was reached before, is asked.
type outageCheck struct {
	dialer   *guard.Dialer
	canaries func(context.Context) ([]string, error)
	// For each need, the Unix time in nanoseconds of its last proof, and the failures since.
	proven, failures [2]atomic.Int64

	// With a proxy: the last "host:port" that answered, the last failure, and the last that was the proxy's own.
	answered             atomic.Pointer[string]
	failed, proxyWasDown atomic.Pointer[dialFailure]

	probing sync.Mutex
	probed  time.Time
	lost    need
	// doubted counts the failures through a proxy that had no site to be compared with.
	doubted int
}

func newOutageCheck(dialer *guard.Dialer, canaries func(context.Context) ([]string, error)) *outageCheck {
	o := &outageCheck{dialer: dialer, canaries: canaries}
	dialer.Answered = func(host, port string) {
		o.answered.Store(new(net.JoinHostPort(host, port)))
		o.prove(routing)
		if needOf(host) == naming {
			o.prove(naming)
		}
	}
	return o
}

func needOf(host string) need {
	name := "." + host
	if _, err := netip.ParseAddr(host); err == nil || strings.HasSuffix(name, ".localhost") || strings.HasSuffix(name, ".invalid") {
		return routing
	}
	return naming
}

func (o *outageCheck) prove(n need) {
	o.proven[n].Store(time.Now().UnixNano())
	o.failures[n].Store(0)
}

// behind returns the outage that may explain the result of a visit, or nil if that is the site's own doing.
func (o *outageCheck) behind(ctx context.Context, began time.Time, result scan.Result) error {
	if o.dialer.Upstream != nil {
		if err := o.proxyBehind(ctx, began); err != nil {
			return err
		}
	}
	if !o.blamesSite(ctx, result) {
		return errOffline
	}
	return nil
}

func (o *outageCheck) blamesSite(ctx context.Context, result scan.Result) bool {
	origin, err := site.Origin(result.URL)
	if err != nil || !suspects[result.Reason] || o.dialer.LoopbackOnly {
		return true
	}
	n, failed := needOf(origin.Hostname()), time.Now()
	if n == routing && result.Reason == scan.NoSuchHost {
		return true // a reserved name, for which no one was asked
	}
	proven := func() bool { return o.proven[n].Load() >= failed.UnixNano() }

	o.probing.Lock()
	defer o.probing.Unlock()
	if !proven() {
		wait.For(ctx, time.Until(o.probed.Add(probeInterval)))
	}
	if proven() {
		return true
	}
	canaries := o.canariesFor(ctx, n)
	if len(canaries) == 0 && o.failures[n].Add(1) <= benefitOfDoubt {
		return ctx.Err() == nil
	}
	o.lost = n
	return o.probe(ctx, n, canaries)
}

func (o *outageCheck) canariesFor(ctx context.Context, n need) (addresses []string) {
	urls, _ := o.canaries(ctx) // without a database there is still the DNS to ask
	for _, address := range urls {
		if origin, err := site.Origin(address); err == nil && needOf(origin.Hostname()) >= n {
			addresses = append(addresses, net.JoinHostPort(origin.Hostname(), site.Port(origin)))
		}
	}
	return slices.Compact(addresses)
}

// probe connects to canaries until one answers. With none, it asks the DNS about a top-level domain.
func (o *outageCheck) probe(ctx context.Context, n need, canaries []string) bool {
	began := time.Now().UnixNano()
	defer func() { o.probed = time.Now() }()
	for _, address := range canaries {
		if conn, err := o.dialer.DialContext(ctx, "tcp", address); err == nil {
			_ = conn.Close()
		}
		if o.proven[n].Load() >= began {
			return true
		}
	}
	if len(canaries) > 0 {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, o.dialer.Timeout)
	defer cancel()
	if _, err := o.dialer.Resolver.LookupNS(ctx, "com."); err != nil {
		return false
	}
	o.prove(n)
	return true
}

// awaitReturn probes, ever less often, until the outage is over or the wait has become pointless.
func (o *outageCheck) awaitReturn(ctx context.Context, outage error, pointless func() bool) (back bool) {
	for pause := probeInterval; ; pause = min(2*pause, maxOfflineWait) {
		wait.For(ctx, pause)
		if ctx.Err() != nil || pointless() {
			return false
		}
		if errors.Is(outage, guard.ErrProxyDown) {
			back = o.proxyIsBack(ctx)
		} else {
			back = o.probe(ctx, o.lost, o.canariesFor(ctx, o.lost))
		}
		if back {
			return true
		}
	}
}
