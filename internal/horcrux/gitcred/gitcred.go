// Package gitcred decides what git's credential helper answers and saves. See gitcredentials(7).
package gitcred

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/match"
	"horcrux/internal/text/bounded"
	"horcrux/manager/vault"
)

// The custom fields in which an entry keeps git's values.
const (
	// TokenField holds the token of an entry whose password is for the website.
	TokenField = "git password"
	// rejectedField holds what the server last refused, so that git asks the user and nothing is lost.
	rejectedField = "rejected git password"
	expiryField   = "git password expiry"
	refreshField  = "git refresh token"
)

const maxRequestBytes = 1 << 20

// Request is what git says of a credential.
type Request struct {
	Remote                              *url.URL // nil if git named none that is valid
	username, password, expiry, refresh string
	ephemeral                           bool
}

// Read parses a request.
func Read(input io.Reader) (Request, error) {
	values := map[string]string{}
	lines := bufio.NewScanner(bounded.Reader(input, maxRequestBytes))
	lines.Buffer(nil, maxRequestBytes+1)
	for lines.Scan() && lines.Text() != "" {
		key, value, _ := strings.Cut(lines.Text(), "=")
		values[key] = value
	}
	r := Request{
		username: values["username"], password: values["password"], ephemeral: values["ephemeral"] != "",
		expiry: values["password_expiry_utc"], refresh: values["oauth_refresh_token"],
	}
	if !strings.ContainsAny(values["host"], `/\?#@`) && values["host"]+values["path"] != "" {
		r.Remote, _ = entry.ParseURL(values["protocol"] + "://" + values["host"] + "/")
	}
	if r.Remote != nil {
		r.Remote.Path = "/" + strings.TrimPrefix(values["path"], "/")
	}
	return r, lines.Err()
}

// IsWeb reports whether the remote is on a site, under which the vault can look its entries up.
func (r Request) IsWeb() bool { return entry.IsWeb(r.Remote) }

// Savable reports whether the request holds a password that git wants remembered.
func (r Request) Savable() bool { return r.password != "" && !r.ephemeral }

// Answer returns what to tell git, given entries that include the remote's. It is empty unless exactly one fits.
func (r Request) Answer(entries []vault.Entry, warn func(string)) (string, error) {
	entries = entry.Filter(entry.Prefer(r.accounts(entries), meantForGit), func(e vault.Entry) bool {
		return password(e) != "" && !r.wasRefused(e, password(e))
	})
	if len(entries) > 1 {
		warn(fmt.Sprintf("%d accounts fit %s: put a username in the remote's URL, or tag one '%s'", len(entries), r.Remote.Host, entry.GitTag))
	}
	if len(entries) != 1 {
		return "", nil
	}
	e, answer := entries[0], ""
	for _, pair := range [][2]string{
		{"username", e.Username}, {"password", password(e)},
		{"password_expiry_utc", entry.CustomField(e, expiryField)}, {"oauth_refresh_token", entry.CustomField(e, refreshField)},
	} {
		if strings.ContainsAny(pair[1], "\r\n\x00") {
			return "", fmt.Errorf("the %s of %s has a line end or a NUL, which git cannot take", pair[0], entry.Describe(e))
		}
		if pair[1] != "" {
			answer += pair[0] + "=" + pair[1] + "\n"
		}
	}
	return answer, nil
}

// Record returns the change, if any, which notes that the server accepted or refused the request's password.
func (r Request) Record(entries []vault.Entry, accepted bool) []vault.Change {
	entries = entry.Prefer(entry.Prefer(r.accounts(entries), r.isKnownTo), meantForGit)
	known := len(entries) > 0 && r.isKnownTo(entries[0])
	if !accepted && !known {
		return nil
	}
	if !known && !r.isOnlyAccount(entries) {
		e := vault.Entry{URLs: []string{r.Remote.String()}, Username: r.username, Password: r.password, Tags: []string{entry.GitTag}}
		if !r.IsWeb() { // such an entry is found by its exact URL, which people type without a slash
			e.URLs[0] = strings.TrimSuffix(e.URLs[0], "/")
		}
		r.keepAttributes(&e)
		return []vault.Change{{New: &e}}
	}
	old, e := entries[0], entries[0].Clone()
	if accepted {
		if !known {
			r.replacePassword(&e)
		}
		entry.RemoveField(&e, rejectedField)
		entry.RemoveField(&e, r.rejectedFieldOf(e))
		r.keepAttributes(&e)
	} else {
		entry.SetField(&e, vault.Field{Name: r.rejectedFieldOf(e), Value: r.password, Hidden: true})
	}
	if e.Password == old.Password && slices.Equal(e.Fields, old.Fields) {
		return nil
	}
	return []vault.Change{{Old: &old, New: &e}}
}

// isOnlyAccount reports whether there is one entry that is certainly this remote's own, which a new password may replace.
func (r Request) isOnlyAccount(entries []vault.Entry) bool {
	if len(entries) != 1 || r.sharesWithOthers(entries[0]) {
		return false
	}
	return r.username == "" || entries[0].Username == r.username
}

// PasswordChanged forgets when the password that e had was to expire, or git would refuse the new one.
func PasswordChanged(e *vault.Entry) {
	if entry.FieldIndex(*e, TokenField) < 0 {
		entry.RemoveField(e, expiryField)
	}
}

func (r Request) replacePassword(e *vault.Entry) {
	if slices.Contains(e.Tags, entry.GitTag) && entry.FieldIndex(*e, TokenField) < 0 {
		e.Password = r.password
	} else {
		entry.SetField(e, vault.Field{Name: TokenField, Value: r.password, Hidden: true})
	}
	entry.RemoveField(e, expiryField)
	entry.RemoveField(e, refreshField)
}

// keepAttributes leaves alone what the request lacks, since a git before 2.41 does not hand these back.
func (r Request) keepAttributes(e *vault.Entry) {
	if r.expiry != "" {
		entry.SetField(e, vault.Field{Name: expiryField, Value: r.expiry})
	}
	if r.refresh != "" {
		entry.SetField(e, vault.Field{Name: refreshField, Value: r.refresh, Hidden: true})
	}
}

func (r Request) isKnownTo(e vault.Entry) bool { return password(e) == r.password }

func (r Request) wasRefused(e vault.Entry, password string) bool {
	return entry.CustomField(e, rejectedField) == password || entry.CustomField(e, r.rejectedFieldOf(e)) == password
}

// rejectedFieldOf keeps one repository's refusal from the others that e serves.
func (r Request) rejectedFieldOf(e vault.Entry) string {
	if r.sharesWithOthers(e) {
		return rejectedField + " for " + strings.Trim(repositoryPath(r.Remote), "/")
	}
	return rejectedField
}

// sharesWithOthers reports whether git named a path, and e is for more than that path.
func (r Request) sharesWithOthers(e vault.Entry) bool {
	return r.Remote.Path != "/" && r.fit(e) < len(repositoryPath(r.Remote))
}

// accounts keeps the entries that fit the request best.
func (r Request) accounts(entries []vault.Entry) []vault.Entry {
	best := 0
	for _, e := range match.WithUsername(entries, r.username) {
		best = max(best, r.fit(e))
	}
	entries = entry.Filter(match.WithUsername(entries, r.username), func(e vault.Entry) bool { return best > 0 && r.fit(e) == best })
	return entry.Prefer(entries, func(e vault.Entry) bool {
		return slices.ContainsFunc(e.URLs, func(url string) bool { return strings.HasPrefix(url, "http:") == (r.Remote.Scheme == "http") })
	})
}

// fit is 0 unless the entry is for the remote's host and port, and may travel by
// its protocol. It grows with the part of the remote's path that the entry names.
func (r Request) fit(e vault.Entry) (best int) {
	for _, text := range e.URLs {
		u, err := entry.ParseURL(text)
		if err != nil || u.Host != r.Remote.Host || !r.mayCarry(u, e) {
			continue
		}
		if own := repositoryPath(u); strings.HasPrefix(repositoryPath(r.Remote), own) {
			best = max(best, len(own))
		} else if entry.IsWeb(u) && !slices.Contains(e.Tags, entry.GitTag) { // the path is that of a login page, not of another repository
			best = max(best, 1)
		}
	}
	return best
}

// mayCarry reports whether the remote's protocol may have the password that e keeps for the URL saved.
func (r Request) mayCarry(saved *url.URL, e vault.Entry) bool {
	switch r.Remote.Scheme {
	case saved.Scheme:
		return true
	case "https":
		return saved.Scheme == "http"
	case "http":
		return saved.Scheme == "https" && e.Login.AllowHTTP
	}
	return false
}

func repositoryPath(u *url.URL) string {
	return strings.TrimSuffix(strings.TrimSuffix(u.Path, "/"), ".git") + "/"
}

func password(e vault.Entry) string { return cmp.Or(entry.CustomField(e, TokenField), e.Password) }

func meantForGit(e vault.Entry) bool {
	return slices.Contains(e.Tags, entry.GitTag) || entry.FieldIndex(e, TokenField) >= 0
}
