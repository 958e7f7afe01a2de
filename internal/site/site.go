// Package site decides which hosts are the same site. The vault files accounts
// by it, the swap policy compares by it, and the crawler takes turns by it.
package site

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
	"golang.org/x/net/publicsuffix"
)

// MaxLength bounds the text that Parse accepts, in bytes.
const MaxLength = 2048

// Underscores are not legal in host names, but real sites have them and browsers load them.
var hostProfile = idna.New(idna.MapForLookup(), idna.StrictDomainName(false),
	idna.CheckHyphens(false), idna.VerifyDNSLength(true))

// Parse reads a site as people type or paste it: a bare domain, a host and
// port, or an HTTP(S) URL, in any case and script. The result has a lower-case
// ASCII host, a path, and no user information, default port or fragment. Text
// without a scheme becomes HTTPS, and bare reports that. Errors never quote the
// text, since a pasted URL can hold a password.
func Parse(text string) (u *url.URL, bare bool, err error) {
	text = strings.TrimSpace(text)
	if len(text) > MaxLength {
		return nil, false, fmt.Errorf("longer than %d bytes", MaxLength)
	}
	scheme, _, found := strings.Cut(text, "://")
	bare = !found || strings.ContainsAny(scheme, "/?#")
	if bare {
		if addr, err := netip.ParseAddr(text); err == nil && addr.Is6() {
			text = "[" + text + "]"
		}
		text = "https://" + strings.TrimPrefix(text, "//")
	}
	if u, err = url.Parse(text); err != nil {
		return nil, false, errors.New("not a domain or URL")
	}
	if u.Scheme != "https" && u.Scheme != "http" {
		return nil, false, errors.New("not an http or https URL")
	}
	if bare && u.User != nil {
		return nil, false, errors.New("an email address, not a site")
	}
	host, err := Host(u.Hostname())
	if err != nil {
		return nil, false, err
	}
	port, err := strconv.Atoi(Port(u))
	if err != nil || port < 1 || port > 65535 {
		return nil, false, errors.New("port is not between 1 and 65535")
	}
	u.Host = strings.TrimSuffix(net.JoinHostPort(host, strconv.Itoa(port)), ":"+defaultPort(u.Scheme))
	u.User, u.Fragment, u.RawFragment = nil, "", ""
	u.RawQuery = escapeSpaces(u.RawQuery)
	if u.Path == "" {
		u.Path = "/"
	}
	return u, bare, nil
}

// ParseAll returns the sites among texts, and passes over anything else, such as an app's URL.
func ParseAll(texts []string) (sites []*url.URL) {
	for _, text := range texts {
		if u, _, err := Parse(text); err == nil {
			sites = append(sites, u)
		}
	}
	return sites
}

// Host returns a host name or IP address in the form that a browser would send.
func Host(name string) (string, error) {
	if addr, err := netip.ParseAddr(name); err == nil && addr.Zone() == "" {
		return addr.String(), nil
	}
	host, err := hostProfile.ToASCII(strings.TrimRight(name, ".。．｡"))
	if err != nil || !utf8.ValidString(name) || !isHostName(host) {
		return "", errors.New("not a valid host name")
	}
	// A browser would read such a name as a shorthand for an IP address.
	if isNumber(host[strings.LastIndexByte(host, '.')+1:]) {
		return "", errors.New("not a valid host name or IP address")
	}
	return host, nil
}

// Key names the site that u belongs to: the registrable domain by the public
// suffix list, or host and port for an IP address and for localhost. Any other
// host without a registrable domain is its own site.
func Key(u *url.URL) string {
	host := strings.TrimSuffix(strings.ToLower(u.Hostname()), ".")
	if _, err := netip.ParseAddr(host); err == nil || host == "localhost" {
		return net.JoinHostPort(host, Port(u))
	}
	if domain, err := publicsuffix.EffectiveTLDPlusOne(host); err == nil {
		return domain
	}
	return host
}

// KeyOf is Key for a URL as a browser reports it. It is empty if the URL has no host.
func KeyOf(rawURL string) string {
	u, err := Origin(rawURL)
	if err != nil {
		return ""
	}
	return Key(u)
}

// Origin parses only the scheme and host of a URL as a browser reports it.
// Browsers send paths that net/url rejects, such as one with a stray percent sign.
func Origin(rawURL string) (*url.URL, error) {
	scheme, rest, _ := strings.Cut(rawURL, "://")
	if end := strings.IndexAny(rest, `/?#\`); end >= 0 {
		rest = rest[:end]
	}
	u, err := url.Parse(scheme + "://" + rest)
	if err != nil || u.Hostname() == "" {
		return nil, errors.New("URL has no host")
	}
	u.User = nil
	return u, nil
}

// SameHost reports whether two URLs have the same host and port, with or without www.
func SameHost(a, b *url.URL) bool {
	return WithoutWWW(a.Host) == WithoutWWW(b.Host)
}

// WithoutWWW returns the host that stands for both example.com and www.example.com.
func WithoutWWW(host string) string { return strings.TrimPrefix(host, "www.") }

// Port returns the port of u, or its scheme's default.
func Port(u *url.URL) string {
	if port := u.Port(); port != "" {
		return port
	}
	return defaultPort(u.Scheme)
}

func defaultPort(scheme string) string {
	if scheme == "http" || scheme == "ws" {
		return "80"
	}
	return "443"
}

// escapeSpaces does for a query what net/url does only for a path.
func escapeSpaces(query string) string {
	var out strings.Builder
	for _, r := range query {
		if unicode.IsSpace(r) {
			out.WriteString(url.PathEscape(string(r)))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// isNumber is the URL standard's test for a label that makes a host an IPv4 address.
func isNumber(label string) bool {
	if hex, ok := strings.CutPrefix(label, "0x"); ok {
		return strings.Trim(hex, "0123456789abcdef") == ""
	}
	return strings.Trim(label, "0123456789") == ""
}

func isHostName(host string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyz0123456789-._"
	return host != "" && !strings.HasSuffix(host, ".") && strings.Trim(host, allowed) == ""
}
