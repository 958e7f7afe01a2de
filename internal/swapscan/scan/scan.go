// Package scan holds the records that pass from the crawler through the
// database to the reports. Their JSON is stored, so a field may be added but
// never renamed.
package scan

import (
	"time"

	"horcrux/analyze"
)

// Run is one crawl of one list.
type Run struct {
	ID    int64    `json:"-"`
	Name  string   `json:"name"`
	State RunState `json:"state"`
	// List is a digest of the sites that the run began with.
	List     string   `json:"list_digest"`
	Settings Settings `json:"settings"`
	// Revision counts the changes to Settings, whose exclusion list can grow.
	Revision int       `json:"-"`
	Created  time.Time `json:"created"`
	// Version is that of the swapscan that made the run.
	Version string `json:"swapscan_version"`
	// Unranked says that the list had no ranks, so that a site's rank is only its row.
	Unranked bool `json:"unranked,omitempty"`
}

// RunState says whether workers may take a run's sites.
type RunState string

// The states of a run. A finished run is an active one with no site left.
const (
	RunActive    RunState = "active"
	RunPaused    RunState = "paused"
	RunCancelled RunState = "cancelled"
)

// Settings are all the choices that can change a result. They belong to the
// run, so every worker measures alike.
type Settings struct {
	Timeout      time.Duration `json:"timeout_ns"`
	AllowPrivate bool          `json:"allow_private"`
	// LoopbackOnly keeps all traffic on this machine.
	LoopbackOnly bool `json:"loopback_only"`
	// Deliver lets requests that carry the dummy password reach the site.
	Deliver bool `json:"deliver"`
	// RobotsAll also honours the robots.txt rules for "*".
	RobotsAll   bool   `json:"robots_all"`
	Screenshots bool   `json:"screenshots"`
	Contact     string `json:"contact"`
	// Pages says whose pages are stored. Empty means none.
	Pages PagePolicy `json:"pages,omitempty"`
	// Locale is the browser's language as a BCP 47 tag, or empty for DefaultLocale.
	Locale string `json:"locale,omitempty"`
	// Device is Phone, or empty for a desktop.
	Device string `json:"device,omitempty"`
	// Exclude holds hosts that are never contacted, nor are their subdomains, and ranges of addresses in CIDR notation.
	Exclude []string `json:"exclude,omitempty"`
	// Rules is the text of a site-rules file.
	Rules string `json:"rules,omitempty"`
	// TrustedCertificates is PEM text.
	TrustedCertificates string `json:"trusted_certificates,omitempty"`
}

// The values of Settings.Locale and Settings.Device that need a name.
const (
	DefaultLocale = "en-US"
	Phone         = "phone"
)

// Site is one entry of a run's list.
type Site struct {
	ID   int64  `json:"-"`
	Rank int    `json:"rank"`
	URL  string `json:"site"`
	// Bare says that the list gave no scheme, so that www. and HTTP are tried too.
	Bare bool `json:"-"`
}

// Result is what became of a site. All its text may come from the site: escape it.
type Result struct {
	Site   `json:"-"`
	Status Status `json:"-"`
	Reason Reason `json:"-"`
	// Detail adds to Reason for a person, such as with Chrome's error code.
	Detail string `json:"detail,omitempty"`
	// Responded says that the site's server answered over HTTP.
	Responded bool `json:"responded,omitempty"`
	// FinalURL is where the front page ended up, and HTTPStatus is its status.
	FinalURL   string `json:"final_url,omitempty"`
	HTTPStatus int    `json:"http_status,omitempty"`
	// RetryAfter is how long after Finished a site that limited our rate wants to be left alone.
	RetryAfter time.Duration `json:"retry_after_ns,omitempty"`
	// Login is set if a login form was found, whatever the status.
	Login *Login `json:"login,omitempty"`
	// Verdict is set exactly if the status is Tested.
	Verdict *analyze.Verdict `json:"verdict,omitempty"`
	// Capture is set once a key was pressed.
	Capture *analyze.Capture `json:"capture,omitempty"`
	// PasswordDelivered is empty in a result of an earlier release.
	PasswordDelivered Delivery `json:"password_delivered,omitempty"`
	// SharedFrom is the listed site whose submission this result repeats, since both lead to one login.
	SharedFrom string `json:"shared_from,omitempty"`
	// Dropped counts the requests that the capture's limits left out.
	Dropped int    `json:"dropped_requests,omitempty"`
	Trail   []Step `json:"-"`
	// Screenshot is a JPEG, if the run takes them.
	Screenshot []byte `json:"-"`
	// LastScreenshot shows the end of the visit.
	LastScreenshot []byte `json:"-"`
	// Pages are those that decided the visit, in order.
	Pages []Page `json:"-"`

	// Worker and ScannerVersion say who made the visit.
	Worker         string `json:"worker,omitempty"`
	ScannerVersion string `json:"scanner_version,omitempty"`

	Browser  string        `json:"browser,omitempty"`
	Finished time.Time     `json:"-"`
	Duration time.Duration `json:"duration_ns,omitempty"`
}

// End sets the reason and the status that goes with it.
func (r *Result) End(reason Reason, detail string) {
	r.Status, r.Reason, r.Detail = reason.Status(), reason, detail
}

// Login describes the form that was found.
type Login struct {
	// URL is that of the frame that holds the form.
	URL          string `json:"url"`
	TwoStep      bool   `json:"two_step,omitempty"`
	PasswordOnly bool   `json:"password_only,omitempty"`
	Owner        Owner  `json:"owner,omitempty"`
	FoundBy      Route  `json:"found_by,omitempty"`
}

// Owner says whether a login's page is on the listed site's registrable domain.
type Owner string

// The owners of a login.
const (
	OwnLogin   Owner = "own"
	OtherLogin Owner = "other"
)

// Route is how the scanner came to a login.
type Route string

// The routes to a login.
const (
	FrontPage Route = "front_page"
	Link      Route = "link"
	Guess     Route = "guess" // a well-known path that nothing links to
)

// Delivery says whether the dummy password, or something made from it, reached a server.
type Delivery string

// The answers, from the best to the worst.
const (
	NotDelivered      Delivery = "no"
	PossiblyDelivered Delivery = "possibly"
	Delivered         Delivery = "yes"
)

// Step is one thing that the scanner did or saw on a visit.
type Step struct {
	// Millis is the time since the visit began.
	Millis int64 `json:"ms"`
	// Action is a verb, such as "open", "click", "hover", "type" or "submit".
	Action string `json:"action"`
	Target string `json:"target,omitempty"`
	Why    string `json:"why,omitempty"`
}

// Progress is a run's state of work at one moment.
type Progress struct {
	Listed, Finished int
	// Visiting counts the sites that workers hold now.
	Visiting int
	// Outcomes is sorted by falling count.
	Outcomes []Outcome
	// Rate is sites a second over the last few minutes, or zero if none finished in them.
	Rate float64
}

// Outcome counts the sites that ended alike.
type Outcome struct {
	Status  Status `json:"status"`
	Reason  Reason `json:"reason"`
	Verdict string `json:"verdict,omitempty"`
	Usable  bool   `json:"usable,omitempty"`
	Sites   int    `json:"sites"`
}
