package guard

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"strings"
	"syscall"
	"time"

	"horcrux/internal/swapscan/optout"
)

// The guard's refusals.
var (
	ErrPrivate     = errors.New("the address is private")
	ErrNotLoopback = errors.New("the host is not on loopback")
	ErrExcluded    = errors.New("the host is on the exclusion list")
)

// Forbidden reports one of the guard's refusals.
func Forbidden(err error) bool {
	return errors.Is(err, ErrPrivate) || errors.Is(err, ErrNotLoopback) || errors.Is(err, ErrExcluded)
}

// Dialer makes the connections that its policy allows.
type Dialer struct {
	AllowPrivate bool
	// LoopbackOnly allows loopback and nothing else, DNS queries included.
	LoopbackOnly bool
	// Exclude holds the hosts and addresses that are refused.
	Exclude optout.List
	// Timeout bounds the lookup and the connection together.
	Timeout time.Duration
	// Resolver is nil for the system's.
	Resolver *net.Resolver
	// Upstream, if set, is the operator's proxy, through which every connection goes.
	Upstream *url.URL
	// Answered, if set, is told of each host that accepted a connection, or refused a direct one.
	Answered func(host, port string)
	// Failed, if set, is told of each failure to connect or to listen, which may be this machine's own.
	Failed func(address string, err error)
}

func (d *Dialer) fail(address string, err error) {
	if d.Failed != nil && !errors.Is(err, net.ErrClosed) {
		d.Failed(address, err)
	}
}

// Check returns the policy's refusal of an address, or nil.
func (d *Dialer) Check(addr netip.Addr) error {
	switch {
	case d.Exclude.CoversAddress(addr):
		return ErrExcluded
	case d.LoopbackOnly && !addr.IsLoopback():
		return ErrNotLoopback
	case d.LoopbackOnly || d.AllowPrivate || Public(addr):
		return nil
	}
	return ErrPrivate
}

// DialContext connects over TCP to "host:port".
func (d *Dialer) DialContext(ctx context.Context, _, address string) (net.Conn, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	if d.Exclude.Covers(host, port) {
		return nil, ErrExcluded
	}
	// RFC 6761 answers for these names, whatever the DNS would say.
	switch name := "." + strings.TrimSuffix(strings.ToLower(host), "."); {
	case strings.HasSuffix(name, ".invalid"):
		return nil, &net.DNSError{Err: "no such host", Name: host, IsNotFound: true}
	case strings.HasSuffix(name, ".localhost"):
		conn, err := d.dial(ctx, "127.0.0.1", port)
		if Refused(err) {
			if conn, err := d.dial(ctx, "::1", port); err == nil {
				return conn, nil
			}
		}
		return conn, err
	}
	if _, err := netip.ParseAddr(host); err != nil && d.LoopbackOnly {
		return nil, ErrNotLoopback
	}
	return d.dial(ctx, host, port)
}

func (d *Dialer) dial(ctx context.Context, host, port string) (conn net.Conn, err error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		if err := d.Check(addr); err != nil {
			return nil, err
		}
	}
	address := net.JoinHostPort(host, port)
	if d.Upstream != nil {
		conn, err = d.dialUpstream(ctx, host, port)
	} else {
		conn, err = (&net.Dialer{Timeout: d.Timeout, Resolver: d.Resolver, Control: d.control}).DialContext(ctx, "tcp", address)
	}
	// A proxy's refusal may be its own, so it does not show that the host is there.
	switch answered := err == nil || Refused(err) && d.Upstream == nil; {
	case answered && d.Answered != nil:
		d.Answered(host, port)
	case !answered && ctx.Err() == nil:
		d.fail(address, err)
	}
	return conn, err
}

// control sees each address that a lookup gave, just before it is used.
func (d *Dialer) control(_, address string, _ syscall.RawConn) error {
	target, err := netip.ParseAddrPort(address)
	if err != nil {
		return err
	}
	return d.Check(target.Addr())
}
