// Package audit finds entries that need attention. It uses no network, and no finding holds a secret.
package audit

import (
	"fmt"
	"math"
	"net/url"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"horcrux/internal/horcrux/strength"
	"horcrux/internal/site"
	"horcrux/manager/vault"
)

// Kind is what a finding says of an entry.
type Kind string

// The kinds that Check finds, in the order in which it returns them.
const (
	// A page has sent the real password by itself, and the browser swaps nothing for the account.
	Alarm  Kind = "alarm"
	Weak   Kind = "weak"
	Reused Kind = "reused"
	Old    Kind = "old"
	HTTP   Kind = "http"
	// The owner lets the login page see the username, or the password too.
	FillUsername Kind = "fill_username"
	FillReal     Kind = "fill_real"
)

// Finding is one thing to know about one entry.
type Finding struct {
	Kind     Kind   `json:"kind"`
	ID       string `json:"id"`
	Name     string `json:"name"`
	Username string `json:"username"`
	Detail   string `json:"detail"`
}

func finding(kind Kind, e vault.Entry, format string, args ...any) Finding {
	return Finding{kind, e.ID, e.Name(), e.Username, fmt.Sprintf(format, args...)}
}

// Check looks at each entry that has a password. One last changed before oldBefore is old.
func Check(entries []vault.Entry, oldBefore time.Time) []Finding {
	entries = slices.DeleteFunc(slices.Clone(entries), func(e vault.Entry) bool { return e.Password == "" })
	found := map[Kind][]Finding{}
	for _, e := range entries {
		note := func(kind Kind, detail string) { found[kind] = append(found[kind], finding(kind, e, "%s", detail)) }
		if e.Login.Alarm {
			note(Alarm, "a page sent the real password by itself, and may know it")
		}
		switch set := passwordSet(e); {
		case set.IsZero() || !set.Before(oldBefore):
		case set.Unix() == 0:
			note(Old, "of unknown age: the import did not understand its date")
		default:
			note(Old, "unchanged since "+set.Format(time.DateOnly))
		}
		if host := httpOnlyHost(e); host != "" {
			note(HTTP, host+" is saved with http:// only")
		}
		switch e.Login.Fill {
		case vault.FillUsername:
			note(FillUsername, "the login page sees the username")
		case vault.FillReal:
			note(FillReal, "the login page sees the username and the password")
		}
	}
	return slices.Concat(found[Alarm], weak(entries), reused(entries), found[Old], found[HTTP], found[FillUsername], found[FillReal])
}

func weak(entries []vault.Entry) (findings []Finding) {
	digits := make([]float64, len(entries))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, e := range entries {
		group.Go(func() error {
			digits[i] = strength.Digits(e.Password, append(e.Sites(), e.Title, e.Username)...)
			return nil
		})
	}
	_ = group.Wait() // nothing fails
	for i, e := range entries {
		if digits[i] < strength.Strong {
			findings = append(findings, finding(Weak, e, "found in about 10^%.0f guesses", math.Ceil(digits[i])))
		}
	}
	return findings
}

// reused does not count one account that was saved twice, as for two pages of a site.
func reused(entries []vault.Entry) (findings []Finding) {
	var passwords []string
	sharers := map[string][]vault.Entry{}
	for _, e := range entries {
		if sharers[e.Password] == nil {
			passwords = append(passwords, e.Password)
		}
		sharers[e.Password] = append(sharers[e.Password], e)
	}
	groups := 0
	for _, password := range passwords {
		group := sharers[password]
		if !slices.ContainsFunc(group[1:], func(e vault.Entry) bool { return !sameAccount(group[0], e) }) {
			continue
		}
		groups++
		for _, e := range group {
			findings = append(findings, finding(Reused, e, "group %d: %d entries have this password", groups, len(group)))
		}
	}
	return findings
}

func sameAccount(a, b vault.Entry) bool {
	ours, theirs := a.Sites(), b.Sites()
	samePlace := slices.ContainsFunc(ours, func(s string) bool { return slices.Contains(theirs, s) }) ||
		len(ours)+len(theirs) == 0 && a.Name() == b.Name()
	return samePlace && strings.EqualFold(a.Username, b.Username)
}

// passwordSet ignores Modified, which any edit renews, unless it is all that an import gave.
func passwordSet(e vault.Entry) time.Time {
	if len(e.History) > 0 && !e.History[0].Replaced.IsZero() {
		return e.History[0].Replaced
	}
	if !e.Modified.IsZero() && (e.Created.IsZero() || e.Modified.Before(e.Created)) {
		return e.Modified
	}
	return e.Created
}

func httpOnlyHost(e vault.Entry) string {
	sites := site.ParseAll(e.URLs)
	for _, u := range sites {
		if !slices.ContainsFunc(sites, func(other *url.URL) bool { return other.Scheme == "https" && other.Hostname() == u.Hostname() }) {
			return u.Hostname()
		}
	}
	return ""
}
