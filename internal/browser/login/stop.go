package login

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// Stop is an error that says why a login cannot be reached or completed.
type Stop struct {
	Cause Cause
	// Detail adds to Cause for a person. It may be a site's text.
	Detail string
	// Forbidden marks the caller's own refusal, which outranks anything that a site puts in the way.
	Forbidden bool
}

func (s *Stop) Error() string { return strings.TrimSpace(string(s.Cause) + " " + s.Detail) }

// Cause is one of the constants below, a detect.Barrier, or a caller's own. The
// scanner stores it as the reason of a visit, and docs/swapscan/scanning.md explains each.
type Cause string

// The causes that the driver gives.
const (
	NoLoginFound      Cause = "no_login_found"
	NoNextStep        Cause = "second_step_not_shown"
	FieldNotTypeable  Cause = "field_not_typeable"
	AccessDenied      Cause = "access_denied"
	HTTPAuth          Cause = "http_auth"
	ServerError       Cause = "server_error"
	Download          Cause = "download"
	AppRedirect       Cause = "app_redirect"
	RedirectLoop      Cause = "redirect_loop"
	DOMTooLarge       Cause = "dom_too_large"
	BadCertificate    Cause = "bad_certificate"
	TLSFailure        Cause = "tls_failure"
	ConnectTimeout    Cause = "connect_timeout"
	ConnectionFailed  Cause = "connection_failed"
	PageFailed        Cause = "page_failed"
	ConnectionRefused Cause = "connection_refused"
	DNSFailure        Cause = "dns_failure"
)

// leavesPageUnseen reports a page that may well exist, and that was refused or broke.
func (s *Stop) leavesPageUnseen() bool {
	return slices.Contains([]Cause{
		AccessDenied, ServerError, RedirectLoop, BadCertificate, TLSFailure, ConnectTimeout, ConnectionFailed, ConnectionRefused, DNSFailure,
	}, s.Cause)
}

func stop[C ~string](cause C, detail string) *Stop { return &Stop{Cause: Cause(cause), Detail: detail} }

// chromeErrors maps a part of Chrome's error code to a cause. The first match counts.
var chromeErrors = []struct {
	part  string
	cause Cause
}{
	{"ERR_CERT", BadCertificate},
	{"SSL", TLSFailure},
	{"TOO_MANY_REDIRECTS", RedirectLoop},
	{"UNKNOWN_URL_SCHEME", AppRedirect},
	{"UNSAFE_REDIRECT", AppRedirect},
	{"TIMED_OUT", ConnectTimeout},
	{"CONNECTION", ConnectionFailed},
	{"EMPTY_RESPONSE", ConnectionFailed},
	{"INVALID_HTTP_RESPONSE", ConnectionFailed},
	{"UNSAFE_PORT", ConnectionFailed},
}

// failureOf says why a navigation brought no page to read, or returns nil if it brought one.
func (d *Driver) failureOf(n navigation) *Stop {
	switch {
	case n.refusal != nil:
		return n.refusal
	case n.prompts, strings.Contains(n.failure, "INVALID_AUTH_CREDENTIALS"):
		return stop(HTTPAuth, n.url)
	case n.failure == "" || n.request == "":
		return nil
	case !IsWeb(n.url):
		return stop(AppRedirect, n.url)
	case refusalIn(n.status) != nil:
		return refusalIn(n.status)
	case strings.Contains(n.failure, "RESPONSE_CODE_FAILURE"):
		return stop(NoLoginFound, httpStatus(n.status))
	case n.status != 0 && !strings.Contains(n.failure, "ABORTED"):
		return nil // the page broke off, and what came can be read
	}
	if failure := d.DialFailure(n.url); failure != nil {
		return failure
	}
	return stop(CauseOf(n.failure), n.failure)
}

// CauseOf names the cause behind one of Chrome's error codes.
func CauseOf(code string) Cause {
	for _, known := range chromeErrors {
		if strings.Contains(code, known.part) {
			return known.cause
		}
	}
	return PageFailed
}

// refusalIn is what an HTTP status means for a page that holds no login.
func refusalIn(status int) *Stop {
	detail := httpStatus(status)
	switch {
	case status == http.StatusUnauthorized, status == http.StatusForbidden,
		status == http.StatusTooManyRequests, status == http.StatusUnavailableForLegalReasons:
		return stop(AccessDenied, detail)
	case status >= http.StatusInternalServerError:
		return stop(ServerError, detail)
	}
	return nil
}

func httpStatus(status int) string {
	if status <= 0 {
		return "no answer"
	}
	return "HTTP " + strconv.Itoa(status)
}

// IsWeb reports that a URL is HTTP or HTTPS.
func IsWeb(url string) bool {
	return strings.HasPrefix(url, "https://") || strings.HasPrefix(url, "http://")
}
