package sitelist

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"unicode"

	"go4.org/netipx"
)

// Hosts returns the distinct entries of an exclusion list: hosts, each with its port if
// the list gives an unusual one, as in url.URL.Host, and ranges of addresses in CIDR
// notation. Every host of a row counts, in whatever column. The list may be empty.
// Whatever may be a mistyped host is an error, because passing over it would visit
// a site that asked to be left alone.
func Hosts(path string) ([]string, error) {
	var hosts []string
	seen := map[string]bool{}
	p := parser{
		exclusions: true,
		onBad:      func(err error) error { return err },
		onRow: func(r row) error {
			if !seen[r.url.Host] {
				seen[r.url.Host] = true
				hosts = append(hosts, strings.Clone(r.url.Host))
			}
			return nil
		},
	}
	if err := p.readFile(path); err != nil {
		return nil, err
	}
	return hosts, nil
}

var (
	trailingComment = regexp.MustCompile(` (#|// )(\D.*)?$`)
	spacedRange     = regexp.MustCompile(`([.:][\da-fA-F]*)\s*(?:[-–—~～〜]|\.\.|\bto\b)\s*(\d+\.\d+\.\d+\.\d+|[\da-fA-F]+:[\da-fA-F:]+)`)
	// ticketNumber matches a row that starts as "#4711,example.com" does, and is no comment.
	ticketNumber = regexp.MustCompile(`^#(\d+[,;\t].*\pL\.\pL)`)
	// wordyRange matches two addresses with a word between, as in "A bis B", and an address before its netmask.
	wordyRange = regexp.MustCompile(`\d\.\d+\.\d+\.\d+\s+[^\s\d,;|&]+\s+\d+\.\d+\.\d+\.\d|(^|\s)255\.\d+\.\d+\.\d`)
	// notAHost matches the dotted words of other columns: dates, times, numbers, and abbreviations such as "S.A.".
	notAHost = regexp.MustCompile(`^(\d{1,2}\.\d{1,2}\.(\d\d){1,2}|\d{4}\.\d\d\.\d\d|\d+\.\d+([eE]\+?\d+)?|[\d-]*T?\d\d?:\d\d(:\d\d(\.\d+)?)?(Z|[+-][\d:]+)?|\pL(\.\pL)+)$`)
	// lostItsDot matches "examplecom", and the "com" of "example,com".
	lostItsDot = regexp.MustCompile(`^[a-z\d-]*(com|org|net|edu|gov|example)$`)
)

var errNoHost = errors.New("no host in this row")

// readExclusions returns every host and range among the cells of a row.
func (l *layout) readExclusions(cells []string) (rows []row, err error) {
	for column, cell := range cells {
		onlyHosts := len(l.sites) > 0 && column == l.sites[0]
		cell = spacedRange.ReplaceAllString(cell, "$1-$2")
		if wordyRange.MatchString(cell) {
			return nil, errRange
		}
		words := strings.FieldsFunc(cell, separatesHosts)
		for _, word := range words {
			hosts, err := readExclusion(strings.TrimRight(strings.TrimFunc(word, isPadding), ".:!?"), onlyHosts)
			mistyped := word == "com" || len(words) == 1 && lostItsDot.MatchString(word)
			if err == nil && hosts == nil && mistyped {
				err = errors.New("not a domain or URL")
			}
			if err != nil {
				return nil, fmt.Errorf("%s: %w", excerpt(word), err)
			}
			for _, host := range hosts {
				rows = append(rows, row{url: &url.URL{Host: host}})
			}
		}
	}
	if len(rows) == 0 {
		return nil, errNoHost
	}
	return rows, nil
}

func separatesHosts(r rune) bool {
	return unicode.IsSpace(r) || strings.ContainsRune(`,;|()<>"，、；`, r)
}

// readExclusion returns nothing for a word that cannot be meant as a host, unless it must be one.
func readExclusion(word string, must bool) ([]string, error) {
	if ranges, isRange, err := parseRange(word); isRange {
		return ranges, err
	}
	if _, isAddress := parseAddress(word); !isAddress {
		mayBeHost := must || looksLikeHost(word)
		if word == "" || word == "/" || !mayBeHost {
			return nil, nil
		}
		word = strings.TrimLeft(strings.Replace(word, "://*.", "://", 1), "*.@")
	}
	r, err := parseSite(word)
	if err != nil {
		return nil, err
	}
	if r.bare && !hasKnownEnding(r.url.Hostname()) {
		return nil, errors.New("no such top-level domain (if the host is right, start it with https://)")
	}
	// "a.com/b.com" may be two sites.
	if next, err := parseSite(strings.TrimPrefix(r.url.Path, "/")); r.bare && err == nil && hasKnownEnding(next.url.Hostname()) {
		return nil, errors.New("a path that looks like another host: separate hosts with commas")
	}
	return []string{r.url.Host}, nil
}

// looksLikeHost tells a host, perhaps mistyped, from the names, dates and email addresses beside it.
func looksLikeHost(word string) bool {
	isEmail := strings.Contains(word, "@") && !strings.HasPrefix(strings.TrimLeft(word, "*"), "@")
	switch {
	case strings.Contains(word, "://"):
		return true
	case isEmail || notAHost.MatchString(word):
		return false
	}
	return strings.ContainsAny(word, ".。．") || strings.HasPrefix(word, "localhost") || strings.HasPrefix(word, "/")
}

func parseAddress(text string) (netip.Addr, bool) {
	addr, err := netip.ParseAddr(strings.Trim(text, "[]"))
	return addr.Unmap(), err == nil && addr.Zone() == ""
}

var errRange = errors.New("not a range of addresses: write it as 192.0.2.0/24 or 192.0.2.10-192.0.2.20")

// parseRange reads an address that is followed by a length or by the last address, and returns prefixes.
func parseRange(word string) (prefixes []string, isRange bool, err error) {
	if _, rest, found := strings.Cut(word, "://"); found {
		word = rest
	}
	at := strings.IndexAny(word, "/-")
	if at < 0 {
		return nil, false, nil
	}
	first, isAddress := parseAddress(word[:at])
	rest := word[at+1:]
	isPath := word[at] == '/' && strings.IndexAny(rest, "0123456789") != 0
	if !isAddress || isPath {
		return nil, false, nil // a name, or a URL's path
	}
	if word[at] == '/' {
		prefix, err := netip.ParsePrefix(first.String() + "/" + rest)
		if err != nil {
			return nil, true, errRange
		}
		return []string{prefix.Masked().String()}, true, nil
	}
	last, isAddress := parseAddress(rest)
	for _, prefix := range netipx.IPRangeFrom(first, last).Prefixes() {
		prefixes = append(prefixes, prefix.String())
	}
	if !isAddress || prefixes == nil {
		return nil, true, errRange
	}
	return prefixes, true, nil
}
