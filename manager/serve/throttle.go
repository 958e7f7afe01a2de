package serve

import (
	"maps"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// A thief of config.json can test a master password only by logging in, so these bound the guesses.
const (
	freeFailures    = 10 // from one address, and then one a minute
	freeFailuresAll = 60 // from all addresses that never logged in, and then six a minute
	maxAddresses    = 4096
)

// throttle limits failed logins. A client over its limit is refused before its
// token is looked at: letting the right one through would still answer each guess.
type throttle struct {
	mutex     sync.Mutex
	strangers *rate.Limiter
	clients   map[netip.Prefix]*client
}

type client struct {
	failures *rate.Limiter
	// known exempts a client that has logged in from the strangers' limit, so that they cannot lock it out.
	known bool
	// lastFailed counts one mistyped password once, however many requests carried it.
	lastFailed string
}

type verdict int

const (
	admitted verdict = iota
	denied
	throttled
)

func newThrottle() *throttle {
	return &throttle{strangers: rate.NewLimiter(rate.Every(10*time.Second), freeFailuresAll), clients: map[netip.Prefix]*client{}}
}

// try holds its lock while it checks, or many guesses at once would all pass before the first was counted.
func (t *throttle) try(now time.Time, remoteAddress, hash string, valid func() bool) verdict {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	network := networkOf(remoteAddress)
	c := t.clients[network]
	if c == nil {
		c = &client{failures: rate.NewLimiter(rate.Every(time.Minute), freeFailures)}
	}
	if c.failures.TokensAt(now) < 1 || !c.known && t.strangers.TokensAt(now) < 1 {
		return throttled
	}
	if len(t.clients) >= maxAddresses {
		maps.DeleteFunc(t.clients, func(_ netip.Prefix, c *client) bool { return c.failures.TokensAt(now) >= freeFailures })
	}
	t.clients[network] = c
	if valid() {
		c.known = true
		return admitted
	}
	if c.lastFailed != hash {
		c.lastFailed = hash
		c.failures.AllowN(now, 1)
		t.strangers.AllowN(now, 1)
	}
	return denied
}

// networkOf treats an IPv6 /64 as one address, since one machine has all of it.
func networkOf(remoteAddress string) netip.Prefix {
	address, _ := netip.ParseAddrPort(remoteAddress)
	ip := address.Addr().Unmap().WithZone("")
	network, _ := ip.Prefix(min(ip.BitLen(), 64))
	return network
}
