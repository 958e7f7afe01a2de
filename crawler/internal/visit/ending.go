package visit

import (
	"errors"
	"net"
	"net/http"
	"strconv"
	"strings"
	"syscall"

	"horcrux/crawler/internal/guard"
	"horcrux/internal/scan"
	"horcrux/internal/site"
)

// ending is an error that ends a visit with a result.
type ending struct {
	reason scan.Reason
	detail string
}

func end(reason scan.Reason, detail string) *ending { return &ending{reason, detail} }

func (e *ending) Error() string { return strings.TrimSpace(string(e.reason) + " " + e.detail) }

// dialEnding names the cause of a failed connection.
func dialEnding(err error, address string) *ending {
	lookup, isLookup := errors.AsType[*net.DNSError](err)
	network, isNetwork := errors.AsType[net.Error](err)
	switch {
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
	case errors.Is(err, syscall.ECONNREFUSED):
		return end(scan.ConnectionRefused, address)
	case isNetwork && network.Timeout():
		return end(scan.ConnectTimeout, address)
	}
	return end(scan.ConnectionFailed, err.Error())
}

// chromeErrors maps a part of Chrome's error code to a reason. The first match counts.
var chromeErrors = []struct {
	part   string
	reason scan.Reason
}{
	{"ERR_CERT", scan.BadCertificate},
	{"SSL", scan.TLSFailure},
	{"TOO_MANY_REDIRECTS", scan.RedirectLoop},
	{"UNKNOWN_URL_SCHEME", scan.AppRedirect},
	{"UNSAFE_REDIRECT", scan.AppRedirect},
	{"INVALID_AUTH_CREDENTIALS", scan.HTTPAuth},
	{"TIMED_OUT", scan.ConnectTimeout},
	{"CONNECTION", scan.ConnectionFailed},
	{"EMPTY_RESPONSE", scan.ConnectionFailed},
	{"INVALID_HTTP_RESPONSE", scan.ConnectionFailed},
	{"UNSAFE_PORT", scan.ConnectionFailed},
}

// failureOf says why a navigation brought no page to read, or returns nil if it brought one.
func (w *window) failureOf(n navigation) *ending {
	switch {
	case n.refusal != nil:
		return n.refusal
	case n.wantsAuth:
		return end(scan.HTTPAuth, n.url)
	case n.failure == "" || n.request == "":
		return nil
	case !isWeb(n.url):
		return end(scan.AppRedirect, n.url)
	case statusEnding(n.status) != nil:
		return statusEnding(n.status)
	case strings.Contains(n.failure, "RESPONSE_CODE_FAILURE"):
		return end(scan.NoLoginFound, "HTTP "+strconv.Itoa(n.status))
	case n.status != 0 && !strings.Contains(n.failure, "ABORTED"):
		return nil // the page broke off, and what came can be read
	}
	if origin, err := site.Origin(n.url); err == nil {
		address := net.JoinHostPort(origin.Hostname(), site.Port(origin))
		if err := w.proxy.Failure(address); err != nil {
			return dialEnding(err, address)
		}
	}
	for _, known := range chromeErrors {
		if strings.Contains(n.failure, known.part) {
			return end(known.reason, n.failure)
		}
	}
	return end(scan.PageFailed, n.failure)
}

// statusEnding is what an HTTP status means for a page that holds no login.
func statusEnding(status int) *ending {
	detail := "HTTP " + strconv.Itoa(status)
	switch {
	case status == http.StatusUnauthorized, status == http.StatusForbidden,
		status == http.StatusTooManyRequests, status == http.StatusUnavailableForLegalReasons:
		return end(scan.AccessDenied, detail)
	case status >= http.StatusInternalServerError:
		return end(scan.ServerError, detail)
	}
	return nil
}

func isWeb(url string) bool {
	return strings.HasPrefix(url, "https://") || strings.HasPrefix(url, "http://")
}
