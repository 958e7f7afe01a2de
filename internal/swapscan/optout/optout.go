// Package optout says what a run's exclusion list covers.
package optout

import (
	"net"
	"net/netip"
	"net/url"
	"strings"

	"horcrux/internal/site"
)

// List holds hosts, each of which may have a port, and ranges of addresses in CIDR notation.
type List map[string]bool

// New returns the list of these entries.
func New(entries []string) List {
	l := List{}
	for _, entry := range entries {
		l[entry] = true
	}
	return l
}

// Covers reports a host that is listed, lies under one that is, or is a listed address.
func (l List) Covers(host, port string) bool {
	if addr, err := netip.ParseAddr(host); err == nil && l.CoversAddress(addr) {
		return true
	}
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	for more := true; more; _, host, more = strings.Cut(host, ".") {
		if l[host] || l[net.JoinHostPort(host, port)] {
			return true
		}
	}
	return false
}

// CoversURL is Covers for a web address.
func (l List) CoversURL(address string) bool {
	u, err := url.Parse(address)
	return err == nil && l.Covers(u.Hostname(), site.Port(u))
}

// CoversAddress reports an address that is listed or in a listed range, whatever name led to it.
func (l List) CoversAddress(addr netip.Addr) bool {
	addr = addr.WithZone("").Unmap()
	for bits := 0; len(l) > 0 && bits <= addr.BitLen(); bits++ {
		if l[netip.PrefixFrom(addr, bits).Masked().String()] {
			return true
		}
	}
	return l[addr.String()] || l["["+addr.String()+"]"]
}
