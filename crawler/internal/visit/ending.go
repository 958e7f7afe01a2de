package visit

import (
	"errors"
	"net"

	"horcrux/crawler/internal/guard"
	"horcrux/internal/browser/login"
	"horcrux/internal/swapscan/scan"
)

// end returns the error that ends a visit with this result.
func end(reason scan.Reason, detail string) *login.Stop {
	return &login.Stop{Cause: login.Cause(reason), Detail: detail, Forbidden: reason.Status() == scan.Skipped && reason != scan.NotLoopback}
}

// causeOf returns the cause of a *login.Stop, and "" for any other error.
func causeOf(err error) login.Cause {
	if stop, ok := errors.AsType[*login.Stop](err); ok {
		return stop.Cause
	}
	return ""
}

func statusOf(stop *login.Stop) scan.Status { return scan.Reason(stop.Cause).Status() }

// dialFailure asks a proxy why it could not reach a URL's host, which SOCKS cannot tell Chrome.
func dialFailure(passage *guard.Passage, url string) *login.Stop {
	address := hostAndPort(url)
	err := passage.Failure(address)
	lookup, isLookup := errors.AsType[*net.DNSError](err)
	network, isNetwork := errors.AsType[net.Error](err)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, guard.ErrExcluded):
		return end(scan.Excluded, address)
	case errors.Is(err, guard.ErrPrivate):
		return end(scan.PrivateAddress, address)
	case errors.Is(err, guard.ErrNotLoopback):
		return end(scan.NotLoopback, address)
	case isLookup && lookup.IsNotFound:
		return end(scan.NoSuchHost, lookup.Name)
	case isLookup:
		return end(scan.DNSFailure, lookup.Name)
	case guard.Refused(err):
		return end(scan.ConnectionRefused, address)
	case isNetwork && network.Timeout():
		return end(scan.ConnectTimeout, address)
	}
	return end(scan.ConnectionFailed, err.Error())
}
