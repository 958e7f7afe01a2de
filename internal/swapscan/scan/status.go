package scan

// Status is how a site's visit ended. The set is closed, and is the output format.
type Status string

// The statuses. A site that has no result yet has the empty one.
const (
	Tested      Status = "tested"      // dummies were submitted and the traffic was judged
	NoLogin     Status = "no_login"    // the site answered, and offers no password login that we found
	NoRequest   Status = "no_request"  // a login was found, but filling it sent nothing to judge
	Blocked     Status = "blocked"     // the site put up a barrier that the scanner never passes
	Unreachable Status = "unreachable" // no page came
	Timeout     Status = "timeout"     // the site's time ran out
	Skipped     Status = "skipped"     // the scanner chose not to visit
	Error       Status = "error"       // the site, the browser or the worker failed
)

// Statuses lists every status in the order in which summaries show them.
var Statuses = []Status{Tested, NoRequest, NoLogin, Blocked, Unreachable, Timeout, Skipped, Error}

// Reason says why a visit ended in its status. Each belongs to one status.
type Reason string

// The reasons. docs/swapscan/scanning.md explains each.
const (
	Submitted Reason = "submitted"

	NoLoginFound  Reason = "no_login_found"
	SSOOnly       Reason = "sso_only"
	PasskeyOnly   Reason = "passkey_only"
	MagicLinkOnly Reason = "magic_link_only"
	Download      Reason = "download"
	AppRedirect   Reason = "app_redirect"
	Parked        Reason = "parked"

	NothingSent        Reason = "nothing_sent"
	SecondStepNotShown Reason = "second_step_not_shown"
	FieldNotTypeable   Reason = "field_not_typeable"

	Captcha      Reason = "captcha"
	BotWall      Reason = "bot_wall"
	HTTPAuth     Reason = "http_auth"
	AccessDenied Reason = "access_denied"
	RateLimited  Reason = "rate_limited"

	NoSuchHost        Reason = "no_such_host"
	DNSFailure        Reason = "dns_failure"
	ConnectionRefused Reason = "connection_refused"
	ConnectTimeout    Reason = "connect_timeout"
	ConnectionFailed  Reason = "connection_failed"
	BadCertificate    Reason = "bad_certificate"
	TLSFailure        Reason = "tls_failure"

	LoadTimeout   Reason = "load_timeout"
	SearchTimeout Reason = "search_timeout"
	SubmitTimeout Reason = "submit_timeout"

	Excluded       Reason = "excluded"
	Robots         Reason = "robots_txt"
	PrivateAddress Reason = "private_address"
	NotLoopback    Reason = "not_loopback"
	Cancelled      Reason = "cancelled"

	ServerError     Reason = "server_error"
	RedirectLoop    Reason = "redirect_loop"
	DOMTooLarge     Reason = "dom_too_large"
	TooManyRequests Reason = "too_many_requests"
	TooManyPopups   Reason = "too_many_popups"
	TooMuchData     Reason = "too_much_data"
	TooMuchMemory   Reason = "too_much_memory"
	RendererCrashed Reason = "renderer_crashed"
	PageFailed      Reason = "page_failed"
	KeptCrashing    Reason = "kept_crashing"
	LostAfterSubmit Reason = "lost_after_submit"
)

var reasonsOf = map[Status][]Reason{
	Tested:      {Submitted},
	NoLogin:     {NoLoginFound, SSOOnly, PasskeyOnly, MagicLinkOnly, Download, AppRedirect, Parked},
	NoRequest:   {NothingSent, SecondStepNotShown, FieldNotTypeable},
	Blocked:     {Captcha, BotWall, HTTPAuth, AccessDenied, RateLimited},
	Unreachable: {NoSuchHost, DNSFailure, ConnectionRefused, ConnectTimeout, ConnectionFailed, BadCertificate, TLSFailure},
	Timeout:     {LoadTimeout, SearchTimeout, SubmitTimeout},
	Skipped:     {Excluded, Robots, PrivateAddress, NotLoopback, Cancelled},
	Error: {ServerError, RedirectLoop, DOMTooLarge, TooManyRequests, TooManyPopups, TooMuchData, TooMuchMemory,
		RendererCrashed, PageFailed, KeptCrashing, LostAfterSubmit},
}

// Transient lists the reasons that another try may not meet again.
var Transient = []Reason{
	DNSFailure, ConnectionRefused, ConnectTimeout, ConnectionFailed, LoadTimeout, SearchTimeout,
	RateLimited, ServerError, RendererCrashed, PageFailed, KeptCrashing, Cancelled,
}

// Reasons lists the reasons that end a visit in this status.
func (s Status) Reasons() []Reason { return reasonsOf[s] }

// Status returns the status that the reason belongs to.
func (r Reason) Status() Status {
	for status, reasons := range reasonsOf {
		for _, reason := range reasons {
			if reason == r {
				return status
			}
		}
	}
	return Error
}
