package match

import (
	"net/url"
	"slices"
	"strings"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/site"
	"horcrux/manager/vault"
)

// address is a URL that was typed or saved.
type address struct {
	*url.URL
	segments []string // of the path
	bare     bool     // it had no scheme
}

func parseAddress(text string) (_ address, ok bool) {
	u, bare, err := site.Parse(text)
	if err != nil {
		return address{}, false
	}
	return address{u, strings.FieldsFunc(u.Path, func(r rune) bool { return r == '/' }), bare}, true
}

// usernameIn returns the name before the @ of a URL. It may be a token, so no message repeats it.
func usernameIn(text string) string {
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil {
		return ""
	}
	return u.User.Username()
}

func addresses(e vault.Entry) (all []address) {
	for _, text := range e.URLs {
		if own, ok := parseAddress(text); ok {
			all = append(all, own)
		}
	}
	return all
}

// saved turns a test of one address into a test of an entry.
func saved(fits func(own address) bool) func(vault.Entry) bool {
	return func(e vault.Entry) bool { return slices.ContainsFunc(addresses(e), fits) }
}

func (a address) sameHost(own address) bool { return site.SameHost(a.URL, own.URL) }

// coversHost reports whether a names own's host: exactly, without its port, or by naming the whole site.
func (a address) coversHost(own address) bool {
	name := site.WithoutWWW(a.Hostname())
	wholeSite := name == site.Key(a.URL) && len(a.segments) == 0
	anyPort := a.Port() == "" && (wholeSite || name == site.WithoutWWW(own.Hostname()))
	return a.sameHost(own) || anyPort
}

// sharedPath counts the segments of the shorter path if it leads to the other, and is -1 if the two part ways.
func (a address) sharedPath(own address) int {
	n := min(len(a.segments), len(own.segments))
	otherQuery := a.RawQuery != own.RawQuery && a.RawQuery != "" && own.RawQuery != ""
	if otherQuery || !slices.Equal(a.segments[:n], own.segments[:n]) {
		return -1
	}
	return n
}

// names reports whether e was saved for this address, and so is no neighbour.
// Only a bare name stands for other ports, and only one without www for the whole site.
func (a address) names(e vault.Entry) bool {
	return saved(func(own address) bool {
		sibling := a.Host != site.WithoutWWW(a.Host) && site.WithoutWWW(a.Hostname()) != site.WithoutWWW(own.Hostname())
		covered := a.bare && a.coversHost(own) && !sibling
		return (a.sameHost(own) || covered) && a.sharedPath(own) >= 0
	})(e)
}

// mayLogIn reports whether e was saved for this host or for its whole site.
func (a address) mayLogIn(e vault.Entry) bool {
	return saved(func(own address) bool { return a.coversHost(own) || own.coversHost(a) })(e)
}

// admitted leaves out the entries that are kept to other hosts. A bare name still stands for the hosts that it covers.
func (a address) admitted(entries []vault.Entry) []vault.Entry {
	named := saved(func(own address) bool { return a.sameHost(own) || a.bare && a.coversHost(own) })
	return entry.Filter(entries, func(e vault.Entry) bool { return e.Match != vault.MatchHost || named(e) })
}

// IsNeighbour reports whether text is an address on e's site, and e was saved only for other hosts of it.
func IsNeighbour(e vault.Entry, text string) bool {
	a, ok := parseAddress(text)
	onSite := ok && slices.Contains(e.Sites(), site.Key(a.URL))
	return onSite && !a.mayLogIn(e) && !strings.EqualFold(e.Title, text)
}

// nearest keeps those of a site's entries that were saved closest to the address.
func (a address) nearest(entries []vault.Entry) []vault.Entry {
	prefer := func(fits func(own address) bool) { entries = entry.Prefer(entries, saved(fits)) }
	prefer(a.coversHost)
	prefer(a.sameHost)
	for depth := range len(a.segments) + 1 {
		prefer(func(own address) bool { return a.coversHost(own) && a.sharedPath(own) >= depth })
	}
	samePath := func(own address) bool { return a.sameHost(own) && slices.Equal(a.segments, own.segments) }
	if len(a.segments) > 0 {
		prefer(samePath)
	}
	// Smaller differences decide only between entries that --username cannot tell apart.
	if slices.ContainsFunc(entries, func(e vault.Entry) bool { return e.Username != entries[0].Username }) {
		return entries
	}
	prefer(func(own address) bool { return a.Host == own.Host })
	prefer(samePath)
	prefer(func(own address) bool { return samePath(own) && a.RawQuery == own.RawQuery })
	prefer(func(own address) bool { return !a.bare && a.sameHost(own) && a.Scheme == own.Scheme })
	return entry.Prefer(entries, func(e vault.Entry) bool { return !entry.IsForRepository(e) })
}

// NearestHost keeps the accounts that were saved for the very host of u, if there are any.
func NearestHost(entries []vault.Entry, u *url.URL) []vault.Entry {
	entries = entry.Prefer(entries, saved(address{URL: u}.sameHost))
	// The same username on example.com and on www.example.com: only then does the prefix decide.
	if !slices.ContainsFunc(entries, func(e vault.Entry) bool { return e.Username != entries[0].Username }) {
		entries = entry.Prefer(entries, saved(func(own address) bool { return own.Host == u.Host }))
	}
	return entries
}

// NearestTo keeps the accounts that a command would choose for the URL in text. If that is none of their site's, it keeps all.
func NearestTo(entries []vault.Entry, text string) []vault.Entry {
	at, isSite := parseAddress(text)
	if !isSite {
		return entries
	}
	return at.nearest(entries)
}
