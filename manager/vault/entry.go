package vault

import (
	"slices"
	"time"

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
	Login   Login         `json:"login,omitzero"`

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

// Login is what the browser remembers about logging in to an account.
type Login struct {
	// AllowHTTP lets the password travel over plain HTTP.
	AllowHTTP bool `json:"allow_http,omitempty"`
	// Endpoints are where the user has agreed to send the password.
	Endpoints []Endpoint `json:"endpoints,omitempty"`
}

// Endpoint is a request that logs in, and the fields that carry the credentials.
type Endpoint struct {
	Method        string `json:"method,omitempty"`
	URL           string `json:"url"`
	UsernameField string `json:"username_field,omitempty"`
	PasswordField string `json:"password_field,omitempty"`
}

// Change is one step of a Write: an add has only New, a removal only Old, and an edit both.
type Change struct {
	// Old is the entry as Lookup, List or Write returned it.
	Old *Entry `json:"old,omitempty"`
	New *Entry `json:"new,omitempty"`
	// Unique makes the write fail with ErrExists if another entry has New's
	// username on one of its hosts, "www." aside, or without hosts its username and title.
	Unique bool `json:"unique,omitempty"`
}

// Sites returns the sites under which Lookup finds the entry, sorted: for most URLs the registrable domain.
func (e Entry) Sites() []string {
	var sites []string
	for _, text := range e.URLs {
		if u, _, err := site.Parse(text); err == nil {
			sites = append(sites, site.Key(u))
		}
	}
	slices.Sort(sites)
	return slices.Compact(sites)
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
	return e
}

func (e Entry) hosts() []string {
	var hosts []string
	for _, text := range e.URLs {
		if u, _, err := site.Parse(text); err == nil {
			hosts = append(hosts, u.Host)
		}
	}
	return hosts
}
