package vault

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"horcrux/internal/site"
)

// Limits on one entry. Write refuses an entry beyond them with ErrInvalid.
const (
	MaxEntryBytes = 128 << 10 // the whole entry as JSON
	MaxURLs       = 100
	MaxHistory    = 20 // an edit forgets the oldest passwords beyond this
)

// Entry is one account. Its JSON form is part of the stored format. All text
// must be valid UTF-8, and is kept byte for byte.
type Entry struct {
	// ID never changes. Write assigns it to a new entry.
	ID string `json:"id,omitempty"`
	// Revision changes with every edit, which is how Write detects a conflict.
	Revision string `json:"revision,omitempty"`

	// Title is required if there is no URL.
	Title string `json:"title,omitempty"`
	// URLs are kept as given. Lookup finds the entry under the site of each
	// one that is a domain or an HTTP(S) URL; others, such as an app's, are only kept.
	URLs     []string `json:"urls,omitempty"`
	Username string   `json:"username,omitempty"`
	Password string   `json:"password,omitempty"`
	Notes    string   `json:"notes,omitempty"`
	Tags     []string `json:"tags,omitempty"`
	// TOTP is a base32 secret or an otpauth:// URI.
	TOTP   string  `json:"totp,omitempty"`
	Fields []Field `json:"fields,omitempty"`
	// History holds earlier passwords, newest first. Write adds to it when an
	// edit changes Password and leaves History as it was.
	History []OldPassword `json:"history,omitempty"`
	// Match says on which hosts the browser uses the account. Empty acts as MatchSite.
	Match Match `json:"match,omitempty"`
	Login Login `json:"login,omitzero"`

	// Write sets Created and Modified on a new entry if they are zero, and Modified on every edit.
	Created  time.Time `json:"created,omitzero"`
	Modified time.Time `json:"modified,omitzero"`
}

// Field is a custom field. Names need not be unique.
type Field struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	// Hidden marks a value to treat like a password.
	Hidden bool `json:"hidden,omitempty"`
}

// OldPassword is a password that an entry used to have.
type OldPassword struct {
	Password string    `json:"password"`
	Replaced time.Time `json:"replaced,omitzero"`
}

// Match is how closely a page must fit an entry's URLs.
type Match string

// The choices.
const (
	MatchSite Match = "site" // other hosts of the site, once the user has approved them
	MatchHost Match = "host" // only the hosts of the URLs, with or without www.
)

// Login is what the browser remembers about logging in to an account.
type Login struct {
	// AllowHTTP lets the password travel over plain HTTP.
	AllowHTTP bool `json:"allow_http,omitempty"`
	// Endpoints are where the user has agreed to send the password.
	Endpoints []Endpoint `json:"endpoints,omitempty"`
	// Origins are those of the account's sites that the user has approved, besides the entry's URLs.
	Origins []string `json:"origins,omitempty"`
	// Hosts may receive the password whatever their site, as a hosted login API must. Each is HOST or HOST:PORT.
	Hosts []string `json:"hosts,omitempty"`
	// Alarm says that a page has sent the real password by itself. Nothing is swapped while it is set.
	Alarm bool `json:"alarm,omitempty"`
	// Fill says what the page may see. Until the user has chosen it is empty, which acts as FillDummies.
	Fill Fill `json:"fill,omitempty"`
}

// Fill is what the browser puts into an account's login form. A value that is not listed here acts as FillDummies.
type Fill string

// The choices.
const (
	FillDummies  Fill = "dummies"  // the page sees neither credential
	FillUsername Fill = "username" // the page sees the username, and the password is swapped
	FillReal     Fill = "real"     // the page sees both, as with other managers
)

// Endpoint is a request that logs in, and the fields that carry the credentials.
// One without an Encoding was stored by an earlier release, which noted no more than that.
type Endpoint struct {
	Method        string `json:"method,omitempty"`
	URL           string `json:"url"`
	UsernameField string `json:"username_field,omitempty"`
	PasswordField string `json:"password_field,omitempty"`
	// ContentType is the one that the request declares, and Encoding the layers and transform around the password.
	ContentType string `json:"content_type,omitempty"`
	Encoding    string `json:"encoding,omitempty"`
	// Cut is how much of the password its box takes, in UTF-16 units. Zero is no limit.
	Cut int `json:"cut,omitempty"`
	// Fields lists the request's fields as a URL's query does, each with a digest of its value, or with * if that may change.
	Fields string `json:"fields,omitempty"`
}

// Sites returns the sites under which Lookup finds the entry, sorted: for most URLs the registrable domain.
func (e Entry) Sites() []string {
	var sites []string
	for _, u := range site.ParseAll(e.URLs) {
		sites = append(sites, site.Key(u))
	}
	return distinct(sites)
}

// Name returns what to call the entry: its title, or else the host of its first URL.
func (e Entry) Name() string {
	if e.Title != "" || len(e.URLs) == 0 {
		return e.Title
	}
	if hosts := e.hosts(); len(hosts) > 0 {
		return hosts[0]
	}
	return e.URLs[0]
}

// Clone returns a copy that shares no memory with e, to edit into a Change's New.
func (e Entry) Clone() Entry {
	e.URLs, e.Tags = slices.Clone(e.URLs), slices.Clone(e.Tags)
	e.Fields, e.History = slices.Clone(e.Fields), slices.Clone(e.History)
	e.Login.Endpoints = slices.Clone(e.Login.Endpoints)
	e.Login.Origins, e.Login.Hosts = slices.Clone(e.Login.Origins), slices.Clone(e.Login.Hosts)
	return e
}

func (e Entry) hosts() []string {
	var hosts []string
	for _, u := range site.ParseAll(e.URLs) {
		hosts = append(hosts, u.Host)
	}
	return hosts
}

// Check fails with ErrInvalid if Write would refuse the entry.
func (e Entry) Check() error {
	texts := slices.Concat([]string{e.Title, e.Username, e.Password, e.Notes, e.TOTP}, e.URLs, e.Tags, e.Login.Origins, e.Login.Hosts)
	for _, field := range e.Fields {
		texts = append(texts, field.Name, field.Value)
	}
	for _, old := range e.History {
		texts = append(texts, old.Password)
	}
	for _, to := range e.Login.Endpoints {
		texts = append(texts, to.Method, to.URL, to.UsernameField, to.PasswordField, to.ContentType, to.Encoding, to.Fields)
	}
	encoded, err := encode(e)
	switch {
	case strings.TrimSpace(e.Name()) == "":
		return fmt.Errorf("%w entry: it needs a title or a URL", ErrInvalid)
	case slices.ContainsFunc(texts, func(text string) bool { return !utf8.ValidString(text) }):
		return fmt.Errorf("%w entry: some of its text is not UTF-8", ErrInvalid)
	case len(e.URLs) > MaxURLs:
		return fmt.Errorf("%w entry: it has %d URLs, and the limit is %d", ErrInvalid, len(e.URLs), MaxURLs)
	case err != nil:
		return fmt.Errorf("%w entry: a date is out of range", ErrInvalid)
	case len(encoded) > MaxEntryBytes:
		return fmt.Errorf("%w entry: it takes %d bytes, and the limit is %d", ErrInvalid, len(encoded), MaxEntryBytes)
	}
	return nil
}

func (e *Entry) duplicates(other Entry) bool {
	if other.ID == e.ID || other.Username != e.Username {
		return false
	}
	hosts := e.hosts()
	if len(hosts) == 0 {
		return foldTitle(e.Name()) == foldTitle(other.Name())
	}
	return slices.ContainsFunc(other.hosts(), func(host string) bool {
		host = site.WithoutWWW(host)
		return slices.Contains(hosts, host) || slices.Contains(hosts, "www."+host)
	})
}
